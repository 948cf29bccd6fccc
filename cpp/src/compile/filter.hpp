// A filter as one network: the forward transform, the gains, and the inverse.
//
// Gains can be folded into a tail T of the forward transform, which then meets its transpose as
// the matrix Tᵀ diag(gains) T. That is one block for each group of slots that the tail connects.
#pragma once

#include <functional>

#include "compile/network.hpp"

namespace fastgft::detail {

enum class Fold : std::uint8_t {
  none,         // The gains are read from each call.
  last_blocks,  // The operations that nothing follows.
  after_haar,   // All that follows the leading Haar units, since joins leave no last block.
};

struct Tail {
  std::vector<bool> has_op;
  std::vector<Index> groups;  // By slot: a slot that stands for all that the tail connects to it.
  std::vector<Op> blocks;     // For each group, on the slots that it reads. They have no matrix.
};

Tail find_tail(const Program& program, const Network& forward, Fold fold);

/// Runs a filter's network with the given gains, in place on signals in rows.
using FilterRows =
    std::function<void(const Network&, const std::vector<double>&, std::vector<double>&)>;

Network filter_network(const Program& program, Network forward, Fold fold, const double* gains,
                       const FilterRows& filter_rows);

}  // namespace fastgft::detail
