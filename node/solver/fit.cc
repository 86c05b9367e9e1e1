#include "node/solver/fit.h"

#include <numeric>

#include "common/base/limits.h"
#include "common/base/text.h"
#include "common/encode/doubts.h"
#include "common/encode/encoder.h"
#include "node/solver/continuous/continuous.h"
#include "node/solver/describing.h"
#include "node/solver/inference/closing.h"
#include "node/solver/method.h"
#include "node/solver/opening.h"
#include "node/solver/result.h"

namespace esdacd {
namespace {

// Beyond this, matrices cost more than the rounds that they save. docs/performance.md has the
// times.
constexpr Index kMostContinuousDimension = 512;
// A node keeps two matrices for each of its links.
constexpr Index kMostLinkValues = Index{1} << 25;

class Fit : public Program {
 public:
  Fit(Channel& channel, SiteHost& host, const Settings& settings)
      : channel_(channel),
        spec_(channel.network().spec),
        host_(host),
        settings_(settings),
        own_site_(channel, host, settings),
        progress_(channel, host, [this](v1::Checkpoint& checkpoint) { Save(checkpoint); }),
        tree_(channel, progress_.position.rounds),
        iteration_(channel, progress_),
        problem_{spec_, static_cast<double>(channel.network().size()), 0, {}, {}, {}} {}

  Task<std::optional<v1::Model>> Run(v1::Checkpoint from) override {
    if (spec_.algorithm() == Algorithm::kNewton && !settings_.allow_newton) {
      Reject("site {} forbids --algorithm newton, which shares its Hessian", site());
    }
    Frame frame = own_site_.LoadFrame();
    data_digest_ = frame.table.digest;
    const bool resuming = from.number() > 0;
    if (resuming && from.data_digest() != data_digest_) {
      Reject("site {}: {} changed while the job ran; submit the job again", site(),
             frame.table.path);
    }
    agreement_ = from.agreement();
    if (!resuming) agreement_ = co_await AgreeOnColumns(tree_, frame, own_site_);
    Prepare(std::move(frame));
    progress_.Start(problem_.dimension(), agreement_.most_cells(), from.number());
    if (resuming) {
      Archive archive(from, true);
      Visit(archive);
      from.Clear();
    } else {
      co_await AgreeOnStart();
      ChooseMethod(problem_.moments.start);
    }

    Solution solution = co_await method_->Run();
    if (solution.gave_up) {
      gave_up_ = true;
      ChooseMethod(solution.point);
      solution = co_await method_->Run();
    }
    if (problem_.closes) {
      ClosingSums sums(problem_, tree_, std::bind_front(&Fit::OwnTally, this));
      if (!tree_.is_root()) co_await sums.Serve();
      solution = co_await Close(problem_, *layout_, sums, std::move(solution));
    }
    v1::Tally tally = solution.tally.value_or(v1::Tally());
    if (!solution.tally) tally = co_await tree_.Gather(OwnTally(solution.site_loss));
    if (!tree_.is_root()) co_return std::nullopt;
    v1::Model model = Account(tally);
    if (spec_.infers() && !solution.evidence && !WhyNoClosing().empty())
      model.add_warnings("there are no standard errors, because " + WhyNoClosing());
    AddSolution(problem_, *layout_, solution, model);
    co_return model;
  }

  const Position& position() const override { return progress_.position; }

  NamedCoefficients Estimate() const override {
    return method_ ? NameCoefficients(*layout_, method_->estimate()) : settings_.warm_start;
  }

 private:
  const std::string& site() const { return channel_.name(); }

