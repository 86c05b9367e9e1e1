#include "node/study/study.h"

#include "common/encode/agreement/coding_checks.h"
#include "common/encode/encoder.h"
#include "common/models/family.h"
#include "node/fit/programs.h"
#include "node/live/setup.h"
#include "node/study/findings/findings.h"
#include "node/study/result.h"
#include "node/study/room.h"
#include "node/study/warm_start.h"

namespace esdacd {

Task<std::optional<v1::Model>> Study::Run(v1::Checkpoint from) {
  if (spec_.algorithm().engine == Engine::kNewton && !site_.settings.allow_newton)
    Reject("site {} forbids --algorithm newton, which shares its Hessian", site_.name());
  JobTable input = own_site().LoadJobTable();
  data_digest_ = input.table.digest;
  const bool resuming = from.number() > 0;
  if (resuming && from.data_digest() != data_digest_) {
    Reject("site {}: {} changed while the job ran; submit the job again", site_.name(),
           input.table.path);
  }
  agreement_ = from.agreement();
  if (!resuming) {
    Opening opening(tree_, input, own_site());
    agreement_ = co_await AgreeOnColumns(opening);
    site_.channel.set_lineage(agreement_.lineage());
    co_await site_.channel.Yield();
  }
  Prepare(std::move(input));
  progress_.Start(regression_->dimension(), agreement_.most_cells(), from.number());
  if (resuming) {
    Archive archive(from, true);
    Visit(archive);
    from.Clear();
  } else {
    co_await AgreeOnStart();
    if (spec_.job().live()) {
      co_await HandOver();
      co_return std::nullopt;
    }
    if (!validation_) PoseProblem();
  }
  if (validation_ && !validation_->done()) {
    co_await validation_->Run();
    PoseProblem();
  }

  Solutions solutions = co_await solver_.Run();
  Solution& solution = solutions[0];
  v1::Model findings;
  if (spec_.has_findings()) {
    *findings.mutable_job() = spec_.job();
    *findings.mutable_encoding() = agreement_.encoding();
    co_await AddFindings(*regression_, *layout_, tree_, solution, findings);
    findings.clear_job();
    findings.clear_encoding();
  }
  const std::optional<Evidence> evidence = co_await Infer(solution);
  v1::Tally tally;
  co_await GatherTallies(solution, tally);
  if (!tree_.is_root()) co_return std::nullopt;
  v1::Model model = Account(tally);
  model.MergeFrom(findings);
  if (validation_) validation_->AddTo(model);
  if (spec_.infers() && !evidence && !closes())
    model.add_warnings("there are no standard errors, because " + why_no_closing_);
  AddSolution(*regression_, *layout_, solution, evidence, model);
  co_return model;
}

NamedCoefficients Study::Estimate() const {
  const Method* method = solver_.method();
  return method != nullptr ? NameCoefficients(*layout_, method->estimate())
                           : site_.settings.warm_start;
}

Task<v1::Agreement> Study::AgreeOnColumns(Opening& opening) {
  return tree_.masks() != nullptr ? AgreeUnderMasks(opening) : AgreeOpenly(opening);
}

void Study::Configure(Index dimension) {
  if (!agreement_.keeps_curvature().empty()) {
    why_no_closing_ = fmt::format("site {} has --forbid-newton", agreement_.keeps_curvature());
    options_.why_no_matrices = why_no_closing_ + ", and shares no matrix";
  } else if (dimension > kMaxDenseDimension) {
    why_no_closing_ = fmt::format("the model has over {} coefficients", kMaxDenseDimension);
  }
  options_.all_stop = closes();
}

void Study::Prepare(JobTable input) {
  *own_.mutable_doubts() = CheckCodings(input, agreement_, spec_, site_.name());
  v1::Site& counts = *own_.mutable_sites(0);
  for (const std::string& warning : input.warnings) own_.add_warnings(warning);
  counts.set_rows_excluded(input.rows_excluded);
  const uint64_t selected = input.file_rows - input.rows_excluded;
  site_.host.OnAgreed(agreement_);
  layout_ = std::make_unique<Layout>(agreement_, spec_, !spec_.job().plain());
  const Room room{spec_, network(), agreement_, *layout_, input.table};
  const Index dimension = room.Dimension();
  Configure(dimension);
  if (spec_.has_findings() && !closes())
    Reject("--by, --times, --test-hazards and --by-site need standard errors, but {}",
           why_no_closing_);
  room.CheckResult();
  own_site().Try([&] { room.CheckMemory(solver_, closes(), site_.settings.max_memory); });
  std::unique_ptr<Objective> objective =
      own_site().Try([&] { return MakeObjective(std::move(input), agreement_, *layout_, spec_); });
  counts.set_rows(objective->design().rows());
  counts.set_rows_dropped(selected - counts.rows());
  counts.set_cells_filled(objective->design().filled);
  const auto fractional = [](double weight) { return weight != std::floor(weight); };
  if (spec_.family().target == Target::kSurvival && spec_.infers() &&
      spec_.errors() == Errors::kModel &&
      std::ranges::any_of(objective->design().weights, fractional))
    own_.add_warnings(
        "some weights are not whole numbers. If they are sampling weights, these standard errors "
        "are wrong; give --errors robust, as R does by itself");
  site_.settings.policy.CheckSitesWithRows(spec_, agreement_.sites_with_rows());
  site_.settings.policy.CheckSize(dimension, counts.rows());
  if (!site_.settings.allow_newton &&
      (closes() || solver_.FirstAlgorithm(dimension).needs_hessians))
    Reject("site {}: --forbid-newton was set while the job ran; submit the job again",
           site_.name());
  regression_ =
      std::make_unique<Regression>(spec_, agreement_, network().size(), std::move(objective));
  if (closes()) {
    regression_->noise = [this](double sum) {
      return spec_.family().PredictorScale(sum / regression_->rows);
    };
  }
  if (spec_.validates())
    validation_.emplace(*regression_, tree_, progress_, options_, site_.settings, agreement_);
}

Task<> Study::AgreeOnStart() {
  std::vector<NamedObjective> own(1, {regression_->objective.get(), ""});
  std::vector<Moments> summed = co_await SumMoments(tree_, spec_, std::move(own));
  Moments& moments = regression_->moments = std::move(summed[0]);
  // Newton's method needs few steps anyway, and its first point gives the null deviance.
  if (tree_.is_root() && spec_.algorithm().engine != Engine::kNewton && !validation_)
    PlaceCoefficients(*layout_, site_.settings.warm_start, moments.spread, moments.start);
  Parts message = PartsOf(moments.start);
  if (solver_.FirstAlgorithm(regression_->dimension()).needs_scales)
    message.emplace_back(moments.spread);
  message.emplace_back(moments.deviation);
  co_await tree_.Announce(std::move(message));
}

Task<> Study::HandOver() {
  const v1::Tally tally = co_await tree_.Gather(own_);
  if (!tree_.is_root()) co_return;
  CheckLiveDimension(regression_->dimension());
  v1::Setup setup;
  v1::Setup::Start& start = *setup.mutable_start();
  v1::Agreement& agreement = *start.mutable_agreement() = agreement_;
  agreement.clear_profile();
  for (std::string& warning : CodingWarningsOf(tally)) agreement.add_warnings(std::move(warning));
  for (const std::string& warning : std::set(tally.warnings().begin(), tally.warnings().end()))
    agreement.add_warnings(warning);
  const Moments& moments = regression_->moments;
  start.mutable_point()->Add(moments.start.begin(), moments.start.end());
  start.mutable_spread()->Add(moments.spread.begin(), moments.spread.end());
  start.mutable_constant()->Add(moments.constant.begin(), moments.constant.end());
  start.set_weight(moments.weight);
  site_.host.OnOpened(setup);
}

std::vector<std::string> Study::CodingWarningsOf(const v1::Tally& tally) const {
  std::vector<std::string> names;
  for (const v1::Member& member : network().plan.members()) names.push_back(member.name());
  return CodingWarnings(tally.doubts(), spec_, names);
}

void Study::PoseProblem() {
  regression_->Pose(spec_.job().l1(), spec_.job().l2());
  if (validation_) validation_->PoseWhole();
  solver_.Take({regression_.get()}, validation_ ? !spec_.infers() : network().plan.attempt() > 0);
}

Task<std::optional<Evidence>> Study::Infer(Solution& solution) {
  if (!closes()) co_return std::nullopt;
  ClosingSums sums(*regression_, tree_, options_.make_tally);
  if (!tree_.is_root()) co_await sums.Serve();
  co_return co_await Close(*regression_, *layout_, sums, solution);
}

v1::Model Study::Account(const v1::Tally& tally) const {
  v1::Model model;
  model.set_rows(agreement_.rows());
  model.set_rows_dropped(agreement_.rows_dropped());
  model.set_cells_filled(agreement_.cells_filled());
  *model.mutable_encoding() = agreement_.encoding();
  *model.mutable_warnings() = agreement_.warnings();
  for (std::string& warning : CodingWarningsOf(tally)) model.add_warnings(std::move(warning));
  AddAccount(tally, model);
  return model;
}

void Study::Save(v1::Checkpoint& checkpoint) {
  checkpoint.set_data_digest(data_digest_);
  *checkpoint.mutable_agreement() = agreement_;
  Archive archive(checkpoint, false);
  Visit(archive);
}

void Study::Visit(Archive& archive) {
  // The groups of similar risk follow from this rule. Other groups must not get the same masks.
  if (uint64_t fewest = site_.settings.policy.min_level_rows;
      spec_.job().masked() && validation_ && archive.Has("min_level_rows")) {
    archive("min_level_rows", fewest);
    if (fewest != site_.settings.policy.min_level_rows)
      Reject("site {}: its policy changed while the job ran; submit the job again", site_.name());
  }
  regression_->moments.Visit(archive);
  VisitProgress(archive);
  if (validation_) validation_->Visit(archive.Within("validation"));
  if (validation_ && !validation_->done()) return;
  if (archive.reading()) PoseProblem();
  solver_.Visit(archive);
}

std::unique_ptr<Program> MakeStudy(const SiteContext& site) {
  return std::make_unique<Study>(site);
}

}  // namespace esdacd
