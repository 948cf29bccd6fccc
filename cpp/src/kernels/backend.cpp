// Compiled once for each instruction set. FASTGFT_BACKEND names the namespace of that copy, and the
// build renames Eigen's namespace too, so no symbol is shared between the copies.
#include "blocks.hpp"
#include "matrix.hpp"
#include "solver.hpp"
#include "sparse.hpp"
#include "transfer_copying.hpp"
#include "transfer_sparse.hpp"
#include "transfer_transposing.hpp"
#include "units.hpp"

namespace fastgft::detail::FASTGFT_BACKEND {
namespace {

#if defined(FASTGFT_EMULATED_BYTES) || !defined(FASTGFT_X86_64)
constexpr std::uint8_t kGeneratedBytes = 0;
#elif defined(__AVX512VL__)
constexpr std::uint8_t kGeneratedBytes = 64;
#elif defined(EIGEN_VECTORIZE_AVX2) && defined(EIGEN_VECTORIZE_FMA)
constexpr std::uint8_t kGeneratedBytes = 32;
#else
constexpr std::uint8_t kGeneratedBytes = 0;
#endif

template <class R, class T = typename R::Scalar>
constexpr UnitKernels<T> unit_kernels() {
  return {pair<R, false>, scale<R>, pair<R, true>, gain<R>};
}

template <class R, class T = typename R::Scalar>
constexpr SparseKernels<T> sparse_kernels() {
  SparseKernels<T> kernels{};
  kernels.width = R::kWidth;
  unroll<2 * kSumsKinds>([&](auto i) {
    constexpr auto sums = static_cast<Sums>(i / 2);
    if constexpr (R::kWidth == 1) {
      kernels.product[i / 2][i % 2] = single_product<sums, i % 2 == 1, T>;
    } else {
      kernels.product[i / 2][i % 2] = product<sums, i % 2 == 1, R>;
    }
  });
  if constexpr (sizeof(T) == sizeof(double)) {
    kernels.solve_lower = solve_lower<R>;
    kernels.solve_upper = solve_upper<R>;
  }
  if constexpr (R::kWidth > 1) {
    kernels.load[0] = transfer_sparse_rows<R, const T>;
    kernels.load[1] = transfer_sparse_columns<R, const T>;
    kernels.store[0] = transfer_sparse_rows<R, T>;
    kernels.store[1] = transfer_sparse_columns<R, T>;
  }
  return kernels;
}

template <class T>
constexpr Kernels<T> all_kernels() {
  Kernels<T> kernels{
      Row<T>::kWidth,
      unit_kernels<Row<T>>(),
      {},
      {transfer_transposing<T, const T>, transfer_copying<T, const T>},
      {transfer_transposing<T, T>, transfer_copying<T, T>},
      unit_kernels<Entry<T>>(),
      {},
      {sparse_kernels<Entry<T>>(), sparse_kernels<Values<T, kCacheLine / sizeof(T)>>(),
       sparse_kernels<Values<T, 2 * kCacheLine / sizeof(T)>>()},
      {}};
  unroll<kVectorsPerRow>([&](auto i) {
    kernels.multiply_rows[i] = multiply_rows<i + 1, T>;
    kernels.single_block[0][i] = single_block<Operand::plain, i + 1, T>;
    kernels.single_block[1][i] = single_block<Operand::accumulate, i + 1, T>;
  });
  unroll<kOperandKinds * kTallest>([&](auto index) {
    constexpr auto operand = static_cast<Operand>(index % kOperandKinds);
    constexpr std::size_t height = (index / kOperandKinds) + 1;
    if constexpr (height <= kGroupHeight || kOffsetsPerColumn<operand> == 1) {
      kernels.block[index % kOperandKinds][height - 1] = block<operand, height, T>;
    }
  });
  return kernels;
}

}  // namespace

// A constant, so no code of this instruction set runs before the CPU has been checked.
extern const Backend kBackend;
constexpr Backend kBackend{FASTGFT_BACKEND_NAME,
                           kTallest > kGroupHeight,
                           kGeneratedBytes == sizeof(Vector<float>) ? kGeneratedBytes : 0,
                           all_kernels<float>(),
                           all_kernels<double>(),
                           {{multiply_squares<false>, multiply_squares<true>}, eliminate}};

}  // namespace fastgft::detail::FASTGFT_BACKEND
