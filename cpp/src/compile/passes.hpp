// The rewrites of a network, by file. They keep its result.
#pragma once

#include "compile/network.hpp"

namespace fastgft::detail {

// simplify.cpp, on a forward network.

/// Replaces small groups of final operations by their product, where that saves passes. A plan has
/// the fewest multiplications, but on a tile a store costs as much as two of them.
void merge_small_suffixes(Network& network);

/// Removes the work that no sink needs.
void remove_dead_work(const Program& program, Network& network);

/// If only a few of a routine's results are ever read, leaves its repeats with just those outputs,
/// or its own network with just those sinks. It must be the last pass that looks into repeats.
void narrow_outputs(const Program& program, Index routine, Network& network);

/// Folds the sinks' scales into the operations that make them, if that is cheap.
void absorb_output_scales(Network& network);

// locality.cpp keeps the values of a large network in the cache.

/// A plan runs each stage on all orbits before the next. This sorts the operations into cache
/// blocks, each of which finishes all it can on slots that fit in L1, and returns where those end.
std::vector<std::size_t> sort_into_cache_blocks(Network& network);

/// Numbers the slots and orders the groups so that a product's repeats are contiguous batches.
void line_up_repeats(const Program& program, Network& network);

/// The `inner` for which `slots`, in groups of `nodes`, walk a contiguous array; else 0.
std::size_t contiguous_inner(const std::vector<Index>& slots, std::size_t nodes);

// streaming.cpp

/// Whether a forward network is long, and most of its entries end in long flat blocks.
bool suits_streaming(const Network& network);

/// Cuts those blocks into slices, and orders all before them by the last entry that it needs. With
/// `descending` entries, the transpose stores them in the order that the hardware prefetches.
void order_by_arrival(Network& network, bool descending);

// split.cpp, for generated code.

/// The sinks of each part are the sources of the next.
struct Split {
  Network prologue;
  Network middle;
  Network epilogue;
};

/// The middle gets the operations for the kernels, and those that lie between two of them.
Split split_around(const Network& network, bool (*is_for_kernels)(const Op&));

/// Several signals as one: entry i of copy c is entry i * copies + c.
Network interleaved(Network network, Index copies);

}  // namespace fastgft::detail
