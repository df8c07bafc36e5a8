# Fits of format 3, converted to today's parts. They knew nothing of unknown
# values or of drift, and so answer such rows as they did.

# Convert a fit of format 3, whose seal has been checked.
from_format_3 <- function(fit) {
  fit <- with_format_4_names(fit)
  # Columns that the fit does not read are no longer looked at.
  fit$support$checks <- Filter(function(check) {
    !check$kind %in% c("later", "hashed")
  }, fit$support$checks)
  for (name in c("calibrated", "sample")) {
    if (is.character(fit[[name]][["cluster"]])) {
      fit[[name]]$cluster <- format_3_clusters(fit[[name]]$cluster)
    }
  }
  fit <- map_parts(fit, format_3_part)
  fit <- format_3_timed(fit)
  record <- format_3_record(fit)
  fit$seen <- list(
    sketches = c(list(format_3_sketch(fit)), record$sketches),
    signs = record$signs, clusters = format_3_clusters(fit[["taught_clusters"]])
  )
  fit$taught_clusters <- NULL
  new_fit(replace(fit, c("format", "seal"), list(fit_format, NULL)))
}

# Convert a part whose stored form has changed by more than a name.
format_3_part <- function(part) {
  # A learned score that was trained before format 3 is zero at the prediction.
  # One that is yet to be trained, as in full conformal, learns in today's way.
  if (inherits(part, "conflocal_score_learned") && !is.null(part[["size"]])) {
    part$origin <- if (is.null(part[["mean"]])) 0
  }
  # A probability forest was kept as ranger's own object.
  if (inherits(part, "conflocal_model_class_forest")) {
    part <- renamed(part, c(model = "forest"))
    part$forest <- flatten_forest(part$forest)
  }
  part
}

# Clusters were known by their text, with a carriage return between variables.
format_3_clusters <- function(text) {
  if (length(text) > 0L) frame_keys(vctrs::data_frame(text = text))
}

# Record what a foreign model keeps of its training rows. Format 3 looked that
# up at each call.
format_3_record <- function(fit) {
  if (is.na(fit$rows[["training"]])) {
    fit$blueprint$read <- fit$blueprint[["read"]] %||% fit$blueprint$required
    model_record(fit, lapply(member_models(fit$model), function(model) {
      list(held = quietly(declared(model[["model"]], "training", emptyenv())))
    }))
  }
}

# Convert the record of the fit's own rows. It was a sketch of their hashes or,
# in format 1, only a sample of them.
format_3_sketch <- function(fit) {
  old <- fit[["seen"]]
  if (is.null(old)) {
    return(new_sketch(fit$sample, names(fit$sample$data)))
  }
  sketch <- c(
    old[c("columns", "largest")],
    list(pred = FALSE, untied = c(old$untied, FALSE))
  )
  with_sketch_rows(sketch, vctrs::data_frame(
    hash = old$hashes, x = NA_integer_, name = NA_integer_
  ))
}

# Give a fit's fields today's names. The steps from earlier formats do this
# first, since they run today's code on the fit.
with_format_4_names <- function(fit) {
  fit <- renamed(map_parts(fit, format_4_names), c(span = "support"))
  # A call that `do.call()` made holds the parts themselves.
  if (!is.null(fit[["call"]])) {
    fit$call <- as.call(map_parts(as.list(fit$call), format_4_names))
  }
  for (name in intersect(c("sample", "outcomes"), names(fit))) {
    fit[name] <- list(format_4_band(fit[[name]]))
  }
  fit
}

# Rename the fields of one part. It goes by the part's class, because users'
# column names lie in fits too. A part may pass through here twice.
format_4_names <- function(part) {
  if (inherits(part, "conflocal_method")) {
    part <- renamed(part, c(shares = "tails"))
  } else if (inherits(part, "conflocal_score_learned")) {
    part <- renamed(part, c(shape = "quantiles"))
    stack <- function(x) renamed(x, c(span = "domain", shares = "weights"))
    stacks <- intersect(c("corrector", "body"), names(part))
    part[stacks] <- lapply(part[stacks], stack)
    if (!is.null(part[["heaps"]])) part$heaps <- lapply(part$heaps, stack)
  } else if (inherits(part, "conflocal_member")) {
    part <- renamed(part, c(marks = "inducing_points", shares = "proportions"))
    part["scale"] <- list(renamed(part[["scale"]], c(units = "standard")))
  } else if (inherits(part, "conflocal_model_gp")) {
    # The root for its spread now lies within a `smoother`, as other models' do.
    kept <- part[["spreading"]]
    if (!is.null(kept[["root"]])) {
      part$spreading <- list(smoother = kept["root"], noise = kept$noise)
    }
  }
  # In format 2, the density was held by the method and not by the score.
  holders <- c("conflocal_score_density", "conflocal_method_density")
  if (inherits(part, holders)) {
    part$density <- renamed(part[["density"]], c(share = "shrinkage"))
  }
  part
}

# Rename a band's `shape` column, in rows and in any bands that they hold.
format_4_band <- function(rows) {
  for (j in seq_along(rows[["bands"]])) {
    rows$bands[[j]] <- format_4_band(rows$bands[[j]])
  }
  renamed(rows, c(shape = "parameters"))
}
