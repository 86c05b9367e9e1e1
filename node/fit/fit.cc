#include "node/fit/fit.h"

#include <numeric>

#include "common/job/compatibility.h"

namespace esdacd {

Fit::Fit(const SiteContext& site)
    : site_(site),
      spec_(site.spec),
      progress_(site.channel, site.host, options_,
                [this](v1::Checkpoint& checkpoint) { Save(checkpoint); }),
      tree_(site.channel, progress_.position.rounds),
      solver_(tree_, progress_, options_) {
  options_.algorithm = &spec_.algorithm();
  options_.tolerance = spec_.job().tolerance();
  options_.max_updates = spec_.job().max_updates();
  options_.checkpoint_rounds = spec_.job().checkpoint_rounds();
  options_.seed = spec_.job().seed();
  options_.observe_rounds = site.settings.observe_rounds;
  options_.unchecked = site.settings.unchecked;
  options_.restarts = network().plan.revision() > kSecondRevision;
  options_.make_tally = std::bind_front(&Fit::OwnTally, this);
  own_.add_sites()->set_name(site.name());
}

v1::Tally Fit::OwnTally(double value) const {
  v1::Tally tally = own_;
  tally.mutable_sites(0)->set_loss(value);
  if (spec_.job().masked()) tally.clear_sites();
  // With the message that carries the tally.
  tally.add_messages(site_.channel.MessagesSent() + (tree_.is_root() ? 0 : 1));
  tally.add_gradients(position().gradients);
  return tally;
}

Task<> Fit::GatherTallies(const Solution& solution, v1::Tally& into) {
  if (solution.tally) {
    into = *solution.tally;
  } else {
    into = co_await tree_.Gather(OwnTally(solution.own_value));
  }
}

void Fit::AddAccount(const v1::Tally& tally, v1::Model& model) const {
  const v1::Plan& plan = network().plan;
  model.set_format_version(kModelFormatVersion);
  model.set_submitter(plan.submitter());
  model.set_rounds(position().rounds);
  model.set_updates(position().updates);
  model.set_stages(position().stages);
  model.set_messages(std::reduce(tally.messages().begin(), tally.messages().end()));
  model.set_gradients(std::reduce(tally.gradients().begin(), tally.gradients().end()));
  model.set_hops(site_.channel.hops());
  model.set_method_reason(solver_.Reason());
  model.set_method(std::string(solver_.algorithm().name));
  *model.mutable_job() = spec_.job();
  *model.mutable_missing_sites() = plan.missing_sites();
  model.mutable_warnings()->MergeFrom(plan.warnings());
  for (const std::string& warning : std::set(tally.warnings().begin(), tally.warnings().end()))
    model.add_warnings(warning);
  *model.mutable_sites() = tally.sites();
  std::sort(model.mutable_sites()->pointer_begin(), model.mutable_sites()->pointer_end(),
            [](auto* a, auto* b) { return NaturalLess(a->name(), b->name()); });
  for (int rank = 0; rank < network().size() && spec_.job().masked(); ++rank)
    model.add_masked_sites(network().Name(rank));
}

void Fit::VisitProgress(Archive& archive) {
  if (tree_.masks() != nullptr) tree_.masks()->Visit(archive);
  progress_.Visit(archive);
}

}  // namespace esdacd
