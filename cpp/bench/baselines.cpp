// Compiled once for each instruction set. Use nothing of the standard library here: the linker may
// give this copy of an inline function to a CPU that cannot run it.
#include "baselines.hpp"

#include <Eigen/Core>

namespace bench::FASTGFT_BASELINES {
namespace {

template <class T>
void plain_loop(const T* x, const T* transform, T* y, Shape shape) {
  const auto [signals, nodes, kept] = shape;
  for (std::ptrdiff_t signal = 0; signal < signals; ++signal, x += nodes, y += kept) {
    for (std::ptrdiff_t k = 0; k < kept; ++k) {
      T sum = 0;
      for (std::ptrdiff_t i = 0; i < nodes; ++i) sum += transform[(k * nodes) + i] * x[i];
      y[k] = sum;
    }
  }
}

template <class T>
void eigen(const T* x, const T* basis, T* y, Shape shape) {
  using Matrix = Eigen::Matrix<T, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
  const auto [signals, nodes, kept] = shape;
  Matrix::Map(y, signals, kept).noalias() =
      Matrix::Map(x, signals, nodes) * Matrix::Map(basis, nodes, kept);
}

}  // namespace

const Baselines kBaselines{Eigen::SimdInstructionSetsInUse,
                           {plain_loop<float>, eigen<float>},
                           {plain_loop<double>, eigen<double>}};

}  // namespace bench::FASTGFT_BASELINES
