skip_if_not_installed("ggplot2")

grid <- expand.grid(x1 = 1:20 / 21, x2 = 0.5, g = c("a", "b"), w = 1)

geoms <- function(plot) vapply(plot$layers, function(x) class(x$geom)[1], "")

test_that("a grid with no outcome gets a ribbon for each of its lines", {
  fit <- usual_fit("auto")
  plot <- ggplot2::autoplot(fit, grid, over = "x1")
  expect_identical(unname(geoms(plot)), c("GeomRibbon", "GeomLine"))
  drawn <- ggplot2::layer_data(plot)
  expect_identical(as.integer(drawn$PANEL), as.integer(grid$g))
  expect_equal(
    unname(as.matrix(drawn[c("ymin", "ymax")])),
    unname(bounds_of(predict(fit, grid)))
  )
  expect_match(plot$labels$subtitle, "40 new rows$")
  one <- ggplot2::autoplot(fit, transform(grid[1:20, ], y = NA), over = "x1")
  expect_identical(nlevels(ggplot2::layer_data(one)$PANEL), 1L)
})

test_that("the fan does too, and rows that are no grid get a line each", {
  fit <- usual_fit("auto")
  fan <- ggplot2::autoplot(fit, grid, type = "fan", over = "x1")
  expect_identical(unname(geoms(fan)), c("GeomRibbon", "GeomLine"))
  expect_identical(nlevels(ggplot2::layer_data(fan)$PANEL), 2L)
  rows <- case_rows()$data[c("x1", "x2", "g")]
  for (over in list(NULL, "x1", "g")) {
    plot <- ggplot2::autoplot(fit, rows, over = over)
    expect_identical(nrow(ggplot2::layer_data(plot)), nrow(rows))
  }
  expect_error(ggplot2::autoplot(fit, grid, type = "coverage"), "`y`")
})

test_methods("every method draws a chart", function(case, fit) {
  plot <- ggplot2::autoplot(fit, grid[c(1:3, 21:23), ], over = "x1")
  expect_identical(nlevels(ggplot2::layer_data(plot)$PANEL), 2L)
})
