// Compressed files, and the limit on how far any file may expand.
#pragma once

#include "common/read/bytes.h"

namespace esdacd {

// Undoes gzip, bzip2 or xz. Other bytes pass unchanged.
ByteReader Decompress(ByteReader raw);
// `what` names the kind of data in the error.
void CheckExpansion(std::string_view what, uint64_t packed_bytes, uint64_t expanded_bytes);

}  // namespace esdacd
