// Cox's proportional hazards, stratified by site and by any strata(), with Efron's ties.
#include <cmath>
#include <limits>
#include <numeric>
#include <ranges>

#include "common/base/text.h"
#include "common/models/families.h"

namespace esdacd {
namespace {

constexpr double kLeastVariation = 1e-13;  // Of the squares. Less is left by rounding alone.
// Once rows that have left take a sum of risks below this share of its peak, it is formed anew.
constexpr double kLeastLeft = 1e-5;
constexpr size_t kFetchedAhead = 16;  // Rows.

// The rows of a stratum that share a time.
struct Tie {
  // A range of places, which order the rows by stratum and falling time. The stratum's rows before
  // its end are at risk, unless they have left: going back in time, a row leaves at its entry.
  size_t begin = 0;
  size_t end = 0;
  int events = 0;
  double event_weight = 0;
  bool begins_stratum = false;
  // The end of those that leave here, among all that leave.
  size_t leaving_end = 0;
};

// A row that joins the sums at a tie other than its own. With a negative risk, it leaves them.
struct Move {
  Index row;
  double risk;
};

// A tie's part in the likelihood at some coefficients. Efron lets the events leave the risk set bit
// by bit: the kth of d has the denominator D = at risk - f * events' risk, with f = k / d.
struct Hazard {
  // Risks are relative to the greatest at risk. This converts a sum from the tie before.
  double decay = 0;
  // Sums over the events, times their mean weight, of 1/D, f/D, 1/D^2, f/D^2 and f^2/D^2.
  double first = 0;
  double first_f = 0;
  double second = 0;
  double second_f = 0;
  double second_ff = 0;
  // The end of its moves, among all.
  size_t moves_end = 0;
};

struct Risks {
  std::span<const Move> MovesAt(size_t t) const {
    const size_t begin = t == 0 ? 0 : hazards[t - 1].moves_end;
    return std::span(moves).subspan(begin, hazards[t].moves_end - begin);
  }

  Vector predictors;
  // For each row, its expected events.
  Vector expected;
  // For each place: the row's weight times exp(predictor), on its tie's scale.
  std::vector<double> risk;
  std::vector<Hazard> hazards;
  std::vector<Move> moves;
};

// Minus the log partial likelihood of one site.
class PartialLikelihood : public Objective {
 public:
  explicit PartialLikelihood(Subset rows) : Objective(std::move(rows), 1), order_(design().rows()) {
    const std::vector<double>& times = design().times;
    std::iota(order_.begin(), order_.end(), 0);
    std::erase_if(order_, [&](Index row) { return !Uses(row); });
    std::ranges::stable_sort(order_, {},
                             [&](Index row) { return std::pair(Stratum(row), -times[row]); });
    for (size_t i = 0; i < order_.size(); ++i) {
      const bool begins = i == 0 || Stratum(order_[i]) != Stratum(order_[i - 1]);
      if (begins || times[order_[i]] != times[order_[i - 1]])
        ties_.push_back({.begin = i, .begins_stratum = begins});
      ties_.back().end = i + 1;
      is_event_.push_back(IsEvent(order_[i]));
      ties_.back().events += is_event_[i] ? 1 : 0;
      ties_.back().event_weight += ObservedAt(i);
    }
    if (!design().entries.empty()) ListLeaving();
  }

  Evaluation Evaluate(const Vector& w, bool with_diagonal) override {
    now_.predictors.resize(design().rows());
    for (Index row = 0; row < design().rows(); ++row)
      now_.predictors[row] = design().RowDot(row, w.data()) + design().Offset(row);
    Evaluation result;
    result.value = SumRisks(now_);
    Expect(now_);
    result.gradient = Vector::Zero(dimension());
    for (Index row = 0; row < design().rows(); ++row)
      design().AddRow(row, now_.expected[row] - Observed(row), result.gradient.data());
    if (with_diagonal) {
      result.diagonal = Diagonal(now_);
      result.first_row = Vector::Zero(dimension());
    }
    if (frozen_.predictors.size() > 0 && !order_.empty()) {
      const Vector moved = now_.predictors(order_) - frozen_.predictors(order_);
      result.drift = (moved.maxCoeff() - moved.minCoeff()) / 2;
    }
    return result;
  }

