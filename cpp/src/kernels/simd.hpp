// Vectors of whatever width the compiler flags allow, from Eigen's packet layer.
#pragma once

#include <Eigen/Core>
#include <cstddef>
#include <cstring>
#include <type_traits>
#include <utility>

#include "../system/compiler.hpp"
#include "interface.hpp"
#ifdef FASTGFT_WRAPS_PACKETS
#include "packets.hpp"
#else
#include "vectors.hpp"
#endif

// A project that includes this one may have defined the target Eigen3::Eigen already.
static_assert(EIGEN_VERSION_AT_LEAST(3, 4, 0), "fastgft needs Eigen 3.4 or later");

namespace fastgft::detail::FASTGFT_BACKEND {

template <class T>
constexpr std::size_t kLanes = sizeof(Vector<T>) / sizeof(T);

/// The rows of a block, or the signals of a matrix, whose sums fit in the registers.
constexpr std::size_t kTallest = sizeof(Vector<float>) == 64 ? kTallGroupHeight : kGroupHeight;

template <class V, class T>
FASTGFT_INLINE V load(const T* from) {
  V vector;
  std::memcpy(&vector, from, sizeof vector);
  return vector;
}

template <class V, class T>
FASTGFT_INLINE void store(T* to, const V& vector) {
  std::memcpy(to, &vector, sizeof vector);
}

/// One node of a panel. Named members stay in registers where an array may not.
template <class T>
struct Row {
  static_assert(kVectorsPerRow == 3);
  static constexpr std::size_t kWidth = kVectorsPerRow * kLanes<T>;
  using Scalar = T;
  Vector<T> a, b, c;

  static FASTGFT_INLINE Row read(const T* from) {
    return {load<Vector<T>>(from), load<Vector<T>>(from + kLanes<T>),
            load<Vector<T>>(from + (2 * kLanes<T>))};
  }
  FASTGFT_INLINE void write(T* to) const {
    store(to, a);
    store(to + kLanes<T>, b);
    store(to + (2 * kLanes<T>), c);
  }
  FASTGFT_INLINE Row operator+(const Row& other) const {
    return {a + other.a, b + other.b, c + other.c};
  }
  FASTGFT_INLINE Row operator-(const Row& other) const {
    return {a - other.a, b - other.b, c - other.c};
  }
  FASTGFT_INLINE Row operator*(T factor) const {
    const Vector<T> f = splat(factor);
    return {a * f, b * f, c * f};
  }
  [[nodiscard]] FASTGFT_INLINE Row plus_product(const Row& x, T factor) const {
    const Vector<T> f = splat(factor);
    return {multiply_add(x.a, f, a), multiply_add(x.b, f, b), multiply_add(x.c, f, c)};
  }
};

/// One node of a single signal, with the interface of Row.
template <class T>
struct Entry {
  static constexpr std::size_t kWidth = 1;
  using Scalar = T;
  T value;

  static FASTGFT_INLINE Entry read(const T* from) { return {*from}; }
  FASTGFT_INLINE void write(T* to) const { *to = value; }
  FASTGFT_INLINE Entry operator+(Entry other) const { return {value + other.value}; }
  FASTGFT_INLINE Entry operator-(Entry other) const { return {value - other.value}; }
  FASTGFT_INLINE Entry operator*(T factor) const { return {value * factor}; }
  [[nodiscard]] FASTGFT_INLINE Entry plus_product(Entry x, T factor) const {
    return {value + (x.value * factor)};
  }
};

/// Calls `body` with each of 0, ..., Count - 1 as a compile-time constant.
template <class Body, std::size_t... I>
FASTGFT_INLINE constexpr void unroll(Body&& body, std::index_sequence<I...> /*indices*/) {
  (body(std::integral_constant<std::size_t, I>{}), ...);
}
template <std::size_t Count, class Body>
FASTGFT_INLINE constexpr void unroll(Body&& body) {
  unroll(body, std::make_index_sequence<Count>{});
}

/// `Count` neighbouring values of a sparse panel, with the interface of Row.
template <class T, std::size_t Count>
struct Values {
  static constexpr std::size_t kWidth = Count;
  static constexpr std::size_t kPart = Count < kLanes<T> ? Count : kLanes<T>;
  using Scalar = T;
  using Part = VectorOf<T, kPart>;
  Part parts[Count / kPart];

