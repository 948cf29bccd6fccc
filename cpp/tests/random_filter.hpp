// Random filters as plan files, each with its results by the format's own definition.
#pragma once

#include <numeric>
#include <set>
#include <utility>

#include "format/filter_program.hpp"
#include "random_program.hpp"

namespace fastgft::testing {

using Vector = std::vector<double>;

inline detail::Triangle random_triangle(ProgramGenerator& random, Index nodes) {
  const Index reach = random.between(1, nodes);
  detail::Triangle triangle{{0}, {}, {}};
  for (Index column = 0; column < nodes; ++column) {
    // Now and then it repeats the rows of the column before, as in a supernode.
    const bool repeats = column > 0 && random.between(0, 2) > 0;
    std::set<Index> rows;
    if (repeats)
      rows.insert(triangle.rows.begin() + triangle.starts[column - 1], triangle.rows.end());
    for (Index left = repeats ? 0 : random.between(0, 5); left > 0; --left) {
      rows.insert(column + (left < 4 ? left : random.between(1, reach)));
    }
    triangle.rows.insert(triangle.rows.end(), rows.upper_bound(column), rows.lower_bound(nodes));
    triangle.starts.push_back(triangle.rows.size());
  }
  triangle.values.resize(triangle.rows.size());
  for (double& value : triangle.values) value = 0.05 * random.number();
  if (random.between(0, 2) == 0) std::fill(triangle.values.begin(), triangle.values.end(), 0.04);
  return triangle;
}

inline Vector times_symmetric(const Vector& diagonal, const detail::Triangle& triangle,
                              const Vector& x) {
  Vector y(x.size());
  for (std::size_t j = 0; j < x.size(); ++j) {
    y[j] += diagonal[j] * x[j];
    for (std::size_t k = triangle.starts[j]; k < triangle.starts[j + 1]; ++k) {
      y[j] += triangle.values[k] * x[triangle.rows[k]];
      y[triangle.rows[k]] += triangle.values[k] * x[j];
    }
  }
  return y;
}

class RandomFilter {
 public:
  /// `kind` is the format's: products, solves, a transform, matrices or quotients.
  RandomFilter(ProgramGenerator& random, Index nodes, Index kind)
      : nodes_(nodes),
        kind_(kind),
        filters_(random.between(1, 3)),
        is_complex_(random.between(0, 3) == 0) {
    const auto numbers = [&](std::size_t count, double size) {
      Vector values(count);
      for (double& value : values) value = size * random.number();
      return values;
    };
    if (random.between(0, 2) == 0) series.null_space = make_null_space(random);
    if (kind == 2 || kind == 3) {
      series.order.resize(nodes);
      std::iota(series.order.begin(), series.order.end(), 0);
      gains_ = numbers(channels() * nodes, 1);
      if (kind == 2) transform_ = encode(random.generate(nodes, 4, false), nodes);
      if (kind == 3) matrices_ = numbers(channels() * nodes * nodes, 1.0 / nodes);
      return;
    }
    series.solves = kind != 0;
    series.terms = random.between(1, 11);
    series.coefficients = numbers(channels() * series.terms, 1);
    series.order = random.shuffled(nodes);
    series.weights = numbers(nodes, 0.5);
    for (double& weight : series.weights) weight += 1;
    series.offset = random.number() / 8;
    series.diagonal = numbers(nodes, 0.25);
    series.triangle = random_triangle(random, nodes);
    if (kind == 4) series.numerator = {numbers(nodes, 1), random_triangle(random, nodes)};
  }

  [[nodiscard]] std::size_t channels() const {
    return std::size_t{filters_} * (is_complex_ ? 2 : 1);
  }

  [[nodiscard]] Bytes bytes() const {
    Bytes payload;
    append<Index>(payload, {nodes_, filters_, (is_complex_ ? 1U : 0U) + (filters_ > 1 ? 2U : 0U)});
    append<double>(payload, {0.5});
    append<Index>(payload, {kind_});
    if (kind_ == 2 || kind_ == 3) {
      append(payload, Vector(nodes_));
      append(payload, gains_);
      append(payload, matrices_);
      if (kind_ == 2) {
        payload.insert(payload.end(), transform_.begin() + 8, transform_.begin() + 12);  // Version.
        payload.insert(payload.end(), transform_.begin() + 16, transform_.end());  // No checksum.
      }
    } else {
      append<Index>(payload, {static_cast<Index>(series.terms)});
      append(payload, series.coefficients);
      append(payload, series.order);
      append(payload, series.weights);
      append<double>(payload, {series.offset});
      append(payload, series.diagonal);
      append_triangle(payload, series.triangle);
      if (series.numerator) {
        append(payload, series.numerator->diagonal);
        append_triangle(payload, series.numerator->triangle);
      }
    }
    if (const auto& null_space = series.null_space) {
      append<Index>(payload, {static_cast<Index>(null_space->dimension)});
      append(payload, null_space->vector_indices);
      append(payload, null_space->basis);
      append(payload, null_space->dual);
      append(payload, Vector(null_space->dimension));
      append(payload, null_space->gains);
    }
    append<Index>(payload, {0});
    return with_header(payload, series.null_space ? 5 : 3);
  }

