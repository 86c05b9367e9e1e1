// A node's program for a job that only describes the columns.
#include "common/describe/description.h"
#include "node/fit/programs.h"
#include "node/protocol/tree.h"
#include "node/study/own_site.h"

namespace esdacd {
namespace {

class Describing : public Program {
 public:
  explicit Describing(const SiteContext& site)
      : site_{site}, tree_(site.channel, position_.rounds) {}

  Task<std::optional<v1::Model>> Run(v1::Checkpoint /*from*/) override {
    const Network& network = site_.channel.network();
    v1::Tally tally = site_.Summarise();
    tally = co_await tree_.Gather(std::move(tally));
    if (!tree_.is_root()) co_return std::nullopt;
    v1::Model model = Describe(network.job(), tally.summaries());
    model.set_submitter(network.plan.submitter());
    *model.mutable_missing_sites() = network.plan.missing_sites();
    model.mutable_warnings()->MergeFrom(network.plan.warnings());
    if (!model.missing_sites().empty())
      model.add_warnings("these sites were lost: " + Join(model.missing_sites()));
    co_return model;
  }

  const Position& position() const override { return position_; }
  NamedCoefficients Estimate() const override { return {}; }

 private:
  OwnSite site_;
  Position position_;
  Tree tree_;
};

}  // namespace

std::unique_ptr<Program> MakeDescribing(const SiteContext& site) {
  return std::make_unique<Describing>(site);
}

}  // namespace esdacd