  /// `part(i)` gives the part that starts at value i.
  template <class Body>
  static FASTGFT_INLINE Values of(Body part) {
    Values values;
    unroll<Count / kPart>([&](auto i) FASTGFT_LAMBDA { values.parts[i] = part(i * kPart); });
    return values;
  }
  [[nodiscard]] FASTGFT_INLINE Part at(std::size_t i) const { return parts[i / kPart]; }

  static FASTGFT_INLINE Values read(const T* from) {
    return of([&](std::size_t i) FASTGFT_LAMBDA { return load<Part>(from + i); });
  }
  static FASTGFT_INLINE Values all(T value) {
    return of([&](std::size_t) FASTGFT_LAMBDA { return broadcast<Part>(value); });
  }
  FASTGFT_INLINE void write(T* to) const {
    unroll<Count / kPart>([&](auto i) FASTGFT_LAMBDA { store(to + (i * kPart), parts[i]); });
  }
  FASTGFT_INLINE Values operator+(const Values& other) const {
    return of([&](std::size_t i) FASTGFT_LAMBDA { return at(i) + other.at(i); });
  }
  FASTGFT_INLINE Values operator-(const Values& other) const {
    return of([&](std::size_t i) FASTGFT_LAMBDA { return at(i) - other.at(i); });
  }
  FASTGFT_INLINE Values operator*(T factor) const {
    return of([&](std::size_t i) FASTGFT_LAMBDA { return at(i) * broadcast<Part>(factor); });
  }
  [[nodiscard]] FASTGFT_INLINE Values plus_product(const Values& x, const Values& y) const {
    return of([&](std::size_t i) FASTGFT_LAMBDA { return multiply_add(x.at(i), y.at(i), at(i)); });
  }
  [[nodiscard]] FASTGFT_INLINE Values plus_product(const Values& x, T factor) const {
    return plus_product(x, all(factor));
  }
};

/// Goes on into the next runs, while there are any.
[[gnu::noinline]] inline void prefetch_across_runs(Stream& stream, std::size_t bytes) {
  for (; bytes > 0; bytes -= kCacheLine, stream.next += kCacheLine) {
    if (stream.next >= stream.end) {
      if (stream.runs_left == 0) return;
      --stream.runs_left;
      // The line in which a run starts came with the run before, so lines go by their last byte.
      stream.next = stream.run_start + ((stream.run_bytes - 1) % kCacheLine);
      stream.end = stream.run_start + stream.run_bytes;
      stream.run_start += stream.run_step;
    }
    FASTGFT_PREFETCH(reinterpret_cast<const void*>(stream.next));
  }
}

template <class T>
FASTGFT_INLINE void prefetch_slot(Pass<T>& pass, std::size_t lines) {
  if (lines == 0 || !pass.prefetches) return;
  const std::size_t bytes = lines * kCacheLine;
  const std::uintptr_t input = pass.input.next;
  const std::uintptr_t output = pass.output.next;
  if (input + bytes > pass.input.end || output + bytes > pass.output.end) {
    prefetch_across_runs(pass.input, bytes);
    prefetch_across_runs(pass.output, bytes);
    return;
  }
  pass.input.next += bytes;
  pass.output.next += bytes;
  for (std::size_t offset = 0; offset < bytes; offset += kCacheLine) {
    FASTGFT_PREFETCH(reinterpret_cast<const void*>(input + offset));
    FASTGFT_PREFETCH(reinterpret_cast<const void*>(output + offset));
  }
}

template <class T, class Body>
FASTGFT_INLINE void for_each_panel(const Tile<T>& tile, Body body) {
  T* panel = tile.values;
  const std::size_t size = tile.panel_size;
  for (std::size_t left = tile.panels; left > 0; --left, panel += size) body(panel);
}

/// What a load or a store does besides, on execution units that would be idle.
enum class Extra : std::uint8_t { none, weights, haar };

template <class V>
FASTGFT_INLINE void haar_in_place(V& a, V& b) {
  const V sum = a + b;
  b = a - b;
  a = sum;
}

}  // namespace fastgft::detail::FASTGFT_BACKEND
