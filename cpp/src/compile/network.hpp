// One direction of a transform, as a flat list of operations on numbered slots.
#pragma once

#include <memory>
#include <vector>

#include "format/program.hpp"

namespace fastgft::detail {

enum class OpKind : std::uint8_t {
  haar,     // (a, b) -> (a + b, a - b)
  block,    // outputs = matrix * inputs
  update,   // A block with addends, or one that passes its inputs on.
  gain,     // Multiplies one slot by its coefficient and by the call's gain number `reference`.
  clear,    // The outputs become zero.
  repeat,   // Runs routine `reference` on each group of its size.
  codelet,  // Generated code runs codelet `reference` from the inputs to the outputs.
};

/// A matrix held elsewhere. Transposing swaps the strides.
struct MatrixView {
  const double* values = nullptr;
  std::size_t row_stride = 0;
  std::size_t column_stride = 0;

  double operator()(std::size_t row, std::size_t column) const {
    return values[(row * row_stride) + (column * column_stride)];
  }
};

/// It empties the slots of its inputs, and then fills those of its outputs.
struct Op {
  OpKind kind = OpKind::haar;
  std::vector<Index> inputs;
  std::vector<Index> outputs;
  MatrixView matrix;
  Index reference = 0;
  bool backwards = false;  // A repeat that runs its routine's inverse.
  // A block into which a call's gains were folded. Its entries are numbered after the gains, from
  // `reference`.
  bool holds_gains = false;
  // In an update. The last `addends` inputs are added to the rows, and the last `passed` outputs
  // are the inputs of the columns, in the same slots. Each is all or none.
  std::size_t addends = 0;
  std::size_t passed = 0;

  [[nodiscard]] std::size_t rows() const { return outputs.size() - passed; }
  [[nodiscard]] std::size_t columns() const { return inputs.size() - addends; }

  /// Whether `marks` is set for any of its slots.
  [[nodiscard]] bool touches(const std::vector<bool>& marks) const;
  void mark_slots(std::vector<bool>& marks) const;
  void transpose();
};

/// Where one entry of a signal enters or leaves.
struct Port {
  Index slot = 0;
  double scale = 1;
};

/// Points into its Program, which must outlive it.
struct Network {
  Index slot_count = 0;
  std::vector<Port> sources{};
  std::vector<Op> ops{};
  std::vector<Port> sinks{};
  std::vector<std::shared_ptr<const std::vector<double>>> derived_matrices{};
  std::vector<Network> codelets{};
};

/// Stores a row-major matrix for as long as the network and its copies live.
MatrixView keep_matrix(Network& network, std::vector<double> values, std::size_t columns);

/// The coefficients of a Haar unit or a block.
MatrixView matrix_of(const Op& op);

bool has_updates(const Network& network);

/// The operations that are a seed, or that follow one on some slot; or precede it, if `backwards`.
std::vector<bool> ops_from(const Network& network, bool (*is_seed)(const Op&), bool backwards);

/// Asserts the invariants that every pass keeps.
void verify(const Network& network, const char* pass);

/// Without the weights. The sinks are the main routine's coefficients, or another's slots in order.
Network forward_network(const Program& program, Index routine, bool unroll_repeats);

/// The transpose, which for an orthogonal transform is the inverse.
Network transposed(Network network);

}  // namespace fastgft::detail
