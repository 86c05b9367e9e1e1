// Eigenvalues of graph Laplacians: dense for small graphs, by Lanczos iteration for large ones.
#pragma once

#include "common/math/algebra.h"
#include "esdacd/v1/job.pb.h"

namespace esdacd {

struct SlowestMode {
  double eigenvalue = 0;
  Vector shape;
};

// The second eigenpair of D W D, where W is the Laplacian under the links' `weights` and
// D = diag(scale).
SlowestMode FindSlowestMode(const v1::Graph& graph, const Vector& weights, const Vector& scale);
// Of the unweighted Laplacian; for a large graph, a close upper bound.
double LargestEigenvalue(const v1::Graph& graph);
// Each link's weight times its effective resistance: the paper's e'A⁺Ae. For a large graph, the
// upper bound 1.
Vector Leverages(const v1::Graph& graph, const Vector& weights);

}  // namespace esdacd