  void Prepare(Frame frame) {
    *own_.mutable_doubts() = FindDoubts(frame, agreement_, spec_, site());
    v1::Site& counts = *own_.add_sites();
    counts.set_name(site());
    counts.set_rows_excluded(frame.rows_excluded);
    const uint64_t selected = frame.file_rows - frame.rows_excluded;
    host_.OnAgreed(agreement_);
    problem_.rows = static_cast<double>(agreement_.rows());
    layout_ = std::make_unique<Layout>(agreement_, spec_, !spec_.job().plain());
    problem_.objective =
        own_site_.Try([&] { return MakeObjective(std::move(frame), agreement_, *layout_, spec_); });
    problem_.closes = spec_.infers() && WhyNoClosing().empty();
    // Release 1.0.0 does not count them.
    if (!channel_.network().first_release())
      settings_.policy.CheckSitesWithRows(agreement_.sites_with_rows());
    settings_.policy.CheckSize(problem_.dimension(), problem_.objective->design().rows());
    counts.set_rows(problem_.objective->design().rows());
    counts.set_rows_dropped(selected - counts.rows());
    counts.set_cells_filled(problem_.objective->design().filled);
  }

  // Empty unless the job asks for the continuous fit, and cannot have it.
  std::string WhyStaged() const {
    if (!spec_.continuous()) return "";
    const Network& network = channel_.network();
    const Index d = problem_.dimension();
    if (network.first_release()) return "the job was planned for daemons of release 1.0.0";
    if (!agreement_.keeps_curvature().empty()) {
      return fmt::format("site {} has --forbid-newton, and shares no matrix",
                         agreement_.keeps_curvature());
    }
    if (d > kMostContinuousDimension) {
      return fmt::format("the model has {} coefficients, and esdacd's matrices are for at most {}",
                         d, kMostContinuousDimension);
    }
    if (network.most_links * d * d > kMostLinkValues) {
      return fmt::format("a site with {} links has no room for a matrix on each",
                         network.most_links);
    }
    return gave_up_ ? "the checks showed that esdacd had stopped making progress" : "";
  }

  std::string WhyNoClosing() const {
    if (channel_.network().first_release())
      return "daemons of release 1.0.0 give them only with --algorithm newton";
    if (!agreement_.keeps_curvature().empty())
      return fmt::format("site {} has --forbid-newton", agreement_.keeps_curvature());
    if (problem_.dimension() > kMaxDenseDimension)
      return fmt::format("the model has over {} coefficients", kMaxDenseDimension);
    return "";
  }

  bool RunsContinuously() const { return spec_.continuous() && WhyStaged().empty(); }

  Task<> AgreeOnStart() {
    Moments& moments = problem_.moments = co_await SumMoments(tree_, *problem_.objective, spec_);
    // Newton's method needs few steps anyway, and its first point gives the null deviance.
    if (tree_.is_root() && spec_.algorithm() != Algorithm::kNewton) {
      PlaceCoefficients(*layout_, settings_.warm_start, moments.spread, moments.start);
    }
    Parts message = PartsOf(moments.start);
    if (RunsContinuously()) message.emplace_back(moments.spread);
    message.emplace_back(moments.deviation);
    co_await tree_.Announce(std::move(message));
    co_return Done();
  }

  void ChooseMethod(const Vector& start) {
    problem_.SetPenalties(spec_.job().l1(), spec_.job().l2());
    if (spec_.lasso() && !WhyStaged().empty() && !gave_up_)
      Reject("--l1 needs a matrix on each link, but {}; a ridge needs none", WhyStaged());
    method_ = AtSite(site(), [&] {
      if (!settings_.allow_newton && (problem_.closes || RunsContinuously()))
        Reject("--forbid-newton was set while the job ran; submit the job again");
      if (spec_.algorithm() == Algorithm::kNewton || (spec_.lasso() && gave_up_))
        return MakeNewton(problem_, tree_, progress_, start);
      if (spec_.job().plain())
        return MakePlain(problem_, tree_, progress_, iteration_, settings_.observe_rounds);
      if (!RunsContinuously()) return MakeStaged(problem_, tree_, progress_, iteration_, start);
      return MakeContinuous(problem_, tree_, progress_, iteration_,
                            Pace(channel_.network(), problem_.objective->quadratic()),
                            std::bind_front(&Fit::OwnTally, this), settings_.observe_rounds);
    });
  }