  void Freeze() override {
    frozen_ = now_;
    hessian_.resize(0, 0);
  }

  Vector HessianTimes(const Vector& direction) const override {
    if (hessian_.size() > 0) return ColumnDots(hessian_, direction);
    Vector moved(design().rows());
    for (Index row = 0; row < moved.size(); ++row)
      moved[row] = design().RowDot(row, direction.data());
    // A common shift changes nothing, but would cost digits.
    if (moved.size() > 0) moved.array() -= moved.mean();
    std::vector<std::pair<double, double>> shares;
    double at_risk = 0;
    for (size_t t = 0; t < ties_.size(); ++t) {
      const Hazard& hazard = frozen_.hazards[t];
      double of_events = 0;
      at_risk *= hazard.decay;
      for (const auto [row, risk] : frozen_.MovesAt(t)) at_risk += risk * moved[row];
      for (const size_t i : PlacesOf(t)) {
        at_risk += frozen_.risk[i] * moved[order_[i]];
        if (is_event_[i]) of_events += frozen_.risk[i] * moved[order_[i]];
      }
      shares.emplace_back(hazard.second * at_risk - hazard.second_f * of_events,
                          hazard.second_f * at_risk - hazard.second_ff * of_events);
    }
    const Vector of_means = Accumulate(frozen_, [&](size_t t) { return shares[t]; });
    Vector product = Vector::Zero(dimension());
    for (Index row = 0; row < moved.size(); ++row)
      design().AddRow(row, frozen_.expected[row] * moved[row] - of_means[row], product.data());
    return product;
  }

  Matrix Hessian() const override {
    if (hessian_.size() == 0) hessian_ = HessianAt(frozen_);
    return hessian_;
  }

  TimeTrend TrendInTime() const override {
    TimeTrend trend;
    const Risks by_time = Weighted([](double time) { return std::max(time, 0.0); });
    const Risks before_zero = Weighted([](double time) { return std::max(-time, 0.0); });
    trend.by_time = HessianAt(by_time) - HessianAt(before_zero);
    trend.by_square = HessianAt(Weighted([](double time) { return time * time; }));
    trend.gradient = Vector::Zero(dimension());
    for (Index row = 0; row < design().rows(); ++row) {
      const double expected = by_time.expected[row] - before_zero.expected[row];
      design().AddRow(row, expected - design().times[row] * Observed(row), trend.gradient.data());
    }
    return trend;
  }

  // A row's score is its (observed - expected) events times its distance from the risk sets' means.
  Matrix ScoreScatter() const override {
    struct Means {
      Vector at_events;
      Vector for_all;
      Vector for_events;
    };
    std::vector<Means> means(ties_.size());
    ForRiskSets(frozen_, [&](size_t t, const Vector& at_risk, const Vector& of_events) {
      const Hazard& hazard = frozen_.hazards[t];
      means[t] = {(hazard.first * at_risk - hazard.first_f * of_events) / ties_[t].event_weight,
                  hazard.second * at_risk - hazard.second_f * of_events,
                  hazard.second_f * at_risk - hazard.second_ff * of_events};
    });
    ScoreSums scores(design(), dimension(), !frozen_.moves.empty());
    Vector so_far = Vector::Zero(dimension());
    Vector score;
    for (size_t t = ties_.size(); t-- > 0;) {
      if (ties_[t].events > 0) so_far += means[t].for_all;
      for (const size_t i : PlacesOf(t)) {
        const Index row = order_[i];
        const double observed = ObservedAt(i);
        score = frozen_.risk[i] * so_far;
        if (is_event_[i])
          score -= frozen_.risk[i] * means[t].for_events + observed * means[t].at_events;
        design().AddRow(row, observed - frozen_.expected[row], score.data());
        scores.Add(row, score);
      }
      for (const auto [row, risk] : frozen_.MovesAt(t)) scores.Add(row, score = risk * so_far);
      so_far *= frozen_.hazards[t].decay;
    }
    return scores.Scatter();
  }

