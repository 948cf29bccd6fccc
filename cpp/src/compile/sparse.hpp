// Packs sparse matrices and factors for the kernels. Both hold pointers into themselves, so they
// can be moved but not copied.
#pragma once

#include "format/filter_program.hpp"
#include "support.hpp"

namespace fastgft::detail {

/// Of the symmetric matrix, without its diagonal.
std::vector<Index> row_lengths(const Triangle& triangle);

/// A matrix in bands of kBandRows rows. Within each, the rows are sorted by length, so that slices
/// need little padding and the CPU foresees where their loops end.
template <class T>
class SlicedMatrix {
 public:
  /// `factor` times the symmetric matrix with this diagonal, plus `offset`, and triangle.
  /// Unless it `sorts`, the rows keep their places.
  SlicedMatrix(const std::vector<double>& diagonal, double offset, const Triangle& triangle,
               double factor, bool sorts = true);
  /// In the given order, with `own` on the diagonal, and an entry `gathered` at the same place.
  SlicedMatrix(std::size_t size, double own, double gathered);

  [[nodiscard]] std::size_t rows() const { return bands.back().last; }
  [[nodiscard]] std::size_t entries() const { return entries_; }
  [[nodiscard]] std::size_t bytes() const {
    return (entries_ * sizeof(Index)) + ((is_uniform ? rows() : entries_) * sizeof(T));
  }

  bool is_uniform;
  std::vector<Index> places;  // Of each of the given rows.
  std::vector<Band<T>> bands;
  std::vector<std::size_t> reaches;  // The last band that each band, or one before it, reads.

 private:
  /// Allocates the slices of `lengths_`, filled with padding, and returns where their columns
  /// start.
  std::vector<std::size_t> lay_out(double weight);

  std::vector<Index> lengths_;
  std::size_t entries_ = 0;
  AlignedBuffer<Index> columns_;
  AlignedBuffer<T> values_;
};

/// The factors (I + E)⁻ᵀ D (I + E)⁻¹ of an inverse.
class PackedFactor {
 public:
  PackedFactor(const std::vector<double>& diagonal, const Triangle& triangle);

  [[nodiscard]] std::size_t entries() const { return entries_; }

  std::vector<Supernode> supernodes;
  std::vector<std::size_t> pauses;  // The supernodes before which to pass a checkpoint; and all.

 private:
  std::size_t entries_;
  AlignedBuffer<Index> rows_;
  AlignedBuffer<double> values_;
};

}  // namespace fastgft::detail