  v1::Tally OwnTally(double loss) const {
    v1::Tally tally = own_;
    tally.mutable_sites(0)->set_loss(loss);
    if (spec_.job().masked()) tally.clear_sites();
    // With the message that carries the tally.
    tally.add_messages(channel_.MessagesSent() + (tree_.is_root() ? 0 : 1));
    tally.add_gradients(position().gradients);
    return tally;
  }

  // The part of a model that tells who made it, from what and at what cost.
  v1::Model Account(const v1::Tally& tally) const {
    v1::Model model;
    model.set_format_version(kModelFormatVersion);
    model.set_rows(agreement_.rows());
    model.set_submitter(channel_.network().plan.submitter());
    if (!channel_.network().first_release()) {
      model.set_rows_dropped(agreement_.rows_dropped());
      model.set_cells_filled(agreement_.cells_filled());
    }
    model.set_rounds(position().rounds);
    model.set_updates(position().updates);
    model.set_stages(position().stages);
    model.set_messages(std::reduce(tally.messages().begin(), tally.messages().end()));
    model.set_gradients(std::reduce(tally.gradients().begin(), tally.gradients().end()));
    model.set_hops(channel_.hops());
    model.set_method_reason(WhyStaged());
    model.set_method(kAlgorithms.Name(model.method_reason().empty() ? spec_.algorithm()
                                      : spec_.lasso()               ? Algorithm::kNewton
                                                                    : Algorithm::kStaged));
    *model.mutable_job() = spec_.job();
    *model.mutable_encoding() = agreement_.encoding();
    *model.mutable_missing_sites() = channel_.network().plan.missing_sites();
    *model.mutable_warnings() = agreement_.warnings();
    for (std::string& warning : WarningsOf(tally.doubts(), spec_))
      model.add_warnings(std::move(warning));
    model.mutable_warnings()->MergeFrom(channel_.network().plan.warnings());
    *model.mutable_sites() = tally.sites();
    for (int rank = 0; spec_.job().masked() && rank < channel_.network().size(); ++rank)
      model.add_masked_sites(channel_.network().Name(rank));
    std::sort(model.mutable_sites()->pointer_begin(), model.mutable_sites()->pointer_end(),
              [](auto* a, auto* b) { return NaturalLess(a->name(), b->name()); });
    return model;
  }

  void Save(v1::Checkpoint& checkpoint) {
    checkpoint.set_data_digest(data_digest_);
    *checkpoint.mutable_agreement() = agreement_;
    Archive archive(checkpoint, false);
    Visit(archive);
  }

  void Visit(Archive& archive) {
    if (archive.Has("gave_up")) archive("gave_up", gave_up_);
    problem_.moments.Visit(archive);
    if (archive.reading()) ChooseMethod({});
    if (tree_.masks() != nullptr) tree_.masks()->Visit(archive);
    progress_.Visit(archive);
    iteration_.Visit(archive);
    method_->Visit(archive);
  }

  Channel& channel_;
  const Spec& spec_;
  SiteHost& host_;
  const Settings& settings_;
  OwnSite own_site_;
  Progress progress_;
  Tree tree_;
  DualIteration iteration_;
  uint64_t data_digest_ = 0;
  // What does not change in this site's tally.
  v1::Tally own_;
  v1::Agreement agreement_;
  std::unique_ptr<Layout> layout_;
  Problem problem_;
  bool gave_up_ = false;
  std::unique_ptr<Method> method_;
};

}  // namespace

ProgramMaker FitAt(SiteHost& host, const Settings& settings) {
  return [&host, &settings](Channel& channel) -> std::unique_ptr<Program> {
    if (channel.network().job().describe()) return MakeDescribing(channel, host, settings);
    return std::make_unique<Fit>(channel, host, settings);
  };
}

}  // namespace esdacd
