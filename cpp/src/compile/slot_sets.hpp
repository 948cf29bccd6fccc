// Disjoint sets of slots, which only ever merge.
#pragma once

#include <numeric>
#include <vector>

#include "compile/network.hpp"

namespace fastgft::detail {

class SlotSets {
 public:
  explicit SlotSets(Index slot_count) : parents_(slot_count) {
    std::iota(parents_.begin(), parents_.end(), 0);
  }

  Index root(Index slot) {
    while (parents_[slot] != slot) slot = parents_[slot] = parents_[parents_[slot]];
    return slot;
  }

  /// The root of the first stays one.
  void unite(Index first, Index second) { parents_[root(second)] = root(first); }
  void unite(const Op& op) {
    for (const Index slot : op.inputs) unite(op.outputs[0], slot);
    for (const Index slot : op.outputs) unite(op.outputs[0], slot);
  }

 private:
  std::vector<Index> parents_;
};

}  // namespace fastgft::detail
