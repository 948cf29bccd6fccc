// What the kernels of one instruction set offer to the rest of the library.
//
// Only plain data crosses this line. An inline function used on both sides would be compiled under
// several sets of flags, and the linker could keep the copy that an older CPU cannot run.
#pragma once

#include <cstddef>
#include <cstdint>

#include "../tuning.hpp"
#include "solver_interface.hpp"
#include "sparse_interface.hpp"

namespace fastgft::detail {

constexpr std::size_t kCacheLine = 64;  // Bytes.
/// A row of a panel is this many vectors, with one signal in each lane.
constexpr std::size_t kVectorsPerRow = 3;
/// Rows of a block that are computed together: 4 x 3 accumulators, 3 inputs and a coefficient
/// fill 16 registers.
constexpr std::size_t kGroupHeight = 4;
/// The same for the 32 registers of AVX-512, in deep blocks.
constexpr std::size_t kTallGroupHeight = 8;

/// How a block kernel reads and writes.
enum class Operand : std::uint8_t {
  plain,
  sum,         // Each input is the sum of two rows.
  difference,  // Each input is the difference of two rows.
  accumulate,  // Plain inputs; each output also gets an addend, which may lie in its own row.
};
constexpr std::size_t kOperandKinds = 4;

/// The working memory of one thread: `panels` panels, `panel_size` elements apart.
template <class T>
struct Tile {
  T* values;
  std::size_t panel_size;
  std::size_t panels;
};

/// Memory that the next load or store will touch, as runs of bytes, and how far it is prefetched.
struct Stream {
  std::uintptr_t next;
  std::uintptr_t end;        // Of the current run.
  std::uintptr_t run_start;  // Of the run after it.
  std::size_t run_bytes;
  std::size_t run_step;
  std::size_t runs_left;
};

/// What the instructions run on.
template <class T>
struct Pass {
  Tile<T> tile;
  const double* gains;
  bool prefetches;
  Stream input;
  Stream output;
};

template <class T>
struct Instruction;

template <class T>
using Kernel = void (*)(const Instruction<T>&, Pass<T>&);

/// Offsets count elements from the start of a panel.
template <class T>
struct Instruction {
  Kernel<T> run;
  const std::uint32_t* offsets;  // For each unit, or for the whole block: inputs, outputs, addends.
  const T* coefficients;
  std::uint32_t count;  // Units; in a block, groups of rows; in a single-signal block, rows.
  std::uint32_t depth;  // Columns of a block.
  // Each unit, or group of rows, starts with a prefetch slot for this many cache lines of a panel's
  // signals. All at once, they would stall the arithmetic that they should hide behind.
  std::uint32_t lines_per_prefetch_slot;
};

/// Where the entries of a signal lie in a panel.
///
/// The first 2 * `pairs` ports go through a Haar unit, two by two, and have no weight.
/// Copying kernels take port i to be entry entries[i] at offsets[i]. Transposing kernels take entry
/// e to be row e from offsets[0], and pair it, if there are pairs, with entry length - 1 - e. They
/// also take `scattered` ports, which have no pairs: entry e is at offsets[e].
template <class T>
struct Ports {
  std::size_t length;
  std::size_t pairs;
  const std::uint32_t* entries;
  const std::uint32_t* offsets;
  const T* weights;  // Null if they are all 1.
  bool scattered;
};

/// Moves one panel for each `width` signals. `stride` is the distance between the rows of the
/// caller's array, which hold signals (transposing) or nodes (copying).
template <class T>
using Load = void (*)(const Ports<T>&, const T* array, std::size_t stride, const Tile<T>&);
template <class T>
using Store = void (*)(const Ports<T>&, T* array, std::size_t stride, const Tile<T>&);

/// Some vectors of a matrix's rows. Its coefficients go column by column.
template <class T>
struct MatrixPart {
  const T* coefficients;
  std::size_t depth;
  std::size_t vectors;
  std::size_t starts[kVectorsPerRow];  // The first row of each.
};

template <class T>
struct Rows {
  T* data;
  std::size_t stride;
};

template <class T>
struct UnitKernels {
  Kernel<T> haar;
  Kernel<T> scale;
  Kernel<T> rotation;
  Kernel<T> gain;
};

template <class T>
struct Kernels {
  std::size_t width;  // Signals in a panel.
  UnitKernels<T> units;
  // By operand and height - 1. Sums and differences have no tall groups.
  Kernel<T> block[kOperandKinds][kTallGroupHeight];
  Load<T> load[2];  // Transposing, and copying.
  Store<T> store[2];
  // For a tile of one signal, where the lanes run along the rows of a block.
  UnitKernels<T> single_units;
  Kernel<T> single_block[2][kVectorsPerRow];  // By whether it accumulates, and vectors - 1.
  SparseKernels<T> sparse[kSparseWidths];
  // By vectors - 1. For at least kTallGroupHeight signals.
  void (*multiply_rows[kVectorsPerRow])(const MatrixPart<T>&, const Rows<const T>& input,
                                        const Rows<T>& output, std::size_t signals);
};

struct Backend {
  const char* name;
  bool tall_groups;              // Whether there are block kernels up to kTallGroupHeight.
  std::uint8_t generated_bytes;  // The size of generated code's vectors; 0 if it can have none.
  Kernels<float> float32;
  Kernels<double> float64;
  SolverKernels solver;
};

// For the library's side alone.

const Backend& selected_backend();

template <class T>
const Kernels<T>& kernels_of(const Backend& backend) {
  if constexpr (sizeof(T) == sizeof(float)) {
    return backend.float32;
  } else {
    return backend.float64;
  }
}

}  // namespace fastgft::detail
