// How well scores put rows in the order of their outcomes.
#pragma once

#include <vector>

namespace esdacd {

// The weight of each of two classes at one score.
struct Marked {
  double score;
  double cases;
  double controls;
};
// The chance that a case scores above a control, with ties counting half.
double AreaUnderCurve(std::vector<Marked> marked);

struct Survivor {
  double risk;
  double time;
  bool event;
};
// Harrell's concordance is the second over the first.
struct Pairs {
  // Those in which one row's event came first. A censored row outlives an event at its time.
  double comparable = 0;
  // Those in which that row had the greater risk, with ties counting half.
  double concordant = 0;
};
Pairs CountPairs(std::vector<Survivor> scored);

}  // namespace esdacd
