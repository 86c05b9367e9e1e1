// Every limit on input. docs/data.md and docs/failures.md state them for users.
#pragma once

#include <cstddef>
#include <cstdint>

namespace esdacd {

inline constexpr size_t kMaxLineBytes = size_t{16} << 20;
inline constexpr size_t kMaxColumns = 100'000;
inline constexpr size_t kMaxLevels = 1'000;
inline constexpr size_t kMaxLevelBytes = 200;
inline constexpr int kMaxClasses = 100;
// Coefficients of a model, and so also the highest LIBSVM index.
inline constexpr int64_t kMaxDimension = 4'000'000;
// Most coefficients for which a square matrix is formed.
inline constexpr int64_t kMaxDenseDimension = 2'000;
// Beyond this, the continuous fit's matrices cost more than the rounds that they save.
inline constexpr int64_t kMaxContinuousDimension = 512;
inline constexpr int64_t kMaxNewtonDimension = 1'000;
// Most terms whose covariance a model keeps.
inline constexpr int kMaxStoredCovariance = 512;
// Rows times outputs squared, at one site.
inline constexpr int64_t kMaxCurvatures = int64_t{1} << 29;
// Squares of larger cells, summed over rows, would overflow.
inline constexpr double kMaxMagnitude = 1e100;
// A compressed file may expand freely up to the first figure, and by the second beyond it.
inline constexpr uint64_t kFreeExpandedBytes = uint64_t{16} << 20;
inline constexpr uint64_t kMaxExpansion = 200;

// Of a formula or a --where. The limit on nesting holds for the XML of a workbook too.
inline constexpr size_t kMaxExpressionBytes = 10'000;
inline constexpr int kMaxNesting = 50;
inline constexpr int kMaxOperations = 2'000;
inline constexpr size_t kMaxTerms = 2'000;
inline constexpr size_t kMaxInteracting = 20;

inline constexpr int kMaxFolds = 100;
// Of --by and --times.
inline constexpr int kMaxGroups = 50;
inline constexpr int kMaxTimes = 10'000;
// No figure of a description, or about held-out rows, rests on fewer rows.
inline constexpr uint64_t kFewestShown = 5;

inline constexpr int kMaxMessageBytes = 256 << 20;
inline constexpr int kMaxNodes = 1'000;
inline constexpr int kMaxSimulatedNodes = 100'000;
inline constexpr int kMaxEdges = 500'000;
inline constexpr size_t kMaxQueuedJobs = 1'000;
inline constexpr int kMaxSamples = 1'000;
inline constexpr size_t kMaxNameBytes = 200;

}  // namespace esdacd
