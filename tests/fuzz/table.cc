// From a file's bytes to the encoded rows. The first byte picks the job.
#include "common/base/error.h"
#include "common/encode/census.h"
#include "common/encode/columns.h"
#include "common/encode/layout.h"
#include "common/encode/survey.h"
#include "common/job/spec.h"
#include "common/read/reader.h"

extern "C" int LLVMFuzzerTestOneInput(const char* data, size_t size) {
  using namespace esdacd;
  if (size == 0) return 0;
  const auto choice = static_cast<uint8_t>(data[0]);
  try {
    Table table = ReadTable(ReadFromMemory({data + 1, size - 1}), {});
    v1::Job job;
    job.set_model(std::array{"linear", "logistic", "poisson", "multinomial"}[choice % 4]);
    job.set_missing((choice & 4) != 0 ? "mean" : "drop");
    job.set_l2((choice & 8) != 0 ? 0 : 1);
    job.set_target(table.columns.at(0).name);
    if ((choice & 16) != 0) job.add_categorical(table.columns.back().name);
    if ((choice & 32) != 0) job.set_weights(table.columns.back().name);
    const Spec spec(job);
    const v1::Encoding draft = DraftEncoding(SurveyTable(table, spec, "site"), spec, job.target());
    const v1::Agreement agreement = Agree(draft, TakeCensus(table, draft, spec, 0), spec);
    const Layout layout(agreement, spec, true);
    const Design design = Encode(std::move(table), agreement, layout, spec, false);
    const Vector ones = Vector::Ones(design.width);
    for (Index row = 0; row < design.rows(); ++row) {
      if (!std::isfinite(design.RowDot(row, ones.data()) + design.targets[row])) std::abort();
    }
  } catch (const Error& error) {
    if (!error.bad_input()) std::abort();
  }
  return 0;
}
