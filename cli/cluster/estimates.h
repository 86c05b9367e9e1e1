// Gets a live job's estimates, from the coordinator or from one node, and prints them.
#pragma once

#include "cli/cluster/client.h"
#include "cli/flags/output.h"
#include "cli/report/live_view.h"

namespace esdacd {

using OnEstimate = std::function<void(const v1::Estimate&)>;

// Waits a little for a job that has just been submitted.
v1::Estimate FetchEstimate(Client& client, const std::string& id);
// Calls back at each change. It ends only by throwing, as it does when the job ends.
[[noreturn]] void FollowEstimates(Client& client, const std::string& id,
                                  const OnEstimate& on_estimate);
// Calls back once, or with `follow` until the job ends.
void AskNode(const std::string& address, const Security& security, const std::string& id,
             bool follow, const OnEstimate& on_estimate);

class EstimatePrinter {
 public:
  // When `following`, JSON takes one line, and a terminal is drawn over.
  EstimatePrinter(const OutputFlags& output, bool following)
      : output_(output), following_(following) {}

  void Print(const v1::Estimate& estimate);

 private:
  const OutputFlags& output_;
  bool following_;
  LiveView view_{stdout};
};

}  // namespace esdacd
