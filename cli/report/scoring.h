// Applies a model to a table.
#pragma once

#include "common/base/choices.h"
#include "common/models/scorer.h"
#include "common/read/table.h"
#include "esdacd/v1/model.pb.h"

namespace esdacd {

enum class Interval : uint8_t { kNone, kConfidence, kPrediction };
inline const Choices<Interval> kIntervals("--interval", {{"none", Interval::kNone},
                                                         {"confidence", Interval::kConfidence},
                                                         {"prediction", Interval::kPrediction}});

struct ScoringOptions {
  // The level of .site.
  std::string site;
  Interval interval = Interval::kNone;
  // Verbatim columns of the same rows, to carry through.
  Table identifiers;
};

struct Scores {
  // With one line for each row of the table. A row with a missing cell has no prediction.
  std::string csv;
  // The counts of rows, and measures of fit where the table has the target.
  Measures measures;
  std::vector<std::string> warnings;
};

// Rejects a model whose parts do not fit together.
Scores Score(const v1::Model& model, Table table, const ScoringOptions& options);

}  // namespace esdacd
