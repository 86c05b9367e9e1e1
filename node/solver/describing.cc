#include "node/solver/describing.h"

#include "common/describe/description.h"
#include "common/describe/summary.h"
#include "node/protocol/tree.h"

namespace esdacd {
namespace {

class Describing : public Program {
 public:
  Describing(Channel& channel, SiteHost& host, const Settings& settings)
      : channel_(channel), host_(host), settings_(settings), tree_(channel, position_.rounds) {}

  Task<std::optional<v1::Model>> Run(v1::Checkpoint /*from*/) override {
    const Network& network = channel_.network();
    const std::string& site = channel_.name();
    v1::Tally tally;
    *tally.add_summaries() = AtSite(
        site, [&] { return Summarise(host_.LoadData(), network.spec, site, settings_.min_rows); });
    tally = co_await tree_.Gather(std::move(tally));
    if (!tree_.is_root()) co_return std::nullopt;
    v1::Model model = Describe(network.job(), tally.summaries());
    *model.mutable_missing_sites() = network.plan.missing_sites();
    *model.mutable_warnings() = network.plan.warnings();
    if (!model.missing_sites().empty())
      model.add_warnings("these sites were lost: " + Join(model.missing_sites()));
    co_return model;
  }

  const Position& position() const override { return position_; }
  NamedCoefficients Estimate() const override { return {}; }

 private:
  Channel& channel_;
  SiteHost& host_;
  const Settings& settings_;
  Position position_;
  Tree tree_;
};

}  // namespace

std::unique_ptr<Program> MakeDescribing(Channel& channel, SiteHost& host,
                                        const Settings& settings) {
  return std::make_unique<Describing>(channel, host, settings);
}

}  // namespace esdacd
