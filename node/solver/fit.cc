#include "node/solver/fit.h"

#include <numeric>

#include "common/base/text.h"
#include "node/solver/method.h"
#include "node/solver/opening.h"
#include "node/solver/result.h"

namespace esdacd {
namespace {

class Fit : public Program {
 public:
  Fit(Channel& channel, SiteHost& host, const Settings& settings)
      : channel_(channel),
        spec_(channel.network().spec),
        host_(host),
        settings_(settings),
        progress_(channel, host, [this](v1::Checkpoint& checkpoint) { Save(checkpoint); }),
        tree_(channel, progress_.position.rounds),
        iteration_(channel, progress_),
        problem_{spec_, static_cast<double>(channel.network().size()), {}, {}, {}} {}

  Task<std::optional<v1::Model>> Run(v1::Checkpoint from) override {
    if (spec_.algorithm() == Algorithm::kNewton && !settings_.allow_newton) {
      Reject("site {} forbids --algorithm newton, which shares its Hessian", site());
    }
    Table table = AtSite(site(), [&] { return host_.LoadData(); });
    data_digest_ = table.digest;
    const bool resuming = from.number() > 0;
    if (resuming && from.data_digest() != data_digest_) {
      Reject("site {}: {} changed while the job ran; submit the job again", site(), table.path);
    }
    agreement_ = from.agreement();
    if (!resuming) agreement_ = co_await AgreeOnColumns(tree_, table, settings_);
    Prepare(std::move(table));
    progress_.Start(problem_.dimension(), agreement_.most_cells(), from.number());
    Vector start;
    if (!resuming) start = co_await AgreeOnStart();
    method_ = AtSite(site(), [&] { return MakeMethod(std::move(start)); });
    if (resuming) {
      Archive archive(from, true);
      Visit(archive);
      from.Clear();
    }

    const Solution solution = co_await method_->Run();
    const v1::Tally tally = co_await tree_.Gather(OwnTally(solution));
    if (!tree_.is_root()) co_return std::nullopt;
    v1::Model model = Account(tally);
    AddSolution(problem_, *layout_, solution, model);
    co_return model;
  }

  const Position& position() const override { return progress_.position; }

  NamedCoefficients Estimate() const override {
    return method_ ? NameCoefficients(*layout_, method_->estimate()) : settings_.warm_start;
  }

 private:
  const std::string& site() const { return channel_.name(); }

  void Prepare(Table table) {
    host_.OnAgreed(agreement_);
    layout_ = std::make_unique<Layout>(agreement_, spec_, !spec_.job().plain());
    problem_.objective = AtSite(
        site(), [&] { return MakeObjective(std::move(table), agreement_, *layout_, spec_); });
    problem_.penalty = Penalty(spec_, problem_.width(), problem_.objective->outputs());
  }

  Task<Vector> AgreeOnStart() {
    problem_.moments = co_await SumMoments(tree_, *problem_.objective, spec_);
    Vector start = tree_.is_root() ? problem_.moments.start : Vector(problem_.dimension());
    // Newton's method needs few steps anyway, and its first point gives the null deviance.
    if (tree_.is_root() && spec_.algorithm() != Algorithm::kNewton) {
      PlaceCoefficients(*layout_, settings_.warm_start, problem_.moments.spread, start);
    }
    co_await tree_.Announce(PartsOf(start));
    co_return start;
  }

  std::unique_ptr<Method> MakeMethod(Vector start) {
    if (spec_.algorithm() == Algorithm::kNewton)
      return MakeNewton(problem_, tree_, progress_, std::move(start));
    if (spec_.job().plain())
      return MakePlain(problem_, tree_, progress_, iteration_, settings_.observe_rounds);
    return MakeStaged(problem_, tree_, progress_, iteration_, std::move(start));
  }

  v1::Tally OwnTally(const Solution& solution) const {
    const Design& design = problem_.objective->design();
    v1::Tally tally;
    v1::Site& own = *tally.add_sites();
    own.set_name(site());
    own.set_rows(design.rows());
    own.set_rows_dropped(design.kept.size() - own.rows());
    own.set_loss(solution.site_loss);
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
    model.set_rounds(position().rounds);
    model.set_updates(position().updates);
    model.set_stages(position().stages);
    model.set_messages(std::reduce(tally.messages().begin(), tally.messages().end()));
    model.set_gradients(std::reduce(tally.gradients().begin(), tally.gradients().end()));
    model.set_hops(channel_.hops());
    *model.mutable_job() = spec_.job();
    *model.mutable_encoding() = agreement_.encoding();
    *model.mutable_missing_sites() = channel_.network().plan.missing_sites();
    *model.mutable_warnings() = agreement_.warnings();
    *model.mutable_sites() = tally.sites();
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
    progress_.Visit(archive);
    problem_.moments.Visit(archive);
    iteration_.Visit(archive);
    method_->Visit(archive);
  }

  Channel& channel_;
  const Spec& spec_;
  SiteHost& host_;
  const Settings& settings_;
  Progress progress_;
  Tree tree_;
  DualIteration iteration_;
  uint64_t data_digest_ = 0;
  v1::Agreement agreement_;
  std::unique_ptr<Layout> layout_;
  Problem problem_;
  std::unique_ptr<Method> method_;
};

}  // namespace

ProgramMaker FitAt(SiteHost& host, Settings settings) {
  return [&host, settings = std::move(settings)](Channel& channel) {
    return std::make_unique<Fit>(channel, host, settings);
  };
}

}  // namespace esdacd
