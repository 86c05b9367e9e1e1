#include "common/encode/folds.h"

#include <fmt/core.h>
#include <sodium.h>

#include <algorithm>
#include <array>

namespace esdacd {

std::vector<int> DealFolds(const Spec& spec, const std::string& site, size_t rows) {
  using Digest = std::array<unsigned char, crypto_hash_sha256_BYTES>;
  std::vector<std::pair<Digest, size_t>> deck(rows);
  for (size_t row = 0; row < rows; ++row) {
    const std::string name = fmt::format("{} {} {}", spec.job().seed(), site, row);
    crypto_hash_sha256(deck[row].first.data(), reinterpret_cast<const unsigned char*>(name.data()),
                       name.size());
    deck[row].second = row;
  }
  std::ranges::sort(deck);
  std::vector<int> folds(rows);
  // Sites begin at different folds, or the first would get all the odd rows.
  for (size_t turn = 0; turn < rows; ++turn)
    folds[deck[turn].second] = static_cast<int>((deck[0].first.back() + turn) % spec.folds());
  return folds;
}

}  // namespace esdacd
