// Projects panels onto the complement of a filter's null space, and adds that space's part of the
// result. A panel has a row of `width` signals for each node.
#pragma once

#include <algorithm>
#include <vector>

#include "format/filter_program.hpp"

namespace fastgft::detail {

/// One thread's workspace. `null_space` has its nodes in the order of the panels' rows.
template <class T>
class NullSpaceProjector {
 public:
  NullSpaceProjector(const NullSpace& null_space, bool transposed, std::size_t channel_count,
                     std::size_t width)
      : null_space_(null_space),
        basis_(transposed ? null_space.dual : null_space.basis),
        dual_(transposed ? null_space.basis : null_space.dual),
        width_(width),
        input_count_(transposed ? channel_count : 1),
        coefficients_(null_space.dimension * width),
        input_coefficients_(input_count_ * coefficients_.size()) {}

  /// Projects the input with that index, and records the coefficients that this removes.
  void project_input(std::size_t input, T* panel) {
    project(panel);
    std::copy(coefficients_.begin(), coefficients_.end(),
              input_coefficients_.data() + (input * coefficients_.size()));
  }

  void project(T* panel) {
    compute_coefficients(panel);
    subtract_combination(panel);
  }

  /// Replaces the null-space part of an output by that of the inputs, times their gains.
  void restore_output(std::size_t output, T* panel) {
    compute_coefficients(panel);
    const std::size_t size = coefficients_.size();
    for (std::size_t input = 0; input < input_count_; ++input) {
      const std::size_t channel = input + output;  // One of the two is always 0.
      const double* gains = &null_space_.gains[channel * null_space_.dimension];
      for (std::size_t i = 0; i < size; ++i) {
        coefficients_[i] -= gains[i / width_] * input_coefficients_[(input * size) + i];
      }
    }
    subtract_combination(panel);
  }

 private:
  void compute_coefficients(const T* panel) {
    std::fill(coefficients_.begin(), coefficients_.end(), 0.0);
    for (std::size_t row = 0; row < dual_.size(); ++row) {
      double* const sums = &coefficients_[null_space_.vector_indices[row] * width_];
      const double weight = dual_[row];
      for (std::size_t i = 0; i < width_; ++i) sums[i] += weight * panel[(row * width_) + i];
    }
  }

  void subtract_combination(T* panel) const {
    for (std::size_t row = 0; row < basis_.size(); ++row) {
      const double* const factors = &coefficients_[null_space_.vector_indices[row] * width_];
      const double weight = basis_[row];
      for (std::size_t i = 0; i < width_; ++i) {
        panel[(row * width_) + i] -= static_cast<T>(weight * factors[i]);
      }
    }
  }

  const NullSpace& null_space_;
  const std::vector<double>& basis_;
  const std::vector<double>& dual_;
  std::size_t width_;
  std::size_t input_count_;
  std::vector<double> coefficients_;  // For each vector, one for each signal.
  std::vector<double> input_coefficients_;
};

}  // namespace fastgft::detail
