#include <string>

#include "core/methods/pacer.h"
#include "core/methods/regime.h"
#include "core/methods/tracker.h"
#include "engine.h"

using namespace conflocal;

namespace {

using Vectors = std::vector<std::vector<double>>;

Rule read_rule(const Rcpp::List& list) {
  const auto name = Rcpp::as<std::string>(list["rule"]);
  const auto number = [&](const char* key) { return *doubles(list, key, 1); };
  require(number("window") >= 1 && number("horizon") >= 1, "rule");
  Rule rule{name == "aci"     ? RuleKind::kAci
            : name == "decay" ? RuleKind::kDecay
                              : RuleKind::kTrack,
            1 - number("level"),
            number("step"),
            static_cast<std::size_t>(number("window")),
            static_cast<std::size_t>(number("horizon")),
            number("side"),
            {},
            {}};
  rule.weigh();
  return rule;
}

// A list's vectors, read where they are.
struct Span {
  const double* begin;
  std::size_t size;

  std::vector<double> copy() const { return {begin, begin + size}; }
};

std::vector<Span> view_vectors(const Rcpp::List& list, const char* name,
                               std::size_t count) {
  SEXP vectors = field(list, name, VECSXP);
  require(size_of(vectors) == count, name);
  std::vector<Span> spans;
  for (R_xlen_t i = 0; i < Rf_xlength(vectors); ++i) {
    SEXP vector = VECTOR_ELT(vectors, i);
    require(TYPEOF(vector) == REALSXP, name);
    spans.push_back({REAL(vector), size_of(vector)});
  }
  return spans;
}

// See run_rule() in R/method-online-run.R for the lists.
class Run {
 public:
  Run(const Rcpp::List& rule, const Rcpp::List& states, const Rcpp::List& rows)
      : rule_(read_rule(rule)),
        paced_(Rcpp::as<std::string>(rule["rule"]) == "auto"),
        holds_(Rcpp::as<bool>(rule["holds"])),
        usual_(Rcpp::as<bool>(rule["usual"])),
        aim_(1 - *doubles(rule, "aim", 1)),
        overlap_(static_cast<double>(rule_.horizon)),
        count_(size_of(field(states, "value", REALSXP))),
        rows_(size_of(field(rows, "at", INTSXP))),
        value_(doubles(states, "value", count_)),
        eta_(doubles(states, "eta", count_)),
        floored_(doubles(states, "floored", count_)),
        issued_(view_vectors(states, "issued", count_)),
        kept_(view_vectors(states, "kept", count_)),
        pacers_(view_vectors(states, "pacer", count_)),
        regimes_(view_vectors(states, "regime", count_)),
        at_(integers(rows, "at", rows_, 1, rows_ + 1)),
        ends_(integers(rows, "ends", count_, 0, rows_ + 1)),
        turns_(doubles(rows, "turns", count_)),
        turn_(optional(rows, "turn")),
        score_(optional(rows, "score")),
        error_(optional(rows, "error")),
        room_(optional(rows, "room")),
        pred_(optional(rows, "pred")),
        size_(optional(rows, "size")),
        bias_(optional(rows, "bias")) {
    require(turn_ == nullptr || (paced_ ? error_ : score_) != nullptr, "rows");
    require(
        !paced_ || (size_ != nullptr && bias_ != nullptr && pred_ != nullptr),
        "hints");
    const std::size_t full =
        Pacer::kLearnedSize + rule_.horizon * Pacer::kOutlookSize;
    for (std::size_t g = 0; g < count_; ++g) {
      const std::size_t size = pacers_[g].size;
      require(
          kept_[g].size <= rule_.window &&
              (issued_[g].size == 0 || issued_[g].size == 2 * rule_.horizon) &&
              (regimes_[g].size == 0 || regimes_[g].size >= Regime::kHead) &&
              (!paced_ || size == full || size == Pacer::kLearnedSize),
          "state");
    }
  }

