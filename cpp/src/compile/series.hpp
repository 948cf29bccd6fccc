// A series as the steps of a recurrence.
//
// It is summed in the Chebyshev polynomials of the second kind, since their recurrence
//
//     U₋₁ = 0,  U₀ = x,  Uₖ = 2X Uₖ₋₁ − Uₖ₋₂
//
// has no special first step. By Tₖ = (Uₖ − Uₖ₋₂) / 2 their coefficients are uₖ = (cₖ − cₖ₊₂) / 2,
// with c₀ counted twice. A step has three terms in its registers, so only every third touches the
// sums. The transpose of all this is Clenshaw's recurrence, bₖ = 2X bₖ₊₁ − bₖ₊₂ + Σ uₖ y, over the
// channels y. It ends in b₀.
#pragma once

#include <algorithm>

#include "compile/sparse.hpp"

namespace fastgft::detail {

/// One direction, in the type T of the arithmetic.
template <class T>
class SeriesSteps {
 public:
  struct Step {
    Sums sums;
    std::size_t first_coefficient;
  };

  SeriesSteps(const Series& series, bool transposed)
      : is_transposed(transposed),
        reads_sums(transposed && series.channels() > 1) {  // One channel needs no other recurrence.
    if (reads_sums) add_clenshaw_steps(series);
    if (!reads_sums) add_forward_steps(series);
    // A common factor of the weights cancels. This one lets no input grow.
    const auto [least, most] = std::minmax_element(series.weights.begin(), series.weights.end());
    for (const double weight : series.weights) {
      const double relative = transposed ? *least / weight : weight / *most;
      input_weights.push_back(static_cast<T>(relative));
      output_weights.push_back(static_cast<T>(1 / relative));
    }
  }

  bool is_transposed;
  bool reads_sums;
  std::vector<Step> steps;
  std::vector<T> coefficients;
  std::vector<T> input_weights;
  std::vector<T> output_weights;

 private:
  static T second_kind(const Series& series, std::size_t channel, std::size_t k) {
    const auto first_kind = [&](std::size_t i) {
      return i < series.terms ? series.coefficients[(channel * series.terms) + i] : 0.0;
    };
    return static_cast<T>((first_kind(k) / (k == 0 ? 1 : 2)) - (first_kind(k + 2) / 2));
  }

  void add_forward_steps(const Series& series) {
    const std::size_t last = std::max<std::size_t>(series.terms - 1, 1);
    for (std::size_t k = 1; k <= last; ++k) {
      const bool writes = k % 3 == 2 || k == last;
      steps.push_back({writes ? Sums::written : Sums::unused, coefficients.size()});
      for (std::size_t channel = 0; writes && channel < series.channels(); ++channel) {
        // The last step may hold terms that an earlier one has added.
        for (std::size_t back = 3; back-- > 0;) {
          coefficients.push_back(back <= k % 3 ? second_kind(series, channel, k - back) : 0);
        }
      }
    }
  }

  void add_clenshaw_steps(const Series& series) {
    for (std::size_t k = series.terms; k-- > 0;) {
      steps.push_back({Sums::read, coefficients.size()});
      for (std::size_t channel = 0; channel < series.channels(); ++channel) {
        coefficients.push_back(second_kind(series, channel, k));
      }
    }
  }
};

/// All that a series needs in one type of arithmetic.
template <class T>
struct PackedSeries {
  explicit PackedSeries(const Series& series)
      : matrix(series.solves ? SlicedMatrix<T>(series.order.size(), 2 * series.offset, 2)
                             : SlicedMatrix<T>(series.diagonal, series.offset, series.triangle, 2)),
        places(series.order.size()),
        channels(series.channels()),
        forward(series, false),
        transposed(series, true) {
    if (series.solves) factor = std::make_unique<PackedFactor>(series.diagonal, series.triangle);
    if (const auto& own = series.numerator) {
      numerator = std::make_unique<SlicedMatrix<T>>(own->diagonal, 0, own->triangle, 1, false);
    }
    for (std::size_t row = 0; row < places.size(); ++row) {
      places[series.order[row]] = matrix.places[row];
    }
    if (const auto& by_node = series.null_space) {
      NullSpace& by_row = null_space.emplace(*by_node);
      for (std::size_t node = 0; node < places.size(); ++node) {
        by_row.vector_indices[places[node]] = by_node->vector_indices[node];
        by_row.basis[places[node]] = by_node->basis[node];
        by_row.dual[places[node]] = by_node->dual[node];
      }
    }
    for (std::size_t band = 0; band < matrix.bands.size(); ++band) {
      lag += matrix.reaches[band] + 1 - band;
    }
    lag = divide_up(lag, matrix.bands.size()) * kBandRows;
  }

  // 2X. With a factor, it gathers the solution and adds the offset's share.
  SlicedMatrix<T> matrix;
  std::unique_ptr<PackedFactor> factor;
  std::unique_ptr<SlicedMatrix<T>> numerator;
  std::optional<NullSpace> null_space;  // By row.
  std::vector<Index> places;            // The row of each node.
  std::size_t lag = 0;  // The rows by which a step must follow the one before, on average.
  std::size_t channels;
  SeriesSteps<T> forward;
  SeriesSteps<T> transposed;
};

}  // namespace fastgft::detail
