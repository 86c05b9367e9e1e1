#include "common/base/error.h"
#include "common/graph/topology_file.h"

extern "C" int LLVMFuzzerTestOneInput(const char* data, size_t size) {
  try {
    esdacd::ParseTopology({data, size}, "file");
  } catch (const esdacd::Error& error) {
    if (!error.bad_input()) std::abort();
  }
  return 0;
}
