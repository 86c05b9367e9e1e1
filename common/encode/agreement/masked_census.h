// A census in two parts, for a masked job: its names travel as they are, and its numbers as a sum.
#pragma once

#include "common/encode/columns.h"
#include "common/math/algebra.h"
#include "esdacd/v1/peer.pb.h"

namespace esdacd {

// Of the numbers, only whether the site has any row stays.
v1::Census NamesOf(const v1::Census& census);
// In the order of the pooled `names`.
Vector NumbersOf(const v1::Census& own, v1::Census names);
v1::Census WithNumbers(v1::Census names, const Vector& sums);
// Adds whether an outcome of numbers varies in these rows, and whether it is ever other than 0.
void ProfileOutcome(const Table& table, const ColumnView& outcome, const std::vector<size_t>& rows,
                    v1::Profile& profile);
// Rejects a column that is 0 at all other sites, or in which none shares a level with this one, and
// an outcome that only this one has. The pooled sums would be this site's own.
void CheckBlendsIn(const v1::Census& own, const v1::Agreement& agreement, const Spec& spec);

}  // namespace esdacd