  Rcpp::List answer(bool keeps) const {
    Rcpp::NumericVector threshold(rows_);
    Rcpp::NumericVector floored(rows_);
    Rcpp::NumericVector shift(paced_ ? rows_ : 0);
    Rcpp::NumericVector width(paced_ ? rows_ : 0);
    Rcpp::LogicalVector skipped(paced_ ? rows_ : 0);
    const Answers out{threshold.begin(), floored.begin(), shift.begin(),
                      width.begin(), skipped.begin()};
    const std::size_t kept = keeps ? count_ : 0;
    States after{std::vector<double>(kept),
                 std::vector<double>(kept),
                 std::vector<double>(kept),
                 Vectors(kept),
                 Vectors(kept),
                 Vectors(kept),
                 Vectors(kept)};
    const std::size_t grain = 1 + 4096 * count_ / (rows_ + count_ + 1);
    run_each(count_, grain, "Replaying", [&](std::size_t g) {
      run_series(g, out, keeps ? &after : nullptr);
    });
    using Rcpp::Named;
    return Rcpp::List::create(
        Named("threshold") = threshold, Named("floored") = floored,
        Named("shift") = shift, Named("width") = width,
        Named("skipped") = skipped,
        Named("states") = Rcpp::List::create(
            Named("value") = after.value, Named("eta") = after.eta,
            Named("floored") = after.floored, Named("issued") = after.issued,
            Named("kept") = after.kept, Named("pacer") = after.pacer,
            Named("regime") = after.regime));
  }

 private:
  struct Answers {
    double* threshold;
    double* floored;
    double* shift;
    double* width;
    int* skipped;
  };

  struct States {
    std::vector<double> value;
    std::vector<double> eta;
    std::vector<double> floored;
    Vectors issued;
    Vectors kept;
    Vectors pacer;
    Vectors regime;
  };

  // One series as it runs. Only "auto" has a pacer, and a regime too unless its
  // state has none.
  struct Series {
    Tracker tracker;
    std::optional<Pacer> pacer;
    std::optional<Regime> regime;

    void skip() {
      tracker.skip();
      if (pacer) pacer->skip();
      if (regime) regime->skip();
    }
  };

  const double* optional(const Rcpp::List& rows, const char* name) const {
    return rows.containsElementNamed(name) ? doubles(rows, name, rows_)
                                           : nullptr;
  }

  Tracker load(std::size_t g) const {
    std::vector<Issue> issued(rule_.horizon, {NAN, 0});
    for (std::size_t k = 0; 2 * k < issued_[g].size; ++k) {
      issued[k] = {issued_[g].begin[2 * k], issued_[g].begin[2 * k + 1]};
    }
    const bool ordered = rule_.kind != RuleKind::kTrack;
    return {rule_,
            value_[g],
            eta_[g],
            floored_[g],
            std::move(issued),
            {kept_[g].copy(), rule_.window, ordered}};
  }

  void run_series(std::size_t g, const Answers& out, States* after) const {
    Series series{load(g), std::nullopt, std::nullopt};
    auto& [tracker, pacer, regime] = series;
    if (regimes_[g].size > 0) {
      regime.emplace(regimes_[g].copy(), rule_.horizon, aim_,
                     issued_[g].size > 0);
    }
    if (paced_) {
      const double overlap = regime ? overlap_ : 1;
      pacer.emplace(pacers_[g].copy(), rule_.horizon,
                    Aim{aim_, rule_.side, holds_, overlap});
    }
    double passed = 0;
    const auto pass_until = [&](double turn) {
      // After a horizon of them, more rows with no outcome change nothing.
      passed = std::max(passed, turn - static_cast<double>(rule_.horizon));
      for (; passed < turn; ++passed) series.skip();
    };
    const std::size_t ahead = turn_ == nullptr ? rule_.horizon - 1 : 0;
    for (int k = g == 0 ? 0 : ends_[g - 1]; k < ends_[g]; ++k) {
      const std::size_t i = at_[k] - 1;
      if (turn_ != nullptr) pass_until(turn_[i] - 1);
      if (take_row(i, ahead, series, out)) ++passed;
    }
    if (after == nullptr) return;
    pass_until(turns_[g]);
    after->value[g] = tracker.value;
    after->eta[g] = tracker.eta;
    after->floored[g] = tracker.floored;
    for (std::size_t k = 0; k < rule_.horizon; ++k) {
      after->issued[g].push_back(tracker.issued(k).threshold);
      after->issued[g].push_back(tracker.issued(k).floored);
    }
    after->kept[g] = tracker.recent().oldest_first();
    if (pacer) after->pacer[g] = pacer->state();
    if (regime) after->regime[g] = regime->state();
  }