  // One row's risk can rise while all the others' fall.
  double Sensitivity() const override { return 2; }

 private:
  bool IsEvent(Index row) const { return design().targets[row] > 0; }
  double Observed(Index row) const { return IsEvent(row) ? Weight(row) : 0; }
  // The same by place, which spares a scattered read.
  double ObservedAt(size_t i) const { return is_event_[i] ? Weight(order_[i]) : 0; }
  std::ranges::iota_view<size_t, size_t> PlacesOf(size_t t) const {
    return {ties_[t].begin, ties_[t].end};
  }
  std::span<const Index> RowsOf(size_t t) const {
    return std::span(order_).subspan(ties_[t].begin, ties_[t].end - ties_[t].begin);
  }

  // In the order of time the rows lie scattered, so a pass over a long table would wait on memory.
  template <typename Rows>
  static Index Ahead(const Rows& rows, size_t i, size_t by = kFetchedAhead) {
    return rows[std::min(i + by, rows.size() - 1)];
  }
  template <typename Rows>
  void FetchCellsAhead(const Rows& rows, size_t i) const {
    design().Prefetch(Ahead(rows, i), Ahead(rows, i, 2 * kFetchedAhead));
  }

  double TimeOf(size_t t) const { return design().times[order_[ties_[t].begin]]; }
  Index Stratum(Index row) const { return design().strata.empty() ? 0 : design().strata[row]; }

  void ListLeaving() {
    const auto place = [&](Index row) { return std::pair(Stratum(row), -design().entries[row]); };
    std::vector<Index> by_entry = order_;
    std::ranges::stable_sort(by_entry, {}, place);
    auto next = by_entry.begin();
    for (size_t t = 0; t < ties_.size(); ++t) {
      const Index stratum = Stratum(order_[ties_[t].begin]);
      for (; next != by_entry.end() && place(*next) <= std::pair(stratum, -TimeOf(t)); ++next) {
        if (Stratum(*next) == stratum) leaving_.push_back(*next);
      }
      ties_[t].leaving_end = leaving_.size();
    }
  }

  // The sum of the risks of earlier ties' rows, as it goes back in time.
  struct Carried {
    double risk = 0;
    double peak = 0;
    // The predictor that has the risk 1.
    double top = -std::numeric_limits<double>::infinity();
    // With entries: they, and some that have left.
    // NOLINTNEXTLINE(readability-redundant-member-init): GCC lets only such be left out of a list.
    std::vector<Index> rows = {};
  };

  // Brings the sum to a tie's scale, without the rows that leave there.
  void Carry(size_t t, Carried& sum, Risks& at) const {
    const auto own_top = [&](double top) {
      for (const Index row : RowsOf(t)) top = std::max(top, at.predictors[row]);
      return top;
    };
    const auto move = [&](Index row, double sign) {
      const double risk = sign * Weight(row) * std::exp(at.predictors[row] - sum.top);
      at.moves.push_back({row, risk});
      sum.risk += risk;
    };
    if (ties_[t].begins_stratum) sum = {};
    Hazard& hazard = at.hazards[t];
    const double before = std::exchange(sum.top, own_top(sum.top));
    hazard.decay = sum.top == before ? 1 : std::exp(before - sum.top);
    sum.peak = std::max(sum.peak, sum.risk) * hazard.decay;
    sum.risk *= hazard.decay;
    const size_t first_move = at.moves.size();
    for (size_t i = t == 0 ? 0 : ties_[t - 1].leaving_end; i < ties_[t].leaving_end; ++i) {
      __builtin_prefetch(&at.predictors[Ahead(leaving_, i)]);
      move(leaving_[i], -1);
    }
    if (at.moves.size() > first_move && !(sum.risk > kLeastLeft * sum.peak)) {
      at.moves.resize(first_move);
      std::erase_if(sum.rows, [&](Index row) { return design().entries[row] >= TimeOf(t); });
      sum.top = own_top(-std::numeric_limits<double>::infinity());
      for (const Index row : sum.rows) sum.top = std::max(sum.top, at.predictors[row]);
      hazard.decay = sum.risk = sum.peak = 0;
      for (const Index row : sum.rows) move(row, 1);
    }
    hazard.moves_end = at.moves.size();
    if (!leaving_.empty()) std::ranges::copy(RowsOf(t), std::back_inserter(sum.rows));
  }

