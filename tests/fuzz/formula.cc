// From a formula and a --where, on two lines, to the encoded rows of a small table.
#include "common/base/error.h"
#include "common/read/reader.h"
#include "tests/fuzz/encode.h"

extern "C" int LLVMFuzzerTestOneInput(const char* data, size_t size) {
  using namespace esdacd;
  if (size == 0) return 0;
  const std::string_view text(data + 1, size - 1);
  v1::Job job;
  job.set_model(std::array{"linear", "logistic", "cox", "average"}[data[0] & 3]);
  job.set_missing((data[0] & 4) != 0 ? "mean" : "drop");
  job.set_formula(std::string(text.substr(0, text.find('\n'))));
  job.set_where(std::string(text.substr(job.formula().size())));
  try {
    EncodeOrAbort(
        ReadTable(ReadFromMemory("y,a,b,g,t\n0,1,2.5,p,yes\n1,0,-1,q,no\n1,3,1e90,p,\n0,,4,r,no\n"),
                  {}),
        job);
  } catch (const Error& error) {
    if (!error.bad_input()) std::abort();
  }
  return 0;
}