  [[nodiscard]] Vector expected(std::size_t channel, Vector signal) const {
    if (kind_ != 2 && kind_ != 3) return series_of(channel, signal);
    const Vector null_part = remove_null_part(channel, signal);
    Vector result(nodes_);
    if (kind_ == 2) {
      Plan::from_bytes(transform_.data(), transform_.size())
          .filter(signal.data(), result.data(), &gains_[channel * nodes_]);
    } else {
      for (std::size_t i = 0; i < std::size_t{nodes_} * nodes_; ++i) {
        result[i / nodes_] += matrices_[(channel * nodes_ * nodes_) + i] * signal[i % nodes_];
      }
    }
    remove_null_part(channel, result);
    for (Index i = 0; i < nodes_; ++i) result[i] += null_part[i];
    return result;
  }

  detail::Series series;  // The other kinds use its null space, and its order is the identity.

 private:
  /// With vᵀu = 1 for each vector. The format's formula needs no eigenvectors.
  [[nodiscard]] detail::NullSpace make_null_space(ProgramGenerator& random) const {
    detail::NullSpace null_space;
    null_space.dimension = random.between(1, std::min<Index>(nodes_, 4));
    Vector products(null_space.dimension);
    for (Index node = 0; node < nodes_; ++node) {
      null_space.vector_indices.push_back(random.between(1, null_space.dimension) - 1);
      null_space.basis.push_back(2 + random.number());
      null_space.dual.push_back(2 + random.number());
      products[null_space.vector_indices[node]] += null_space.basis[node] * null_space.dual[node];
    }
    for (Index node = 0; node < nodes_; ++node) {
      null_space.dual[node] /= products[null_space.vector_indices[node]];
    }
    null_space.gains.resize(channels() * null_space.dimension);
    for (double& gain : null_space.gains) gain = 2 + random.number();
    return null_space;
  }

  /// Applies Q to `x`, which is by row. Returns the removed part times the channel's gains.
  Vector remove_null_part(std::size_t channel, Vector& x) const {
    Vector scaled_part(nodes_);
    if (!series.null_space) return scaled_part;
    const auto& [dimension, vector_indices, basis, dual, gains] = *series.null_space;
    Vector coefficients(dimension);
    for (Index i = 0; i < nodes_; ++i) {
      coefficients[vector_indices[series.order[i]]] += dual[series.order[i]] * x[i];
    }
    for (Index i = 0; i < nodes_; ++i) {
      const Index index = vector_indices[series.order[i]];
      const double part = basis[series.order[i]] * coefficients[index];
      x[i] -= part;
      scaled_part[i] = gains[(channel * dimension) + index] * part;
    }
    return scaled_part;
  }

  /// By the recurrence of the first kind, which the executor does not use.
  [[nodiscard]] Vector series_of(std::size_t channel, const Vector& signal) const {
    Vector older(nodes_), term(nodes_), result(nodes_);
    for (Index i = 0; i < nodes_; ++i)
      term[i] = signal[series.order[i]] * series.weights[series.order[i]];
    const Vector null_part = remove_null_part(channel, term);
    for (Index i = 0; i < nodes_; ++i)
      result[series.order[i]] = null_part[i] / series.weights[series.order[i]];
    for (std::size_t k = 0; k < series.terms; ++k) {
      Vector image = times_operator(term);
      remove_null_part(channel, image);
      for (Index i = 0; i < nodes_; ++i) {
        const Index node = series.order[i];
        result[node] +=
            series.coefficients[(channel * series.terms) + k] * term[i] / series.weights[node];
        older[i] = std::exchange(term[i], ((k == 0 ? 1 : 2) * image[i]) - older[i]);
      }
    }
    return result;
  }

  [[nodiscard]] Vector times_operator(const Vector& x) const {
    const auto& [starts, rows, values] = series.triangle;
    Vector y = series.solves ? x : times_symmetric(series.diagonal, series.triangle, x);
    if (const auto& own = series.numerator) y = times_symmetric(own->diagonal, own->triangle, x);
    for (Index j = 0; series.solves && j < nodes_; ++j) {
      for (std::size_t k = starts[j]; k < starts[j + 1]; ++k) y[rows[k]] -= values[k] * y[j];
    }
    for (Index j = nodes_; series.solves && j-- > 0;) {
      y[j] *= series.diagonal[j];
      for (std::size_t k = starts[j]; k < starts[j + 1]; ++k) y[j] -= values[k] * y[rows[k]];
    }
    for (Index j = 0; j < nodes_; ++j) y[j] += series.offset * x[j];
    return y;
  }

  Index nodes_;
  Index kind_;
  Index filters_;
  bool is_complex_;
  Vector gains_;
  Vector matrices_;
  Bytes transform_;
};

}  // namespace fastgft::testing
