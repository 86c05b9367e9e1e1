// Puts labels in the order of their codes, which the sites' files need not share.
#pragma once

#include "common/encode/columns.h"
#include "esdacd/v1/peer.pb.h"

namespace esdacd {

using LabelCodes = google::protobuf::RepeatedPtrField<v1::Census::Code>;

// Of the levels that a view of a labelled column has met.
LabelCodes CodesOf(const ColumnView& view);
void MergeCodes(LabelCodes& into, const LabelCodes& other);
// False, with the labels as they were, if one has no code or the sites' orders differ.
bool OrderByCodes(google::protobuf::RepeatedPtrField<std::string>& labels, const LabelCodes& codes);

}  // namespace esdacd
