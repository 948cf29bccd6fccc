// The sparse product, fused with a recurrence, and the two triangular solves. R is the row of a
// sparse panel: Values, or the Entry of one signal.
#pragma once

#include <algorithm>

#include "simd.hpp"

namespace fastgft::detail::FASTGFT_BACKEND {

/// Ends the recurrence for the `neighbours`' share of a row, or of a slice of one signal.
template <Sums Kind, bool Uniform, class R, class T = typename R::Scalar>
FASTGFT_INLINE void finish(const Recurrence<T>& step, std::size_t at, const R& neighbours,
                           const R& diagonal, T weight) {
  const R older = R::read(step.older + at);
  const R current = R::read(step.current + at);
  R row = ((Uniform ? neighbours * weight : neighbours) - older).plus_product(current, diagonal);
  if constexpr (Kind != Sums::unused) {
    const T* factors = step.coefficients;
    T* sum = step.sums + at;
    for (std::size_t left = step.channels; left > 0; --left, sum += step.panel_size) {
      if constexpr (Kind == Sums::read) {
        row = row.plus_product(R::read(sum), *factors++);
      } else {
        R::read(sum)
            .plus_product(older, factors[0])
            .plus_product(current, factors[1])
            .plus_product(row, factors[2])
            .write(sum);
        factors += 3;
      }
    }
  }
  row.write(step.older + at);
}

/// Calls `body` with the first row of each slice, its entries, their columns, and its values.
template <bool Uniform, class T, class Body>
FASTGFT_INLINE void for_each_slice(Band<T> band, Body body) {
  for (; band.first < band.last; band.first += kSliceHeight) {
    const std::size_t entries = std::size_t{*band.lengths++} * kSliceHeight;
    body(band.first, entries, band.columns, band.values);
    band.columns += entries;
    band.values += kSliceHeight + (Uniform ? 0 : entries);
  }
}

template <Sums Kind, bool Uniform, class R, class T = typename R::Scalar>
void product(const Band<T>& band, const Recurrence<T>& recurrence) {
  // As many rows as have their sums in eight registers.
  constexpr std::size_t kRows = std::clamp<std::size_t>(8 * kLanes<T> / R::kWidth, 1, kSliceHeight);
  const Recurrence<T> step = recurrence;  // A copy, which no store can be taken to change.
  const T weight = band.weight;
  for_each_slice<Uniform>(band, [&](std::size_t first, std::size_t entries,
                                    const std::uint32_t* columns, const T* values) FASTGFT_LAMBDA {
    for (std::size_t part = 0; part < kSliceHeight; part += kRows) {
      R sums[kRows];
      unroll<kRows>([&](auto i) FASTGFT_LAMBDA { sums[i] = R::all(0); });
      for (std::size_t entry = part; entry < entries; entry += kSliceHeight) {
        unroll<kRows>([&](auto i) FASTGFT_LAMBDA {
          const R row = R::read(step.gathered + (columns[entry + i] * R::kWidth));
          if constexpr (Uniform) sums[i] = sums[i] + row;
          if constexpr (!Uniform)
            sums[i] = sums[i].plus_product(row, values[kSliceHeight + entry + i]);
        });
      }
      unroll<kRows>([&](auto i) FASTGFT_LAMBDA {
        finish<Kind, Uniform>(step, (first + part + i) * R::kWidth, sums[i],
                              R::all(values[part + i]), weight);
      });
    }
  });
}

template <class Part, class T, std::size_t... Lane>
FASTGFT_INLINE Part gather(const T* from, const std::uint32_t* places,
                           std::index_sequence<Lane...> /*all*/) {
  return Part{from[places[Lane]]...};
}

/// For one signal, the lanes run along the rows of a slice.
template <Sums Kind, bool Uniform, class T>
void single_product(const Band<T>& band, const Recurrence<T>& recurrence) {
  using R = Values<T, kSliceHeight>;
  const Recurrence<T> step = recurrence;
  const T weight = band.weight;
  for_each_slice<Uniform>(band, [&](std::size_t first, std::size_t entries,
                                    const std::uint32_t* columns, const T* values) FASTGFT_LAMBDA {
    R sums = R::all(0);
    for (std::size_t entry = 0; entry < entries; entry += kSliceHeight) {
      const R gathered = R::of([&](std::size_t i) FASTGFT_LAMBDA {
        return gather<typename R::Part>(step.gathered, columns + entry + i,
                                        std::make_index_sequence<R::kPart>{});
      });
      if constexpr (Uniform) sums = sums + gathered;
      if constexpr (!Uniform)
        sums = sums.plus_product(gathered, R::read(values + kSliceHeight + entry));
    }
    finish<Kind, Uniform>(step, first, sums, R::read(values), weight);
  });
}

/// Where the values of row `row` start in a supernode of that width, if it is within the triangle
/// or the first below it.
constexpr std::size_t row_start(std::size_t width, std::size_t row) {
  return width + (((row * row) - row) / 2);
}

template <class Body>
FASTGFT_INLINE void with_width(const Supernode& node, Body body) {
  unroll<kWidestSupernode>([&](auto i) FASTGFT_LAMBDA {
    if (node.width == i + 1) body(std::integral_constant<std::size_t, i + 1>{});
  });
}

template <class R>
void solve_lower(const Supernode* begin, const Supernode* end, double* panel) {
  for (; begin != end; ++begin) {
    const Supernode node = *begin;
    with_width(node, [&](auto width) FASTGFT_LAMBDA {
      constexpr std::size_t kColumns = decltype(width)::value;
      double* const own = panel + (node.first * R::kWidth);
      R solved[kColumns];
      unroll<kColumns>([&](auto i) FASTGFT_LAMBDA {
        solved[i] = R::read(own + (i * R::kWidth));
        unroll<decltype(i)::value>([&](auto j) FASTGFT_LAMBDA {
          solved[i] = solved[i].plus_product(solved[j], node.values[row_start(kColumns, i) + j]);
        });
        if (i > 0) solved[i].write(own + (i * R::kWidth));
      });
      const double* values = node.values + row_start(kColumns, kColumns);
      for (std::size_t k = 0; k < node.height; ++k, values += kColumns) {
        if constexpr (kColumns == kWidestSupernode) FASTGFT_PREFETCH(values + kFactorValuesAhead);
        double* const target = panel + (node.rows[k] * R::kWidth);
        R row = R::read(target);
        unroll<kColumns>([&](auto j)
                             FASTGFT_LAMBDA { row = row.plus_product(solved[j], values[j]); });
        row.write(target);
      }
    });
  }
}

template <class R>
void solve_upper(const Supernode* begin, const Supernode* end, double* panel) {
  while (end != begin) {
    const Supernode node = *--end;
    with_width(node, [&](auto width) FASTGFT_LAMBDA {
      constexpr std::size_t kColumns = decltype(width)::value;
      double* const own = panel + (node.first * R::kWidth);
      R solved[kColumns];
      unroll<kColumns>([&](auto j) FASTGFT_LAMBDA {
        solved[j] = R::read(own + (j * R::kWidth)) * node.values[j];
      });
      // From the last row, since the first is the one that has only just been solved.
      const double* values = node.values + row_start(kColumns, kColumns) + (node.height * kColumns);
      for (std::size_t k = node.height; k-- > 0;) {
        const R row = R::read(panel + (node.rows[k] * R::kWidth));
        values -= kColumns;
        if constexpr (kColumns == kWidestSupernode) FASTGFT_PREFETCH(values - kFactorValuesAhead);
        unroll<kColumns>(
            [&](auto j) FASTGFT_LAMBDA { solved[j] = solved[j].plus_product(row, values[j]); });
      }
      unroll<kColumns>([&](auto from_last) FASTGFT_LAMBDA {
        constexpr std::size_t kRow = kColumns - 1 - decltype(from_last)::value;
        solved[kRow].write(own + (kRow * R::kWidth));
        unroll<kRow>([&](auto j) FASTGFT_LAMBDA {
          solved[j] =
              solved[j].plus_product(solved[kRow], node.values[row_start(kColumns, kRow) + j]);
        });
      });
    });
  }
}

}  // namespace fastgft::detail::FASTGFT_BACKEND
