// Applies min_pair_rows. A Hessian counts the rows in each cell of two terms, and a gradient those
// in each cell of a term and the outcome.
#pragma once

#include "common/encode/layout.h"
#include "common/encode/table_view.h"
#include "common/policy/policy.h"

namespace esdacd {

// For the usable `rows` of the view. Throws a Refusal that names the columns, and never a level.
void CheckPairs(const Policy& policy, const Table& table, TableView& view,
                const std::vector<size_t>& rows, const v1::Encoding& encoding, const Layout& layout,
                const Spec& spec);

}  // namespace esdacd