  // Fills in the risks and hazards from the predictors, and returns the loss.
  double SumRisks(Risks& at) const {
    at.risk.resize(order_.size());
    at.hazards.assign(ties_.size(), {});
    at.moves.clear();
    double loss = 0;
    Carried carried;
    double& at_risk = carried.risk;
    for (size_t t = 0; t < ties_.size(); ++t) {
      Carry(t, carried, at);
      Hazard& hazard = at.hazards[t];
      const double top = carried.top;
      double of_events = 0;
      for (const size_t i : PlacesOf(t)) {
        __builtin_prefetch(&at.predictors[Ahead(order_, i)]);
        const Index row = order_[i];
        at.risk[i] = Weight(row) * std::exp(at.predictors[row] - top);
        at_risk += at.risk[i];
        if (is_event_[i]) of_events += at.risk[i];
        loss += ObservedAt(i) * (top - at.predictors[row]);
      }
      for (int k = 0; k < ties_[t].events; ++k) {
        const double weight = ties_[t].event_weight / ties_[t].events;
        const double f = static_cast<double>(k) / ties_[t].events;
        const double inverse = 1 / (at_risk - f * of_events);
        loss -= weight * std::log(inverse);
        hazard.first += weight * inverse;
        hazard.first_f += weight * inverse * f;
        hazard.second += weight * inverse * inverse;
        hazard.second_f += weight * inverse * inverse * f;
        hazard.second_ff += weight * inverse * inverse * f * f;
      }
    }
    return loss;
  }

  // Each row's risk times the sum of the ties' shares up to its time. `share` gives a tie's for all
  // at risk, and by how much it is less for its own events.
  template <typename Share>
  Vector Accumulate(const Risks& at, Share share) const {
    Vector sums = Vector::Zero(design().rows());
    double so_far = 0;
    for (size_t t = ties_.size(); t-- > 0;) {
      const auto [for_all, for_events] = share(t);
      so_far += for_all;
      for (const size_t i : PlacesOf(t))
        sums[order_[i]] += at.risk[i] * (so_far - (is_event_[i] ? for_events : 0));
      for (const auto [row, risk] : at.MovesAt(t)) sums[row] += risk * so_far;
      so_far *= at.hazards[t].decay;
    }
    return sums;
  }

  void Expect(Risks& at) const {
    const auto share = [&](size_t t) {
      return std::pair(at.hazards[t].first, at.hazards[t].first_f);
    };
    at.expected = Accumulate(at, share).cwiseMax(0);
  }

  // The frozen risks, with each tie's part times a weight of its time that is 0 or more.
  Risks Weighted(double (*weight_at)(double)) const {
    Risks at = frozen_;
    for (size_t t = 0; t < ties_.size(); ++t) {
      Hazard& hazard = at.hazards[t];
      for (double* sum :
           {&hazard.first, &hazard.first_f, &hazard.second, &hazard.second_f, &hazard.second_ff})
        *sum *= weight_at(TimeOf(t));
    }
    Expect(at);
    return at;
  }

  Matrix HessianAt(const Risks& at) const {
    Matrix hessian = WeightedGram(design(), at.expected.data());
    const Vector squares = hessian.diagonal();
    OuterProducts means(dimension());
    ForMeans(at, [&](const Vector& mean) { means.Add(mean); });
    hessian -= means.Sum();
    const Vector varies = Varies(hessian.diagonal(), squares);
    return varies.asDiagonal() * hessian * varies.asDiagonal();
  }

