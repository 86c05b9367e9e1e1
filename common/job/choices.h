// The choices of a job. The models are in common/models, and the methods in algorithms.h.
#pragma once

#include <cstdint>

#include "common/base/choices.h"

namespace esdacd {

enum class Missing : uint8_t { kDrop, kMean, kError };
inline const Choices<Missing> kMissingPolicies("--missing", {{"drop", Missing::kDrop},
                                                             {"mean", Missing::kMean},
                                                             {"error", Missing::kError}});

enum class Errors : uint8_t { kModel, kRobust, kCluster, kQuasi };
inline const Choices<Errors> kErrors("--errors", {{"model", Errors::kModel},
                                                  {"robust", Errors::kRobust},
                                                  {"cluster", Errors::kCluster},
                                                  {"quasi", Errors::kQuasi}});

enum class AutoPenalty : uint8_t { kNone, kL1, kL2 };
inline const Choices<AutoPenalty> kAutoPenalties("auto_penalty", {{"none", AutoPenalty::kNone},
                                                                  {"l1", AutoPenalty::kL1},
                                                                  {"l2", AutoPenalty::kL2}});

enum class Topology : uint8_t {
  kAuto,
  kRing,
  kPath,
  kGrid,
  kStar,
  kComplete,
  kHypercube,
  kExpander,
  kCustom
};
inline const Choices<Topology> kTopologies("--topology", {{"auto", Topology::kAuto},
                                                          {"ring", Topology::kRing},
                                                          {"path", Topology::kPath},
                                                          {"grid", Topology::kGrid},
                                                          {"star", Topology::kStar},
                                                          {"complete", Topology::kComplete},
                                                          {"hypercube", Topology::kHypercube},
                                                          {"expander", Topology::kExpander},
                                                          {"custom", Topology::kCustom}});

// What a round of the schedule is.
enum class Draw : uint8_t { kMatchings, kEdges, kCyclic, kShuffled, kAll };
inline const Choices<Draw> kSchedules("--schedule", {{"matchings", Draw::kMatchings},
                                                     {"edges", Draw::kEdges},
                                                     {"cyclic", Draw::kCyclic},
                                                     {"shuffled", Draw::kShuffled},
                                                     {"all", Draw::kAll}});

enum class Sampling : uint8_t { kAuto, kUniform };
inline const Choices<Sampling> kSamplings("--sampling", {{"auto", Sampling::kAuto},
                                                         {"uniform", Sampling::kUniform}});

enum class OnNodeLoss : uint8_t { kWait, kContinue, kFail };
inline const Choices<OnNodeLoss> kLossPolicies("--on-node-loss",
                                               {{"wait", OnNodeLoss::kWait},
                                                {"continue", OnNodeLoss::kContinue},
                                                {"fail", OnNodeLoss::kFail}});

}  // namespace esdacd
