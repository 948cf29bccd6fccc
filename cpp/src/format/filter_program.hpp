// A filter's plan file in memory. The byte layout is in docs/formats-and-limits.md.
#pragma once

#include <variant>

#include "format/program.hpp"

namespace fastgft::detail {

/// Eigenvectors u with disjoint supports, and their duals v, so that vᵀu = 1.
struct NullSpace {
  std::size_t dimension = 0;
  std::vector<Index> vector_indices;  // By node: the vector that may be nonzero there.
  std::vector<double> basis;          // By node: that vector's entry.
  std::vector<double> dual;           // By node.
  std::vector<double> gains;          // Channel by channel, one for each vector.
};

/// Each channel is R⁻¹ Σ cₖ Tₖ(X) R, with the Chebyshev polynomials T and the weights R.
///
/// With the diagonal D and the triangle E, X is offset·I + D + E + Eᵀ; or if the series `solves`,
/// offset·I + (I + E)⁻ᵀ D (I + E)⁻¹ B. That B is I, unless there is a `numerator`.
///
/// With a `null_space` and Q = I − Σ u vᵀ, it is R⁻¹ (Σ cₖ Tₖ(QX) Q + Σ gain u vᵀ) R.
struct Series {
  struct Symmetric {
    std::vector<double> diagonal;
    Triangle triangle;
  };

  bool solves = false;
  std::size_t terms = 0;
  std::vector<double> coefficients;  // Channel by channel.
  std::vector<Index> order;          // The node of each row of X.
  std::vector<double> weights;       // By node.
  double offset = 0;
  std::vector<double> diagonal;
  Triangle triangle;
  std::optional<Symmetric> numerator;
  std::optional<NullSpace> null_space;

  [[nodiscard]] std::size_t channels() const { return coefficients.size() / terms; }
};

/// Each channel is the transform's filter with its own gains.
struct Spectral {
  Program transform;
  std::vector<double> gains;  // Channel by channel.
};

/// Each channel is the forward direction of a program of one dense block.
using Matrices = std::vector<Program>;

struct FilterHeader {
  Index nodes = 0;
  Index filters = 0;
  bool is_complex = false;
  bool is_bank = false;
  double error = 0;

  /// A *channel* is a real filter, or the real or the imaginary part of a complex one.
  [[nodiscard]] std::size_t channels() const { return std::size_t{filters} * (is_complex ? 2 : 1); }
};

struct FilterProgram {
  FilterHeader header;
  std::variant<Series, Spectral, Matrices> method;
  /// Unless the method is a series, which holds its own. A channel H becomes Q H Q + Σ gain u vᵀ.
  std::optional<NullSpace> null_space;
};

/// Validates every byte, or throws PlanFileError.
FilterProgram parse_filter(const unsigned char* bytes, std::size_t size);

}  // namespace fastgft::detail
