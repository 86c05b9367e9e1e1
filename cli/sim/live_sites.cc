#include "cli/sim/live_sites.h"

#include "cli/sim/yardstick.h"
#include "common/encode/encoder.h"
#include "common/job/outcome.h"
#include "common/models/family.h"
#include "node/function/outline.h"
#include "node/study/result.h"

namespace esdacd {
namespace {

v1::Setup Open(const Network& network, const World::Loader& load) {
  struct Opening : Spectator {
    void OnOpened(const v1::Setup& agreed) override { setup = agreed; }
    v1::Setup setup;
  } opening;
  World world(network, load, {}, opening, 0);
  world.Settle([] { return false; });
  if (!opening.setup.has_start()) ModelOf(world.outcome().value_or(v1::Outcome()));
  return opening.setup;
}

}  // namespace

LiveSites::LiveSites(const Network& network, World::Loader load)
    : network_(network),
      spec_(network.job()),
      load_(std::move(load)),
      setup_(Open(network, load_)),
      sites_(network.size()) {
  if (!spec_.of_functions()) shape_.emplace(setup_, spec_);
  for (int rank = 0; rank < network.size(); ++rank) {
    Site& site = sites_[rank];
    if (shape_) {
      site.table = std::make_unique<Subset>(
          Encode(MakeJobTable(load_.table(rank), spec_, network.Name(rank)), shape_->agreement,
                 shape_->layout, spec_, false));
      site.rows = site.all_rows = site.table->design->rows();
      site.problem = shape_->Pose(network.size(), ObjectiveOf(rank, site.rows));
      continue;
    }
    auto own = std::make_unique<OwnFunction>(network.Name(rank), *load_.functions[rank]);
    site.problem = std::make_shared<Problem>(*own, network.size());
    site.problem->start = live::AsVector(setup_.start().point());
    PoseFunction(spec_, setup_.start().outline(), setup_.start().least_size(), *own, *site.problem);
    site.function = std::move(own);
  }
}

std::vector<LiveWorld::Member> LiveSites::Members() const {
  std::vector<LiveWorld::Member> members;
  members.reserve(sites_.size());
  for (const Site& site : sites_) members.push_back({site.problem.get(), site.rows});
  return members;
}

std::unique_ptr<Objective> LiveSites::ObjectiveOf(int rank, uint64_t rows) const {
  std::vector<bool> later(rows, false);
  later.resize(AllRows(rank), true);
  return spec_.family().MakeObjective({*sites_[rank].table, std::move(later)},
                                      setup_.start().agreement().encoding().classes_size(),
                                      spec_.ridge());
}

std::unique_ptr<Function> LiveSites::FunctionOf(int rank, uint64_t rows) const {
  if (shape_) return ObjectiveOf(rank, rows);
  return std::make_unique<OwnFunction>(network_.Name(rank), *load_.functions[rank]);
}

void LiveSites::SetRows(int rank, uint64_t rows) {
  if (!shape_) return;
  Site& site = sites_[rank];
  site.function = FunctionOf(rank, site.rows = rows);
  site.problem->function = site.function.get();
}

std::optional<Vector> LiveSites::Answer(const Holdings& rows) {
  std::vector<std::unique_ptr<Function>> functions;
  for (int rank = 0; rank < std::ssize(rows); ++rank) {
    if (const std::optional<uint64_t>& held = rows[rank])
      functions.push_back(FunctionOf(rank, *held));
  }
  const Problem& problem = *sites_[0].problem;
  try {
    // Any penalty holds a constant column's coefficient at 0.
    const Minimum found = MinimumOfSum(
        functions, problem.ridge + (1 - problem.Free().array()).matrix(), problem.start);
    if (least_size_ == 0) least_size_ = problem.least_size(found.value);
    return found.point;
  } catch (const esdacd::Error&) {
    return std::nullopt;
  }
}

double LiveSites::Error(const Vector& point, const Vector& answer) const {
  Problem measure = *sites_[0].problem;
  measure.least_size = [this](double /*objective*/) { return least_size_; };
  return measure.Length(point - answer) / measure.SizeAt(answer, 0);
}

v1::Model LiveSites::ModelAt(const Vector& point) const {
  v1::Model model;
  model.set_format_version(kModelFormatVersion);
  *model.mutable_job() = spec_.job();
  if (shape_) {
    *model.mutable_encoding() = shape_->agreement.encoding();
    AddCoefficients(*ObjectiveOf(0, 0), shape_->layout, point, model);
  } else {
    AddUnknowns(setup_.start().outline(), point, model);
  }
  for (const Site& site : sites_) model.set_rows(model.rows() + site.rows);
  return model;
}

}  // namespace esdacd
