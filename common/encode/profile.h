// How the sites code their columns, as sums over the sites.
#pragma once

#include "common/read/table.h"
#include "esdacd/v1/peer.pb.h"

namespace esdacd {

// The coding of a column whose values are not a short run of codes.
inline constexpr std::string_view kOtherCoding = "other";

// Adds the coding of a column of the file, and the size of its numbers in the `selected` rows.
void ProfileNumbers(const Table& table, int position, const std::vector<bool>& selected,
                    const std::string& site, v1::Profile& profile);
// For a column that is only compared with texts: digests of those that many rows have.
void ProfileCommonTexts(const Table& table, int position, v1::Profile& profile);
// The name under which those stand.
std::string CommonTextsOf(const std::string& column);
void ProfileLevels(const std::string& name,
                   const google::protobuf::RepeatedPtrField<std::string>& levels,
                   v1::Profile& profile);
// Leaves one column of each name, in order.
void MergeProfiles(v1::Profile& into, const v1::Profile& other);
// Of merged profiles. An empty column if there is none of that name.
const v1::Profile::Column& ProfileOf(const v1::Profile& profile, const std::string& name);
// Those that a tenth of the rows have, and at least four.
std::vector<std::string> CommonTexts(const Table& table, int position);

}  // namespace esdacd
