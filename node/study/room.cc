#include "node/study/room.h"

#include "common/base/memory.h"
#include "common/models/family.h"
#include "node/study/validation/cross_validation.h"

namespace esdacd {
namespace {

// These are from measured peaks, and include messages and checkpoints.
constexpr double kValuesPerRow = 6;       // Its outcome, weight, line and so on.
constexpr double kCopiesOfCurvature = 3;  // Of a row's predictors and curvatures, for each fit.
constexpr double kVectorsPerFold = 20;    // Its sums, moments and last point.
constexpr double kClosingMatrices = 10;   // For the standard errors.
constexpr double kCopiesOfResult = 6;
constexpr double kResultBytesPerName = 4;  // Beside its text.

// As in the model.
double BytesOfNames(const v1::Encoding& encoding, const Layout& layout) {
  double bytes = 0;
  for (const Layout::Term& term : layout.terms()) {
    double each = kResultBytesPerName;
    for (const Layout::Term::Factor& factor : term.factors) {
      const v1::Column& column = encoding.columns(factor.column);
      each += static_cast<double>(column.name().size());
      for (const std::string& level : column.levels())
        each += static_cast<double>(level.size() + 1) / column.levels_size();
    }
    bytes += each * static_cast<double>(term.features);
  }
  return bytes;
}

}  // namespace

Index Room::Outputs() const {
  return spec.family().by_class() ? std::max(1, agreement.encoding().classes_size() - 1) : 1;
}

void Room::CheckResult() const {
  const double bytes = BytesOfNames(agreement.encoding(), layout) +
                       static_cast<double>(sizeof(double) * Dimension());
  CheckSendable(static_cast<size_t>(bytes), "the result");
}

void Room::CheckMemory(const Solver& solver, bool closes, uint64_t limit) const {
  const Index outputs = Outputs();
  const Index dimension = Dimension();
  const auto d = static_cast<double>(dimension);
  const auto rows = static_cast<double>(table.rows());
  const auto sparse_terms =
      static_cast<double>(std::ranges::count(layout.terms(), false, &Layout::Term::dense));
  // The table is freed as its rows are encoded. An entry of a sparse row has an index too.
  const double encoded = static_cast<double>(layout.dense_width()) + 3 * sparse_terms;
  const double data =
      rows * (std::max(encoded, static_cast<double>(table.columns.size())) + kValuesPerRow) +
      3 * static_cast<double>(table.features.values.size());
  const double fit = solver.ValuesNeeded(dimension, static_cast<Index>(table.rows()) * outputs) +
                     kCopiesOfCurvature * rows * static_cast<double>(outputs * (outputs + 1));
  const double result =
      (closes ? kClosingMatrices * d * d : 0) +
      kCopiesOfResult * (d + BytesOfNames(agreement.encoding(), layout) / sizeof(double));
  double folds = 0;
  if (spec.validates()) {
    const Index count = FoldsOf(spec, network);
    const Index at_once = std::min(FitsAtOnce(spec, network, solver, dimension, outputs,
                                              static_cast<double>(agreement.rows())),
                                   spec.auto_penalty() == AutoPenalty::kNone ? count : INT64_MAX);
    folds =
        kVectorsPerFold * d * static_cast<double>(count) + fit * static_cast<double>(at_once - 1);
  }
  const double bytes = sizeof(double) * (data + fit + result + folds);
  if (bytes <= static_cast<double>(limit)) return;
  Reject(
      "the job needs about {} of memory, and --max-memory is {}. Most is for {}, or raise the "
      "limit",
      SizeText(bytes), SizeText(static_cast<double>(limit)),
      folds > std::max(data, fit + result)
          ? fmt::format("{} coefficients in each of {} folds; use fewer of either", dimension,
                        FoldsOf(spec, network))
      : data > fit + result
          ? fmt::format("the rows, with {} terms each; use fewer of either", layout.terms().size())
          : fmt::format("{} coefficients; use fewer levels or interactions", dimension));
}

}  // namespace esdacd
