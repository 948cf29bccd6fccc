// A network in which every value has its own number, so that operations can be fused.
//
// A pass over the tile costs one store for each value, about as much as two multiply-adds. Fusing
// removes passes: the load and the store do the Haar units next to them, and a block computes the
// Haar units in front of it.
#pragma once

#include "compile/schedule.hpp"

namespace fastgft::detail {

enum class StepKind : std::uint8_t {
  removed,
  haar,
  scale,
  rotation,
  block,
  gain,
  repeat,
  codelet,
  load,
  store
};

struct Step {
  StepKind kind = StepKind::removed;
  // In the order in which the kernels read them. A block has, by its `operand`:
  //   plain            a value for each column;
  //   sum, difference  two for each column, of which the second may be kZeroValue;
  //   accumulate       one for each column, and then an addend for each row.
  std::vector<Index> inputs;
  std::vector<Index> outputs;
  const Op* op = nullptr;            // The coefficients, if it has any.
  Operand operand = Operand::plain;  // Of a block.
  Index first_entry = 0;             // Of a load or a store.

  [[nodiscard]] std::size_t inputs_per_column() const {
    return operand == Operand::sum || operand == Operand::difference ? 2 : 1;
  }
  [[nodiscard]] std::size_t first_addend() const { return op->columns(); }
};

/// An entry of a signal, and the value that it becomes or comes from.
struct Tap {
  Index entry = 0;
  Index value = 0;
  double weight = 1;
};

/// The taps of the load or of the store. The first 2 * `pairs` go through Haar units.
struct Boundary {
  std::vector<Tap> taps;
  std::size_t pairs = 0;
};

/// What an empty slot holds. Its row of the tile is all zeros.
constexpr Index kZeroValue = 0;

struct Dataflow {
  Index value_count = 0;
  std::vector<Step> steps;
  Boundary sources;
  Boundary sinks;
  bool streamed = false;  // Steps load and store the taps.
};

Dataflow build_dataflow(const Network& network);

/// By steps and sinks, for each value.
std::vector<Index> count_uses(const Dataflow& flow);

/// Makes every sink the output of a step, so that it can be placed at will.
void copy_unmade_sinks(Dataflow& flow);

/// Moves Haar units into the load and the store. Those that copy can add any two entries. Those
/// that transpose take strips from both sides, and so `only_mirrored` pairs, all or none.
void fuse_into_boundaries(Dataflow& flow, bool only_mirrored);

/// Removes each Haar unit whose sum and difference two blocks can compute as they read them.
void fuse_into_blocks(Dataflow& flow);

/// Adds steps that load and store runs of entries. No store comes before the last load, since the
/// output may be the input.
void add_transfers(Dataflow& flow);

struct Placement {
  std::vector<Index> rows;  // By value. The row of kZeroValue is never written.
  Index row_count = 0;
  bool scattered_sinks = true;
};

/// First the load and the store take the Haar units next to them, which saves a whole pass. Then
/// blocks take those in front of them. Fusing changes when values die, so they get their rows last.
Placement fuse_and_place(const Network& network, Dataflow& flow, Layout layout);

}  // namespace fastgft::detail
