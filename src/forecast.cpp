#include <cmath>
#include <vector>

#include "core/series/forecaster.h"
#include "views.h"

using namespace conflocal;

// The simple forecasts of each of `series`, from each of its `origins`, which
// rise. Returns matrices with a column for each origin, and a row for each lead
// or, in `errors`, for the four numbers that describe past errors.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_simple_forecasts(const std::vector<std::vector<double>>& series,
                                const std::vector<std::vector<int>>& origins,
                                int horizon, const std::vector<int>& periods) {
  require(series.size() == origins.size() && horizon > 0, "series");
  require(std::is_sorted(periods.begin(), periods.end()) &&
              (periods.empty() || periods[0] > 1),
          "periods");
  std::vector<int> starts{0};
  for (std::size_t s = 0; s < series.size(); ++s) {
    const std::vector<int>& at = origins[s];
    require(at.empty() || (std::is_sorted(at.begin(), at.end()) && at[0] > 0 &&
                           at.back() <= static_cast<int>(series[s].size()) &&
                           !std::isnan(series[s][0])),
            "origins");
    starts.push_back(starts.back() + static_cast<int>(at.size()));
  }
  Rcpp::List found;
  const auto add = [&](const char* name, int rows) {
    Rcpp::NumericMatrix values(rows, starts.back());
    found[name] = values;
    return Eigen::Map<Eigen::ArrayXXd>(values.begin(), rows, starts.back());
  };
  auto centre = add("centre", horizon);
  auto unit = add("unit", horizon);
  auto total_unit = add("total_unit", horizon);
  auto additive = add("additive", horizon);
  auto validated = add("validated", 1);
  auto errors = add("errors", 4);

  const SmootherGrid grid({periods.begin(), periods.end()});
  run_each(series.size(), 1, "Smoothing", [&](std::size_t s) {
    Forecaster forecaster(grid, horizon);
    int time = 0;
    int column = starts[s];
    for (const int origin : origins[s]) {
      while (time < origin) forecaster.observe(series[s][time++]);
      const Outlook outlook = forecaster.outlook();
      centre.col(column) = outlook.centre;
      unit.col(column) = outlook.unit;
      total_unit.col(column) = outlook.total_unit;
      additive.col(column) = outlook.additive;
      validated(0, column) = outlook.validated;
      errors.col(column++) << outlook.surprise, outlook.recent, outlook.lately,
          outlook.worst;
    }
  });
  return found;
}
