#include "core/statistics/group_search.h"

#include <algorithm>
#include <cstring>
#include <numeric>

#include "views.h"

using namespace conflocal;

namespace {

RowSet row_set(SEXP bits, std::size_t bytes) {
  require(TYPEOF(bits) == RAWSXP && size_of(bits) == bytes, "bits");
  RowSet rows((bytes + 7) / 8);
  std::memcpy(rows.data(), RAW(bits), bytes);
  return rows;
}

}  // namespace

// The best group of one condition and the best of two, among `rows`. Sets of
// rows are raw vectors of bits. `settings` has the `rate` and the `least` rows
// of GroupEvidence, and how many of the best single conditions are `leaders`,
// which are paired with every other.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_worst_groups(const Rcpp::List& conditions,
                            const Rcpp::RawVector& rows,
                            const Rcpp::RawVector& missed,
                            const Rcpp::List& settings) {
  const double rate = settings["rate"];
  const int least = settings["least"];
  const int most_leaders = settings["leaders"];
  const std::size_t bytes = size_of(rows);
  const std::size_t count = size_of(conditions);
  require(rate > 0 && rate < 1 && least > 0 && most_leaders > 0, "settings");
  require(bytes > 0 && count > 0, "conditions");
  std::vector<RowSet> sets;
  sets.reserve(count);
  for (SEXP bits : conditions) sets.push_back(row_set(bits, bytes));
  const RowSet open = row_set(rows, bytes);
  const RowSet misses = intersection(row_set(missed, bytes), open);
  const GroupEvidence evidence(rate, least, 8 * bytes);

  std::vector<double> alone(count);
  for (std::size_t j = 0; j < count; ++j) {
    alone[j] = evidence(sets[j], open, misses);
  }
  std::vector<std::size_t> leaders(count);
  std::iota(leaders.begin(), leaders.end(), 0);
  std::stable_sort(
      leaders.begin(), leaders.end(),
      [&](std::size_t a, std::size_t b) { return alone[a] > alone[b]; });
  leaders.resize(std::min<std::size_t>(count, most_leaders));

  std::vector<BestCondition> partners(leaders.size());
  run_each(leaders.size(), 1, "Searching groups", [&](std::size_t i) {
    const RowSet within = intersection(sets[leaders[i]], open);
    partners[i] = best_condition(sets, within, misses, evidence);
  });
  std::size_t best = 0;
  for (std::size_t i = 1; i < partners.size(); ++i) {
    if (partners[i].evidence > partners[best].evidence) best = i;
  }
  const auto in_r = [](std::size_t j) { return static_cast<int>(j + 1); };
  return Rcpp::List::create(
      Rcpp::Named("single") = in_r(leaders[0]),
      Rcpp::Named("single_evidence") = alone[leaders[0]],
      Rcpp::Named("pair") = Rcpp::IntegerVector::create(
          in_r(leaders[best]), in_r(partners[best].position)),
      Rcpp::Named("pair_evidence") = partners[best].evidence);
}
