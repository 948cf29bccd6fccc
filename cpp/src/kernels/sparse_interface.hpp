// The part of interface.hpp for sparse matrices. A *sparse panel* has a row of `width` signals for
// each row of the matrix. The rows fill whole cache lines, since their neighbours in memory are
// seldom needed with them.
#pragma once

#include <cstddef>
#include <cstdint>

namespace fastgft::detail {

constexpr std::size_t kSliceHeight = 4;
constexpr std::size_t kWidestSupernode = 4;
constexpr std::size_t kSparseWidths = 3;  // One signal, one cache line of them, and two.

/// Rows `first` to `last` of a matrix, in *slices* of kSliceHeight rows that are padded to one
/// length. The entries of a slice's rows alternate, so that their sums run side by side. The
/// padding reads the row after the last, which is zero.
template <class T>
struct Band {
  std::size_t first;
  std::size_t last;
  const std::uint32_t* lengths;  // Of its slices, without the diagonal.
  const std::uint32_t* columns;
  const T* values;  // A slice starts with its diagonal entries, which have no columns.
  T weight;         // Of all other entries of a *uniform* matrix, which then have no values.
};

/// What a product does with the panels of its channels.
enum class Sums : std::uint8_t {
  unused,
  written,  // Each gets its multiples of the older term, the current one and the new one.
  read,     // The new term gets a multiple of each.
};
constexpr std::size_t kSumsKinds = 3;

/// One step of a recurrence: older ← diagonal · current + entries · gathered − older.
template <class T>
struct Recurrence {
  T* older;
  const T* current;
  const T* gathered;
  T* sums;
  std::size_t panel_size;  // From one channel's sums to the next.
  std::size_t channels;
  const T* coefficients;  // Three for each channel if the sums are written, and one if read.
};

/// Up to kWidestSupernode neighbouring columns of a factor, with the same rows below them.
struct Supernode {
  std::uint32_t first;
  std::uint32_t width;
  std::size_t height;
  const std::uint32_t* rows;
  // The diagonal; the triangle within the columns, row by row; and then the rows below. All but
  // the diagonal are negated.
  const double* values;
};

/// Node i of a signal is row `places[i]` of a panel, and is multiplied by `weights[i]` on its way.
template <class T>
struct SparsePorts {
  std::size_t nodes;
  const std::uint32_t* places;
  const T* weights;
};

template <class T>
struct SparseKernels {
  std::size_t width;
  void (*product[kSumsKinds][2])(const Band<T>&, const Recurrence<T>&);  // By whether uniform.
  // In place, and only for doubles. The first multiplies by (I + E)⁻¹ and takes the supernodes
  // forwards; the second by (I + E)⁻ᵀD, and backwards.
  void (*solve_lower)(const Supernode* begin, const Supernode* end, T* panel);
  void (*solve_upper)(const Supernode* begin, const Supernode* end, T* panel);
  // A full panel, with the array's signals in rows or in columns. None for one signal.
  void (*load[2])(const SparsePorts<T>&, const T* array, std::size_t stride, T* panel);
  void (*store[2])(const SparsePorts<T>&, T* array, std::size_t stride, T* panel);
};

}  // namespace fastgft::detail
