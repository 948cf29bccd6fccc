// A filter's channel as one dense matrix.
#pragma once

#include "run/cache.hpp"
#include "run/executor.hpp"
#include "support.hpp"

namespace fastgft::detail {

/// A small one takes signals in rows through a kernel of its own. All other calls go through the
/// routes of a transform. Safe to share between threads.
class MatrixRoute {
 public:
  /// The program has one stage, a block on all its slots in order.
  explicit MatrixRoute(Program program) : executor_(std::move(program)) {}

  template <class T>
  void run(bool transposed, const Call& call) const;

  template <class T>
  [[nodiscard]] std::string explain(const Call& call) const;

 private:
  template <class T>
  struct Packed {
    std::vector<MatrixPart<T>> parts;
    AlignedBuffer<T> coefficients;
  };
  template <class T>
  using Packings = Cache<std::pair<bool, const Backend*>, Packed<T>>;

  template <class T>
  [[nodiscard]] bool suits_kernel(const Call& call) const;
  template <class T>
  [[nodiscard]] Packed<T> pack(bool transposed, std::size_t lanes) const;

  Executor executor_;
  mutable std::tuple<Packings<float>, Packings<double>> packings_;
};

}  // namespace fastgft::detail
