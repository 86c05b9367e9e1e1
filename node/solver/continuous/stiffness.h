// The matrix K that stands in for a site's curvature, and the weights that it gives the links.
//
// A link's weight is the harmonic mean of its two ends' K, where the paper has that of their sigma.
#pragma once

#include "common/graph/network.h"
#include "node/protocol/archive.h"

namespace esdacd {

class Stiffness {
 public:
  Stiffness(const Network& network, int rank, Index dimension)
      : network_(network),
        rank_(rank),
        dimension_(dimension),
        links_(network.adjacency[rank].size()) {}

  // Adds what it takes to make `k` positive definite. After that, no link is introduced.
  void Set(Matrix k);
  const Matrix& matrix() const { return own_; }
  void SolveInPlace(Vector& right_side) const { factor_.SolveInPlace(right_side); }

  // The two ends swap their K when the link is next drawn.
  bool Introduced(int link) const { return links_[link].theirs.size() > 0; }
  void Introduce(int link, const Vector& packed);
  // `difference` is this end's estimate less the other's. Returns this end's less the point where
  // the two would meet.
  Vector Weigh(int link, Vector& difference) const;
  void Visit(Archive& archive);

 private:
  struct Link {
    Matrix theirs;
    // Of both ends' sum.
    Cholesky factor;
  };
  void FactorLink(int link);

  const Network& network_;
  int rank_;
  Index dimension_;
  Matrix own_;
  Cholesky factor_;
  std::vector<Link> links_;
};

}  // namespace esdacd
