// For a compiler without vector types: Eigen's packets, with the operators that the kernels use.
#pragma once

#include <Eigen/Core>
#include <cstddef>
#include <type_traits>

#include "../system/compiler.hpp"

namespace fastgft::detail::FASTGFT_BACKEND {

template <class T, std::size_t Lanes>
using PacketOf =
    std::conditional_t<Lanes == 1, T, typename Eigen::internal::find_best_packet<T, Lanes>::type>;

template <class T, std::size_t Lanes>
struct VectorOf {
  using Packet = PacketOf<T, Lanes>;
  static_assert(sizeof(Packet) == Lanes * sizeof(T));
  Packet packet;

  VectorOf() = default;
  FASTGFT_INLINE VectorOf(const Packet& whole) : packet(whole) {}
  template <class... Rest>
  FASTGFT_INLINE VectorOf(T first, T second, Rest... rest) {
    const T lanes[Lanes]{first, second, rest...};
    packet = Eigen::internal::ploadu<Packet>(lanes);
  }

  friend FASTGFT_INLINE VectorOf operator+(const VectorOf& a, const VectorOf& b) {
    return Eigen::internal::padd(a.packet, b.packet);
  }
  friend FASTGFT_INLINE VectorOf operator-(const VectorOf& a, const VectorOf& b) {
    return Eigen::internal::psub(a.packet, b.packet);
  }
  friend FASTGFT_INLINE VectorOf operator*(const VectorOf& a, const VectorOf& b) {
    return Eigen::internal::pmul(a.packet, b.packet);
  }
  friend FASTGFT_INLINE VectorOf multiply_add(const VectorOf& a, const VectorOf& b,
                                              const VectorOf& addend) {
    return Eigen::internal::pmadd(a.packet, b.packet, addend.packet);
  }
};

template <class T>
using Vector = VectorOf<T, Eigen::internal::packet_traits<T>::size>;

template <class V, class T>
FASTGFT_INLINE V broadcast(T value) {
  return Eigen::internal::pset1<typename V::Packet>(value);
}

template <class T>
FASTGFT_INLINE Vector<T> splat(T value) {
  return broadcast<Vector<T>>(value);
}

}  // namespace fastgft::detail::FASTGFT_BACKEND
