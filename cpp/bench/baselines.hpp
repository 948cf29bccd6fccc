// The rivals of fastgft. Their interface holds no Eigen type, since each copy has its own Eigen.
#pragma once

#include <cstddef>

namespace bench {

/// Of the row-major arrays `x` (signals, nodes) and `y` (signals, kept).
struct Shape {
  std::ptrdiff_t signals;
  std::ptrdiff_t nodes;
  std::ptrdiff_t kept;
};

template <class T>
struct Products {
  /// `transform` is the transposed basis, so the inner loop reads both arrays in order.
  void (*plain_loop)(const T* x, const T* transform, T* y, Shape shape);
  void (*eigen)(const T* x, const T* basis, T* y, Shape shape);
};

struct Baselines {
  const char* (*eigen_instruction_sets)();
  Products<float> float32;
  Products<double> float64;
};

namespace baseline {
extern const Baselines kBaselines;
}
namespace avx2 {
extern const Baselines kBaselines;
}
namespace avx512 {
extern const Baselines kBaselines;
}

}  // namespace bench