  // Answers a row, and learns from its outcome. Returns whether it had one.
  bool take_row(std::size_t i, std::size_t ahead, Series& series,
                const Answers& out) const {
    auto& [tracker, pacer, regime] = series;
    const Issue issue = tracker.issued(ahead);
    out.threshold[i] = issue.threshold;
    out.floored[i] = issue.floored;
    const double room = room_ == nullptr ? HUGE_VAL : room_[i];
    const bool below = error_ != nullptr && error_[i] < -room;
    if (!pacer) {
      if (turn_ == nullptr || std::isnan(score_[i])) return false;
      tracker.observe(score_[i], below);
      return true;
    }
    Hint hint{size_[i], bias_[i], room};
    if (regime) hint = pacer->believed(ahead, hint);
    const Pace pace = pacer->pace(ahead, hint, issue.floored > 0);
    // A row is certain only at the level that is tracked, or a lower one.
    const std::optional<double> certain =
        regime && rule_.alpha >= aim_
            ? regime->certain_error(ahead, pred_[i], hint.size)
            : std::nullopt;
    const Pace shown =
        certain ? Pace{*certain, kCertainShare * pace.width} : pace;
    out.shift[i] = (usual_ ? pace : shown).shift;
    out.width[i] = (usual_ ? pace : shown).width;
    if (turn_ == nullptr || std::isnan(error_[i])) return false;
    const auto score = [&](const Pace& by) {
      return series.pacer->distance(error_[i], by.shift) / by.width;
    };
    const bool missed = tracker.misses(score(shown), below);
    // A certain row must not spend the others' misses, but its own all count.
    out.skipped[i] = certain && !missed;
    if (out.skipped[i] != 0) {
      tracker.skip();
    } else {
      tracker.observe(score(pace), below, missed);
    }
    teach(series, i, hint, pace);
    return true;
  }

  void teach(Series& series, std::size_t i, const Hint& hint,
             const Pace& pace) const {
    auto& [tracker, pacer, regime] = series;
    if (!regime) {
      pacer->observe(error_[i], hint, pace, 0);
    } else if (regime->observe(pred_[i], hint.size, error_[i])) {
      // A shift that does not suit the series says nothing of its scale.
      const double least =
          std::min(std::abs(error_[i]), std::abs(error_[i] - pace.shift));
      const double size = regime->jump(least, pacer->most_error(pace));
      if (size > 0) pacer->resize(size);
      const Pace taught = size > 0 ? Pace{0, size} : pace;
      pacer->observe(error_[i], pacer->believed(0, hint), taught,
                     regime->least_rate() / overlap_);
    } else {
      pacer->skip();
    }
  }

  // What is left of the width, for a row that is certain.
  static constexpr double kCertainShare = 1e-6;

  Rule rule_;
  bool paced_;
  bool holds_;
  bool usual_;  // Are certain rows to be given the pace of any other?
  double aim_;
  double overlap_;
  std::size_t count_;
  std::size_t rows_;
  const double* value_;
  const double* eta_;
  const double* floored_;
  std::vector<Span> issued_;
  std::vector<Span> kept_;
  std::vector<Span> pacers_;
  std::vector<Span> regimes_;
  const int* at_;
  const int* ends_;
  const double* turns_;
  const double* turn_;
  const double* score_;
  const double* error_;
  const double* room_;
  const double* pred_;
  const double* size_;
  const double* bias_;
};

}  // namespace

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_online(const Rcpp::List& rule, const Rcpp::List& states,
                      const Rcpp::List& rows, bool keeps) {
  return Run(rule, states, rows).answer(keeps);
}

// What a pacer has learned, without its outlooks; a new one if `state` is
// empty. Given a `unit`, it starts another series.
// [[Rcpp::export(rng = false)]]
std::vector<double> cpp_pacer_start(const std::vector<double>& state,
                                    double unit) {
  Pacer::Learned learned = Pacer::unlearned();
  if (state.size() >= Pacer::kLearnedSize) {
    std::memcpy(&learned, state.data(), sizeof learned);
  }
  if (!std::isnan(unit)) Pacer::restart(learned, unit);
  std::vector<double> start(Pacer::kLearnedSize);
  std::memcpy(start.data(), &learned, sizeof learned);
  return start;
}
