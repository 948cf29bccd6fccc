// The load and the store for an array that has a node in each row. A const array is loaded.
#pragma once

#include "simd.hpp"

namespace fastgft::detail::FASTGFT_BACKEND {

/// One port of every signal, or with Extra::haar two.
template <Extra Kind, class T, class Element>
FASTGFT_INLINE void copy_port(const Ports<T>& ports, std::size_t port, Element* array,
                              std::size_t stride, const Tile<T>& tile) {
  constexpr bool kLoading = std::is_const_v<Element>;
  const std::size_t mate = Kind == Extra::haar ? port + 1 : port;
  const std::size_t row = ports.offsets[port];
  const std::size_t mate_row = ports.offsets[mate];
  Element* at = array + (ports.entries[port] * stride);
  Element* mate_at = array + (ports.entries[mate] * stride);
  const T weight = Kind == Extra::weights ? ports.weights[port] : 1;
  for_each_panel(tile, [&](T* panel) FASTGFT_LAMBDA {
    const auto write = [&](const Row<T>& values, std::size_t to_row, Element* to) FASTGFT_LAMBDA {
      if constexpr (kLoading) values.write(panel + to_row);
      if constexpr (!kLoading) values.write(to);
    };
    auto values = Row<T>::read(kLoading ? at : panel + row);
    if constexpr (Kind == Extra::weights) values = values * weight;
    if constexpr (Kind == Extra::haar) {
      auto mates = Row<T>::read(kLoading ? mate_at : panel + mate_row);
      haar_in_place(values, mates);
      write(mates, mate_row, mate_at);
    }
    write(values, row, at);
    at += Row<T>::kWidth;
    mate_at += Row<T>::kWidth;
  });
}

template <class T, class Element>
void transfer_copying(const Ports<T>& ports, Element* array, std::size_t stride,
                      const Tile<T>& tile) {
  std::size_t port = 0;
  for (; port < 2 * ports.pairs; port += 2)
    copy_port<Extra::haar>(ports, port, array, stride, tile);
  for (; port < ports.length; ++port) {
    if (ports.weights == nullptr) {
      copy_port<Extra::none>(ports, port, array, stride, tile);
    } else {
      copy_port<Extra::weights>(ports, port, array, stride, tile);
    }
  }
}

}  // namespace fastgft::detail::FASTGFT_BACKEND
