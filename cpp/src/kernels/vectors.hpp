// The vector types of GCC and Clang. packets.hpp offers the same to other compilers.
#pragma once

#include <Eigen/Core>
#include <cstddef>

#include "../system/compiler.hpp"

namespace fastgft::detail::FASTGFT_BACKEND {

template <class T, std::size_t Bytes>
struct VectorOfSize {
  using type [[gnu::vector_size(Bytes)]] = T;
};

template <class T, std::size_t Lanes>
using VectorOf = typename VectorOfSize<T, Lanes * sizeof(T)>::type;

template <class V, class T>
FASTGFT_INLINE V broadcast(T value) {
  return value - V{};
}

#ifdef FASTGFT_EMULATED_BYTES
// For tests: vectors wider than the CPU's, which the compiler splits.
template <class T>
using Vector = typename VectorOfSize<T, FASTGFT_EMULATED_BYTES>::type;

template <class T>
FASTGFT_INLINE Vector<T> splat(T value) {
  return broadcast<Vector<T>>(value);
}
#else
template <class T>
using Vector = typename Eigen::internal::packet_traits<T>::type;

template <class T>
FASTGFT_INLINE Vector<T> splat(T value) {
  return Eigen::internal::pset1<Vector<T>>(value);
}
#endif

template <class V>
FASTGFT_INLINE V multiply_add(const V& a, const V& b, const V& addend) {
  return Eigen::internal::pmadd(a, b, addend);
}

}  // namespace fastgft::detail::FASTGFT_BACKEND
