// From a file's bytes to the encoded rows. The first byte picks the job.
#include "common/base/error.h"
#include "common/read/reader.h"
#include "tests/fuzz/encode.h"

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
    EncodeOrAbort(std::move(table), job);
  } catch (const Error& error) {
    if (!error.bad_input()) std::abort();
  }
  return 0;
}
