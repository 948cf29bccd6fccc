// Machine code for one network, ready to call.
//
//   network --translate--> listing --allocate_registers--> machine code --> function
#pragma once

#include <memory>
#include <vector>

#include "compile/network.hpp"
#include "generate/target.hpp"
#include "support.hpp"

namespace fastgft::detail {

/// The input or the output of a generated function.
struct Terminal {
  Form form;
  /// If given, it is a tile instead of the caller's array, with the entries at these offsets.
  const std::vector<Index>* tile_offsets = nullptr;
};

struct Signature {
  Terminal input;
  Terminal output;
  Prefetch prefetch = Prefetch::none;
  bool lists_lanes = false;
};

/// The one argument of a generated function.
///
/// If the function `lists_lanes`, each stride is instead the address of a list: the offset of each
/// lane's signal, and then of the next vector. Lanes that would be empty can so repeat a signal.
struct Frame {
  const void* input;
  void* output;
  const void* constants;
  const void* gains;
  void* spills;
  std::size_t input_stride;  // In bytes.
  std::size_t output_stride;
  std::size_t vectors;  // Of signals; at least one.
};

struct Function {
  system::Pages pages;
  AlignedBuffer<std::uint8_t> constants;
  std::size_t spill_bytes = 0;
  double cycles = 0;  // An estimate, for one vector of signals.

  // Clang's checks on indirect calls look for a signature in front of the code.
#ifdef __clang__
  [[clang::no_sanitize("function", "cfi-icall")]]
#endif
  void operator()(Frame frame) const {
    frame.constants = constants.data();
    reinterpret_cast<void (*)(const Frame*)>(pages.get())(&frame);
  }
};

/// Null if the system gives no executable memory.
std::shared_ptr<const Function> generate(const Network& network, Target target,
                                         const Signature& signature);

/// False if FASTGFT_CODEGEN is 0, or once the system has denied executable memory.
bool generation_is_on();
/// For tests, which compare the two paths in one process.
void set_generation(bool on);

/// About the instructions that an operation takes.
inline std::size_t code_size(const Op& op) {
  return op.kind == OpKind::haar ? 2 : op.columns() * op.rows();
}

/// Whether the kernels are faster than straight-line code, if there are many such. Only they can
/// run an update.
inline bool is_large_block(const Op& op) {
  return op.kind == OpKind::update || std::min(op.rows(), op.columns()) >= kNarrowestLargeBlock;
}

// The numbers that generated code gets from each call: a filter's gains, and then the blocks into
// which they were folded, column by column. So new gains need no new code.

/// Of one number. Gains alone are copied for each call, and stay narrow.
inline std::uint8_t gain_bytes(const Network& network, Target target) {
  std::size_t size = 0;
  for (const Op& op : network.ops) {
    if (op.holds_gains) size = std::max(size, op.reference + code_size(op));
  }
  return size > 0 ? target.number_bytes(size) : target.real_bytes;
}

template <class T>
AlignedBuffer<T> gain_table(const Network& network, Target target, std::vector<double> numbers) {
  for (const Op& op : network.ops) {
    const std::size_t rows = op.holds_gains ? op.rows() : 0;
    numbers.resize(std::max(numbers.size(), op.reference + (rows * rows)));
    for (std::size_t i = 0; i < rows * rows; ++i)
      numbers[op.reference + i] = op.matrix(i % rows, i / rows);
  }
  const std::size_t copies = gain_bytes(network, target) / sizeof(T);
  AlignedBuffer<T> table(numbers.size() * copies);
  for (std::size_t i = 0; i < numbers.size() * copies; ++i) table.data()[i] = numbers[i / copies];
  return table;
}

/// Replaces runs of small operations by codelets, none of which passes the end of a cache block.
void cut_into_codelets(Network& network, const std::vector<std::size_t>& cache_block_ends);

}  // namespace fastgft::detail
