#include "compile/sparse.hpp"

#include <algorithm>
#include <functional>
#include <numeric>
#include <tuple>

#include "checkpoint.hpp"

namespace fastgft::detail {
namespace {

static_assert(kBandRows % kSliceHeight == 0);

/// Whether the column after `column` is its first row, and has all its other rows and no more.
bool continues(const Triangle& triangle, std::size_t column) {
  const Index* rows = triangle.rows.data() + triangle.starts[column];
  const std::size_t length = triangle.length(column);
  return length > 0 && rows[0] == column + 1 && triangle.length(column + 1) == length - 1 &&
         std::equal(rows + 1, rows + length, rows + length);
}

}  // namespace

std::vector<Index> row_lengths(const Triangle& triangle) {
  const std::size_t size = triangle.starts.size() - 1;
  std::vector<Index> lengths(size);
  for (std::size_t i = 0; i < size; ++i) lengths[i] = static_cast<Index>(triangle.length(i));
  for (const Index row : triangle.rows) ++lengths[row];
  return lengths;
}

template <class T>
std::vector<std::size_t> SlicedMatrix<T>::lay_out(double weight) {
  std::vector<std::size_t> starts{0};
  for (const Index length : lengths_) starts.push_back(starts.back() + (length * kSliceHeight));
  const std::size_t size = lengths_.size() * kSliceHeight;
  entries_ = starts.back() + size;
  columns_ = AlignedBuffer<Index>(starts.back());
  values_ = AlignedBuffer<T>(is_uniform ? size : entries_);
  std::fill_n(columns_.data(), starts.back(), static_cast<Index>(size));
  std::fill_n(values_.data(), is_uniform ? size : entries_, T{0});
  for (std::size_t first = 0; first < size; first += kBandRows) {
    const std::size_t start = starts[first / kSliceHeight];
    reaches.push_back(bands.size());
    bands.push_back({first, std::min(first + kBandRows, size), &lengths_[first / kSliceHeight],
                     columns_.data() + start, values_.data() + first + (is_uniform ? 0 : start),
                     static_cast<T>(weight)});
  }
  return starts;
}

template <class T>
SlicedMatrix<T>::SlicedMatrix(const std::vector<double>& diagonal, double offset,
                              const Triangle& triangle, double factor, bool sorts)
    : is_uniform(std::adjacent_find(triangle.values.begin(), triangle.values.end(),
                                    std::not_equal_to<>()) == triangle.values.end()),
      places(diagonal.size()) {
  const std::size_t size = diagonal.size();
  const std::vector<Index> lengths = row_lengths(triangle);
  std::vector<Index> sorted(size);
  std::iota(sorted.begin(), sorted.end(), 0);
  Pacer pacer;
  for (std::size_t first = 0; sorts && first < size; first += kBandRows) {
    pacer.step(kBandRows);
    std::sort(sorted.begin() + first, sorted.begin() + std::min(first + kBandRows, size),
              [&](Index a, Index b) { return std::tie(lengths[b], a) < std::tie(lengths[a], b); });
  }
  for (std::size_t place = 0; place < size; ++place) {
    places[sorted[place]] = static_cast<Index>(place);
    if (place % kSliceHeight == 0) lengths_.push_back(0);
    lengths_.back() = std::max(lengths_.back(), lengths[sorted[place]]);
  }

  const std::vector<std::size_t> starts =
      lay_out(triangle.values.empty() ? 0 : factor * triangle.values[0]);
  std::vector<Index> filled(size);
  const auto first_value = [&](std::size_t row) {
    return values_.data() + row + (is_uniform ? 0 : starts[row / kSliceHeight]);
  };
  const auto add = [&](Index row, Index column, double value) {
    const std::size_t step = filled[row]++ * kSliceHeight;
    columns_.data()[starts[row / kSliceHeight] + (row % kSliceHeight) + step] = column;
    if (!is_uniform) first_value(row)[kSliceHeight + step] = static_cast<T>(factor * value);
    reaches[row / kBandRows] = std::max(reaches[row / kBandRows], column / kBandRows);
  };
  for (std::size_t column = 0; column < size; ++column) {
    pacer.step();
    *first_value(places[column]) = static_cast<T>(factor * (diagonal[column] + offset));
    for (std::size_t i = triangle.starts[column]; i < triangle.starts[column + 1]; ++i) {
      add(places[triangle.rows[i]], places[column], triangle.values[i]);
      add(places[column], places[triangle.rows[i]], triangle.values[i]);
    }
  }
  for (std::size_t band = 1; band < reaches.size(); ++band) {
    reaches[band] = std::max(reaches[band], reaches[band - 1]);
  }
}

template <class T>
SlicedMatrix<T>::SlicedMatrix(std::size_t size, double own, double gathered)
    : is_uniform(true), places(size), lengths_(divide_up(size, kSliceHeight), 1) {
  std::iota(places.begin(), places.end(), 0);
  lay_out(gathered);
  std::copy(places.begin(), places.end(), columns_.data());
  std::fill_n(values_.data(), size, static_cast<T>(own));
}

template class SlicedMatrix<float>;
template class SlicedMatrix<double>;

PackedFactor::PackedFactor(const std::vector<double>& diagonal, const Triangle& triangle)
    : pauses{0}, entries_(diagonal.size() + triangle.values.size()), values_(entries_) {
  std::size_t rows_in_all = 0;
  for (Index first = 0, width = 0; first < diagonal.size(); first += width) {
    width = 1;
    while (width < kWidestSupernode && continues(triangle, first + width - 1)) ++width;
    supernodes.push_back({first, width, triangle.length(first + width - 1), nullptr, nullptr});
    rows_in_all += supernodes.back().height;
  }
  rows_ = AlignedBuffer<Index>(rows_in_all);
  Index* rows = rows_.data();
  double* values = values_.data();
  const double* paused_at = values;
  for (Supernode& node : supernodes) {
    node.rows = rows;
    node.values = values;
    const std::size_t last_start = triangle.starts[node.first + node.width - 1];
    rows = std::copy_n(triangle.rows.data() + last_start, node.height, rows);
    values = std::copy_n(&diagonal[node.first], node.width, values);
    for (std::size_t row = 1; row < node.width + node.height; ++row) {
      for (std::size_t j = 0; j < std::min<std::size_t>(row, node.width); ++j) {
        *values++ = -triangle.values[triangle.starts[node.first + j] + row - j - 1];
      }
    }
    if (&node == &supernodes.back() ||
        static_cast<double>(values - paused_at) > kCyclesBetweenCheckpoints) {
      checkpoint();
      paused_at = values;
      pauses.push_back(&node - supernodes.data() + 1);
    }
  }
}

}  // namespace fastgft::detail
