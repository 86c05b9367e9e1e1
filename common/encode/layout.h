// The layout of features that all sites share.
#pragma once

#include <string>
#include <vector>

#include "common/job/spec.h"
#include "common/math/algebra.h"
#include "esdacd/v1/peer.pb.h"

namespace esdacd {

// Gives each feature in use a slot: the intercept, then the terms of numbers alone, then sparse
// indices or the terms that have a category.
class Layout {
 public:
  struct Feature {
    std::string name;
    // -1 for a sparse index that no site uses.
    Index slot;
  };
  // A product of columns. In any one row, at most one of its features is not 0.
  struct Term {
    struct Factor {
      int column;
      bool categorical;
      // Of a category: the first level that has a feature.
      int first_level;
      int features;
    };
    bool dense() const { return std::ranges::none_of(factors, &Factor::categorical); }

    std::vector<Factor> factors;
    Index first_slot = 0;
    Index features = 1;
  };

  // Where `centred`, numeric columns and a linear model's target lose their pooled mean, which
  // keeps sums accurate.
  Layout(const v1::Agreement& agreement, const Spec& spec, bool centred);

  bool intercept() const { return intercept_; }
  Index dense_width() const { return dense_width_; }
  Index width() const { return shifts_.size(); }
  // What was subtracted from each slot's column, and what would be if it were centred.
  const Vector& shifts() const { return shifts_; }
  const Vector& centre() const { return centre_; }
  double target_shift() const { return target_shift_; }
  // Of one output's coefficients, in the columns' own units.
  double InterceptOf(const Vector& w) const {
    return intercept_ ? w[0] - shifts_.dot(w) + target_shift_ : 0;
  }
  const std::vector<Term>& terms() const { return terms_; }
  // Such as sex:age.
  std::string NameOf(const Term& term) const;
  // As a formula has them: a spline's functions are one term here.
  struct WholeTerm {
    std::string name;
    std::vector<Index> slots;
  };
  std::vector<WholeTerm> WholeTerms() const;
  // In the order in which a model lists them.
  std::vector<Feature> Features() const;

 private:
  const v1::Agreement& agreement_;
  const Spec& spec_;
  bool intercept_;
  Index dense_width_;
  std::vector<Term> terms_;
  Vector shifts_;
  Vector centre_;
  double target_shift_;
};

// The position in the encoding of the category that a fit's --by names, or -1 without that flag.
// Rejects any other.
int GroupColumn(const v1::Encoding& encoding, const Spec& spec);
// 1 for each coefficient that penalties apply to, else 0.
Vector Penalised(const Spec& spec, Index width, Index outputs);

}  // namespace esdacd
