// Transposes in registers, written as lane permutations that the compiler maps to its CPU.
#pragma once

#include "simd.hpp"

namespace fastgft::detail::FASTGFT_BACKEND {

/// Shuffles within a chunk of 16 bytes are the cheap ones on every CPU.
template <class T>
constexpr std::size_t kChunk = 16 / sizeof(T);

#ifdef FASTGFT_WRAPS_PACKETS

/// Eigen transposes whole squares only, so a strip goes through one for each `Size` signals.
template <class T, std::size_t Size>
using Square = Eigen::internal::PacketBlock<PacketOf<T, Size>, Size>;

template <std::size_t Size, class T>
FASTGFT_INLINE void read_transposed(Vector<T> (&entries)[Size], const T* from, std::size_t stride) {
  T lanes[Size][kLanes<T>];
  for (std::size_t first = 0; first < kLanes<T>; first += Size) {
    Square<T, Size> square;
    unroll<Size>([&](auto i) FASTGFT_LAMBDA {
      std::memcpy(&square.packet[i], from + ((first + i) * stride), sizeof square.packet[i]);
    });
    Eigen::internal::ptranspose(square);
    unroll<Size>([&](auto i) FASTGFT_LAMBDA { store(&lanes[i][first], square.packet[i]); });
  }
  unroll<Size>([&](auto i) FASTGFT_LAMBDA { entries[i] = load<Vector<T>>(lanes[i]); });
}

template <std::size_t Size, class T>
FASTGFT_INLINE void write_transposed(Vector<T> (&entries)[Size], T* to, std::size_t stride) {
  T lanes[Size][kLanes<T>];
  unroll<Size>([&](auto i) FASTGFT_LAMBDA { store(lanes[i], entries[i]); });
  for (std::size_t first = 0; first < kLanes<T>; first += Size) {
    Square<T, Size> square;
    unroll<Size>([&](auto i) FASTGFT_LAMBDA {
      std::memcpy(&square.packet[i], &lanes[i][first], sizeof square.packet[i]);
    });
    Eigen::internal::ptranspose(square);
    unroll<Size>([&](auto i)
                     FASTGFT_LAMBDA { store(to + ((first + i) * stride), square.packet[i]); });
  }
}

#else

/// Lane i of the result is lane `Pattern::source(i)` of a and b laid end to end.
template <class Pattern, class V, std::size_t... Lane>
FASTGFT_INLINE V shuffle(V a, V b, std::index_sequence<Lane...> /*all*/) {
#ifdef __clang__
  return __builtin_shufflevector(a, b, Pattern::source(Lane)...);
#else
  return __builtin_shuffle(a, b, decltype(a < b){Pattern::source(Lane)...});
#endif
}

/// Within each span of lanes, alternates runs from the low (or the high) halves of a and b.
template <class T, std::size_t Span, std::size_t Run, std::size_t High>
struct Interleaving {
  static constexpr std::size_t source(std::size_t lane) {
    const std::size_t run = lane % Span / Run;
    const std::size_t half = (lane - (lane % Span)) + (High * Span / 2);
    return (run % 2 * kLanes<T>)+half + (run / 2 * Run) + (lane % Run);
  }
};

template <class T, std::size_t Span, std::size_t Run>
FASTGFT_INLINE void interleave(Vector<T>& a, Vector<T>& b) {
  constexpr auto all = std::make_index_sequence<kLanes<T>>{};
  const Vector<T> low = shuffle<Interleaving<T, Span, Run, 0>>(a, b, all);
  b = shuffle<Interleaving<T, Span, Run, 1>>(a, b, all);
  a = low;
}

/// Transposes each `Size` x `Size` square of `Size` vectors.
template <class T, std::size_t Size>
FASTGFT_INLINE void transpose(Vector<T>* rows) {
  if constexpr (Size > kChunk<T>) {
    transpose<T, Size / 2>(rows);
    transpose<T, Size / 2>(rows + (Size / 2));
    unroll<Size / 2>([&](auto i) FASTGFT_LAMBDA {
      interleave<T, Size, Size / 2>(rows[i], rows[i + (Size / 2)]);
    });
  } else if constexpr (Size == 2) {
    interleave<T, 2, 1>(rows[0], rows[1]);
  } else {
    interleave<T, 4, 1>(rows[0], rows[1]);
    interleave<T, 4, 1>(rows[2], rows[3]);
    interleave<T, 4, 2>(rows[0], rows[2]);
    interleave<T, 4, 2>(rows[1], rows[3]);
    const Vector<T> second = rows[2];
    rows[2] = rows[1];
    rows[1] = second;
  }
}

template <class Whole, class Half, std::size_t... Lane>
FASTGFT_INLINE Whole concatenate(Half low, Half high, std::index_sequence<Lane...> /*half*/) {
#if defined(__clang__) || __GNUC__ >= 12
  return __builtin_shufflevector(low, high, Lane..., (Lane + sizeof...(Lane))...);
#else
  return Whole{low[Lane]..., high[Lane]...};
#endif
}

/// `Lanes` lanes, from segments of `Size` lanes that lie `stride` elements apart.
template <std::size_t Size, std::size_t Lanes, class T>
FASTGFT_INLINE auto load_segments(const T* from, std::size_t stride) {
  if constexpr (Lanes == 1) {
    return *from;
  } else if constexpr (Lanes == Size) {
    return load<VectorOf<T, Lanes>>(from);
  } else {
    const auto low = load_segments<Size, Lanes / 2>(from, stride);
    const auto high = load_segments<Size, Lanes / 2>(from + (Lanes / 2 / Size * stride), stride);
    using Whole = VectorOf<T, Lanes>;
    if constexpr (Lanes == 2) {
      return Whole{low, high};
    } else {
      return concatenate<Whole>(low, high, std::make_index_sequence<Lanes / 2>{});
    }
  }
}

template <std::size_t First, class T, std::size_t... Lane>
FASTGFT_INLINE void store_segment(T* to, Vector<T> vector,
                                  std::index_sequence<Lane...> /*segment*/) {
  using Segment = VectorOf<T, sizeof...(Lane)>;
  store(to, Segment{vector[First + Lane]...});
}

template <std::size_t Size, class T>
FASTGFT_INLINE void read_transposed(Vector<T> (&entries)[Size], const T* from, std::size_t stride) {
  unroll<Size>([&](auto i) FASTGFT_LAMBDA {
    entries[i] = load_segments<Size, kLanes<T>>(from + (i * stride), Size * stride);
  });
  if constexpr (Size > 1) transpose<T, Size>(entries);
}

template <std::size_t Size, class T>
FASTGFT_INLINE void write_transposed(Vector<T> (&entries)[Size], T* to, std::size_t stride) {
  if constexpr (Size > 1) transpose<T, Size>(entries);
  unroll<kLanes<T>>([&](auto signal) FASTGFT_LAMBDA {
    if constexpr (Size == kLanes<T>) {
      store(to + (signal * stride), entries[signal]);
    } else {
      store_segment<signal / Size * Size>(to + (signal * stride), entries[signal % Size],
                                          std::make_index_sequence<Size>{});
    }
  });
}

#endif

/// `Size` entries of each of kLanes signals, as one vector for each entry. `Size` is 1, or a
/// whole number of chunks.
template <class T, std::size_t Size>
struct Strip {
  Vector<T> entries[Size];

  FASTGFT_INLINE void read_rows(const T* from) {
    unroll<Size>([&](auto i)
                     FASTGFT_LAMBDA { entries[i] = load<Vector<T>>(from + (i * Row<T>::kWidth)); });
  }

  FASTGFT_INLINE void gather_rows(const T* from, const std::uint32_t* offsets) {
    unroll<Size>([&](auto i) FASTGFT_LAMBDA { entries[i] = load<Vector<T>>(from + offsets[i]); });
  }

  FASTGFT_INLINE void write_rows(T* to) const {
    unroll<Size>([&](auto i) FASTGFT_LAMBDA { store(to + (i * Row<T>::kWidth), entries[i]); });
  }

  FASTGFT_INLINE void scatter_rows(T* to, const std::uint32_t* offsets) const {
    unroll<Size>([&](auto i) FASTGFT_LAMBDA { store(to + offsets[i], entries[i]); });
  }

  FASTGFT_INLINE void read_signals(const T* from, std::size_t stride) {
    read_transposed<Size>(entries, from, stride);
  }

  FASTGFT_INLINE void write_signals(T* to, std::size_t stride) {
    write_transposed<Size>(entries, to, stride);
  }
};

}  // namespace fastgft::detail::FASTGFT_BACKEND
