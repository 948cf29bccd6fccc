// The load and the store for an array that has a signal in each row. A const array is loaded.
#pragma once

#include <algorithm>

#include "transpose.hpp"

namespace fastgft::detail::FASTGFT_BACKEND {

/// The widest strip. One and its mirror image must fit in the registers together.
template <Extra Kind, class T>
constexpr std::size_t kWideStrip = std::min<std::size_t>(kLanes<T>, Kind == Extra::haar ? 4 : 8);

/// The tile of a long signal leaves the cache no room to prefetch its output beforehand. The store
/// then asks for each line shortly before it, or would wait for them one at a time.
template <class T>
FASTGFT_INLINE void prefetch_output(const T* signals, std::size_t stride) {
  unroll<kLanes<T>>([&](auto i) FASTGFT_LAMBDA {
    const auto address = reinterpret_cast<std::uintptr_t>(signals + (i * stride)) + kStoreLeadBytes;
    FASTGFT_PREFETCH(reinterpret_cast<const void*>(address));
  });
}

/// NumPy's arrays start in the middle of a vector, and one narrow strip gets past that.
template <Extra Kind, class T>
FASTGFT_INLINE bool starts_narrow(const T* array, std::size_t stride) {
  return stride % kWideStrip<Kind, T> == 0 &&
         reinterpret_cast<std::uintptr_t>(array) % (2 * kChunk<T> * sizeof(T)) != 0;
}

/// `Size` entries of a vector of signals, and with Extra::haar their mirror images. The
/// rows follow each other, unless there are `offsets`.
template <Extra Kind, std::size_t Size, class T, class Element, class Offsets = std::nullptr_t>
FASTGFT_INLINE void transpose_strip(T* rows, Element* signals, std::size_t stride,
                                    std::ptrdiff_t to_mirror, const T* weights,
                                    Offsets offsets = nullptr) {
  constexpr bool kLoading = std::is_const_v<Element>;
  Strip<T, Size> strip;
  Strip<T, Size> mirror;
  const auto each_side = [&](auto move) FASTGFT_LAMBDA {
    move(strip, rows, signals);
    if constexpr (Kind == Extra::haar) {
      move(mirror, rows + (to_mirror * std::ptrdiff_t{Row<T>::kWidth}), signals + to_mirror);
    }
  };
  each_side([&](Strip<T, Size>& side, T* side_rows, Element* side_signals) FASTGFT_LAMBDA {
    if constexpr (kLoading) {
      side.read_signals(side_signals, stride);
    } else if constexpr (std::is_pointer_v<Offsets>) {
      side.gather_rows(side_rows, offsets);
    } else {
      side.read_rows(side_rows);
    }
  });
  unroll<Size>([&](auto i) FASTGFT_LAMBDA {
    if constexpr (Kind == Extra::weights) strip.entries[i] = strip.entries[i] * splat(weights[i]);
    if constexpr (Kind == Extra::haar)
      haar_in_place(strip.entries[i], mirror.entries[Size - 1 - i]);
  });
  each_side([&](Strip<T, Size>& side, T* side_rows, Element* side_signals) FASTGFT_LAMBDA {
    if constexpr (!kLoading) {
      side.write_signals(side_signals, stride);
    } else if constexpr (std::is_pointer_v<Offsets>) {
      side.scatter_rows(side_rows, offsets);
    } else {
      side.write_rows(side_rows);
    }
  });
}

/// Moves `count` strips that follow each other from entry `first`, and returns where they end.
template <Extra Kind, bool Scattered, std::size_t Size, class T, class Element>
[[gnu::noinline]] std::size_t transpose_strips(const Ports<T>& ports, std::size_t first,
                                               std::size_t count, Element* array,
                                               std::size_t stride, const Tile<T>& tile) {
  const std::uint32_t* offsets = ports.offsets;
  const std::size_t first_row = offsets[0];
  const std::size_t length = ports.length;
  const T* weights = ports.weights;
  const std::size_t last = first + (count * Size);
  const auto [values, panel_size, panels] = tile;
  for (std::size_t vector = 0; vector < panels * kVectorsPerRow; ++vector) {
    T* lanes =
        values + (vector / kVectorsPerRow * panel_size) + (vector % kVectorsPerRow * kLanes<T>);
    Element* at = array + (vector * kLanes<T> * stride);
    for (std::size_t entry = first; entry != last; entry += Size) {
      const T* factors = Kind == Extra::weights ? weights + entry : nullptr;
      if constexpr (Scattered) {
        if (length > kLongSignal) prefetch_output(at + entry, stride);
        transpose_strip<Kind, Size>(lanes, at + entry, stride, 0, factors, offsets + entry);
      } else {
        transpose_strip<Kind, Size>(lanes + first_row + (entry * Row<T>::kWidth), at + entry,
                                    stride, length - Size - (2 * entry), factors);
      }
    }
  }
  return last;
}

/// Entries `begin` to `end`, in the widest strips that fit. The last may overlap the one before.
template <Extra Kind, bool Scattered = false, class T, class Element>
void transpose_range(const Ports<T>& ports, std::size_t begin, std::size_t end, Element* array,
                     std::size_t stride, const Tile<T>& tile) {
  constexpr std::size_t kWide = kWideStrip<Kind, T>;
  constexpr std::size_t kNarrow = kChunk<T>;
  const auto move = [&](auto size, std::size_t first, std::size_t count) {
    return transpose_strips<Kind, Scattered, size>(ports, first, count, array, stride, tile);
  };
  constexpr std::integral_constant<std::size_t, kWide> wide;
  constexpr std::integral_constant<std::size_t, kNarrow> narrow;
  const std::size_t count = end - begin;
  if (count < kNarrow) {
    move(std::integral_constant<std::size_t, 1>{}, begin, count);
    return;
  }
  std::size_t entry = begin;
  if (kWide > kNarrow && count >= kWide) {
    if (starts_narrow<Kind>(array, stride)) entry = move(narrow, entry, 1);
    if (end - entry >= kWide) entry = move(wide, entry, (end - entry) / kWide);
    if (end - entry > kNarrow) entry = move(wide, end - kWide, 1);
  }
  if (end - entry >= kNarrow) entry = move(narrow, entry, (end - entry) / kNarrow);
  if (entry < end) move(narrow, end - kNarrow, 1);
}

template <class T, class Element>
void transfer_transposing(const Ports<T>& ports, Element* array, std::size_t stride,
                          const Tile<T>& tile) {
  // Long rows are often a power of two apart, and many of them would evict each other.
  if (tile.panels > 1 && stride * sizeof(T) >= kAliasingStrideBytes) {
    for_each_panel(tile, [&](T* panel) {
      transfer_transposing(ports, array, stride, Tile<T>{panel, 0, 1});
      array += Row<T>::kWidth * stride;
    });
    return;
  }
  const std::size_t end = ports.length - ports.pairs;
  if (ports.pairs > 0) transpose_range<Extra::haar>(ports, 0, ports.pairs, array, stride, tile);
  if (ports.pairs == end) return;
  const auto move_rest = [&](auto scattered) FASTGFT_LAMBDA {
    if (ports.weights == nullptr) {
      transpose_range<Extra::none, scattered>(ports, ports.pairs, end, array, stride, tile);
    } else {
      transpose_range<Extra::weights, scattered>(ports, ports.pairs, end, array, stride, tile);
    }
  };
  if (ports.scattered) return move_rest(std::true_type{});
  move_rest(std::false_type{});
}

}  // namespace fastgft::detail::FASTGFT_BACKEND
