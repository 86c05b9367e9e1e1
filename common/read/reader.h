// Reads a file of any known format into a Table.
#pragma once

#include "common/read/bytes.h"
#include "common/read/table_builder.h"
#include "esdacd/v1/job.pb.h"

namespace esdacd {

// Gives the bytes of the catalogue with a SAS file's value labels, or none.
using CatalogueReader = std::function<std::string()>;

// For the binary formats, which are not read in order.
std::string ReadWhole(const ByteReader& bytes, uint64_t max_memory);
// Errors name the line, but not the file.
Table ReadTable(ByteReader raw, const v1::ReadOptions& options, const Wanted& wanted = {},
                const CatalogueReader& catalogue = {});

}  // namespace esdacd
