// The loads and stores of a sparse panel, whose rows are in an order of their own. A const array is
// loaded.
#pragma once

#include <algorithm>

#include "transpose.hpp"

namespace fastgft::detail::FASTGFT_BACKEND {

template <class R, class T>
FASTGFT_INLINE void prefetch_lines(const T* row) {
  unroll<sizeof(R) / kCacheLine>(
      [&](auto i) FASTGFT_LAMBDA { FASTGFT_PREFETCH(row + (i * kCacheLine / sizeof(T))); });
}

/// `Size` nodes from `first`, of signals in rows.
template <std::size_t Size, class R, class Element, class T>
FASTGFT_INLINE void transpose_nodes(const SparsePorts<T>& ports, std::size_t first, Element* array,
                                    std::size_t stride, T* panel) {
  for (std::size_t lane = 0; lane < R::kWidth; lane += kLanes<T>) {
    Element* const signals = array + (lane * stride) + first;
    Strip<T, Size> strip;
    if constexpr (std::is_const_v<Element>) strip.read_signals(signals, stride);
    unroll<Size>([&](auto i) FASTGFT_LAMBDA {
      T* const row = panel + (ports.places[first + i] * R::kWidth) + lane;
      const Vector<T> weight = splat(ports.weights[first + i]);
      if constexpr (std::is_const_v<Element>) {
        store(row, strip.entries[i] * weight);
      } else {
        strip.entries[i] = load<Vector<T>>(row) * weight;
      }
    });
    if constexpr (!std::is_const_v<Element>) strip.write_signals(signals, stride);
  }
}

template <class R, class Element, class T = typename R::Scalar>
void transfer_sparse_rows(const SparsePorts<T>& given, Element* array, std::size_t stride,
                          T* panel) {
  constexpr std::size_t kStrip = std::min<std::size_t>(kLanes<T>, 8);
  const SparsePorts<T> ports = given;
  std::size_t node = 0;
  for (; node + kStrip <= ports.nodes; node += kStrip) {
    if (node + kNodesAhead + kStrip <= ports.nodes) {
      unroll<kStrip>([&](auto i) FASTGFT_LAMBDA {
        prefetch_lines<R>(panel + (ports.places[node + kNodesAhead + i] * R::kWidth));
      });
    }
    transpose_nodes<kStrip, R>(ports, node, array, stride, panel);
  }
  for (; node < ports.nodes; ++node) transpose_nodes<1, R>(ports, node, array, stride, panel);
}

template <class R, class Element, class T = typename R::Scalar>
void transfer_sparse_columns(const SparsePorts<T>& given, Element* array, std::size_t stride,
                             T* panel) {
  const SparsePorts<T> ports = given;
  for (std::size_t node = 0; node < ports.nodes; ++node) {
    if (const std::size_t ahead = node + kNodesAhead; ahead < ports.nodes) {
      prefetch_lines<R>(panel + (ports.places[ahead] * R::kWidth));
      prefetch_lines<R>(array + (ahead * stride));
      FASTGFT_PREFETCH(array + (ahead * stride) + R::kWidth - 1);  // It is seldom aligned.
    }
    T* const row = panel + (ports.places[node] * R::kWidth);
    if constexpr (std::is_const_v<Element>) {
      (R::read(array + (node * stride)) * ports.weights[node]).write(row);
    } else {
      (R::read(row) * ports.weights[node]).write(array + (node * stride));
    }
  }
}

}  // namespace fastgft::detail::FASTGFT_BACKEND