  // For each tie with an event, the sums of risk times row over those at risk and over its events.
  template <typename Visitor>
  void ForRiskSets(const Risks& at, Visitor visit) const {
    Vector at_risk = Vector::Zero(dimension());
    Vector of_events = at_risk;
    const auto moved_rows = at.moves | std::views::transform(&Move::row);
    for (size_t t = 0, move = 0; t < ties_.size(); ++t) {
      if (at.hazards[t].decay != 1) at_risk *= at.hazards[t].decay;
      for (const auto [row, risk] : at.MovesAt(t)) {
        FetchCellsAhead(moved_rows, move++);
        design().AddRow(row, risk, at_risk.data());
      }
      for (const size_t i : PlacesOf(t)) {
        FetchCellsAhead(order_, i);
        design().AddRow(order_[i], at.risk[i], at_risk.data());
        if (is_event_[i]) design().AddRow(order_[i], at.risk[i], of_events.data());
      }
      if (ties_[t].events == 0) continue;
      visit(t, at_risk, of_events);
      of_events.setZero();
    }
  }

  // Vectors whose outer products sum to those of all the events' mean rows: at most two a tie.
  template <typename Visitor>
  void ForMeans(const Risks& at, Visitor visit) const {
    Vector mean(dimension());
    ForRiskSets(at, [&](size_t t, const Vector& at_risk, const Vector& of_events) {
      const Hazard& hazard = at.hazards[t];
      if (hazard.second == 0) return;
      const double typical_f = hazard.second_f / hazard.second;
      visit(mean = std::sqrt(hazard.second) * (at_risk - typical_f * of_events));
      const double rest = hazard.second_ff - typical_f * hazard.second_f;
      if (rest > 0) visit(mean = std::sqrt(rest) * of_events);
    });
  }

  Vector Diagonal(const Risks& at) const {
    Vector squares = Vector::Zero(dimension());
    for (Index row = 0; row < design().rows(); ++row)
      design().AddRowSquares(row, at.expected[row], squares.data());
    Vector diagonal = squares;
    ForMeans(at, [&](const Vector& mean) { diagonal -= mean.cwiseAbs2(); });
    return diagonal.cwiseProduct(Varies(diagonal, squares));
  }

  // 0 for a column that is constant in every risk set, whose curvature is mere rounding; else 1.
  static Vector Varies(const Vector& curvatures, const Vector& squares) {
    return (curvatures.array() > kLeastVariation * squares.array()).cast<double>();
  }

  // For each place, its row and whether that has the event.
  std::vector<Index> order_;
  std::vector<bool> is_event_;
  std::vector<Tie> ties_;
  // With entries, in the order of the ties at which they leave.
  std::vector<Index> leaving_;
  Risks now_;
  Risks frozen_;
  // Once formed, it serves HessianTimes too.
  mutable Matrix hessian_;
};

class CoxFamily : public Family {
 public:
  CoxFamily()
      : Family({.target = Target::kSurvival,
                .takes_intercept = false,
                .stratified = true,
                .ratio = "hazard ratio"}) {}

  std::unique_ptr<Objective> MakeObjective(Subset rows, int /*classes*/,
                                           bool /*penalised*/) const override {
    return std::make_unique<PartialLikelihood>(std::move(rows));
  }
  Vector StartingIntercepts(const TargetTotals& totals,
                            const Objective& /*objective*/) const override {
    if (totals.target == 0) Reject("no row has an event");
    return {};
  }
  std::string Legend(const Labels& classes) const override {
    const std::string event = classes.empty() ? "" : classes.back();
    return fmt::format("Stratified by site, with Efron's ties. The event is {}.",
                       OneOf(event, {"1", "2"}) ? "coded " + event : "'" + event + "'");
  }
  std::unique_ptr<Scorer> MakeScorer(const Labels& /*classes*/) const override {
    return ScoreHazards();
  }
};

}  // namespace

const Family* Cox() {
  static const CoxFamily family;
  return &family;
}

}  // namespace esdacd
