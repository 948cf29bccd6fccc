// The part of a mass matrix M = R N R that is off the diagonal. The stages of a transform take
// R x, so the product with R⁻¹ N R goes before them; or for the dual, its transpose after them.
#pragma once

#include <numeric>

#include "routes/series.hpp"
#include "run/staging.hpp"

namespace fastgft::detail {

class Overlap {
 public:
  Overlap(const Triangle& triangle, const std::vector<double>& weights)
      : product_(series_of(triangle, weights)) {}

  /// The inverse, and the dual's forward transform, are without it.
  static bool takes_part_in(const Job& job) {
    return job.routine == kMainRoutine &&
           job.direction != (job.dual ? Direction::forward : Direction::inverse);
  }

  /// The call that the stages get for the first chunk of signals, in `rows`.
  static Call first_stages(const Job& job, const Call& call, const void* rows = nullptr) {
    if (job.dual) return call;
    const std::size_t nodes = call.from.length;
    const std::size_t most = std::max(kFewestOverlapSignals, kOverlapEntries / nodes);
    Call part = call;
    part.input = rows;
    part.element = Element::real;
    part.lanes = divide_up(call.lanes, divide_up(call.lanes, most));
    part.lines = std::min(call.lines, most / part.lanes);
    part.from = Strides::along(nodes, 1, nodes, part.lanes * nodes);
    return part;
  }

  /// `stages(call)` runs the rest of the job.
  template <class T, class Stages>
  void run(const Job& job, const Call& call, Stages stages) const {
    if (job.dual) {
      ensure(has_one_step(call.to), "a dual writes signals along one axis");
      stages(call);
      return product_.run<T>(true, in_place(call, call.output, call.to));
    }
    const Call first = first_stages(job, call);
    const AlignedBuffer<T> rows(first.signals() * first.from.length);
    for (std::size_t line = 0; line < call.lines; line += first.lines) {
      for (std::size_t lane = 0; lane < call.lanes; lane += first.lanes) {
        Call part = first;
        part.input = rows.data();
        part.output = call.output_at<T>(line, lane);
        part.lines = std::min(first.lines, call.lines - line);
        part.lanes = std::min(first.lanes, call.lanes - lane);
        Call product = in_place(part, rows.data(), part.from);
        if (has_one_step(call.from)) {
          product.input = call.input_at<T>(line, lane);
          product.from = call.from;
          product.element = call.element;
        }
        for (std::size_t i = 0; product.in_place() && i < part.lines; ++i) {
          copy_signals<T>(call.input_at<T>(line + i, lane), call.element, call.from,
                          product.output_at<T>(i, 0), call.from.as_packed_rows(), part.lanes);
        }
        product_.run<T>(false, product);
        stages(part);
      }
    }
  }

 private:
  static Series series_of(const Triangle& triangle, const std::vector<double>& weights) {
    Series series;
    series.terms = 2;
    series.coefficients = {1, 1};
    series.order.resize(weights.size());
    std::iota(series.order.begin(), series.order.end(), 0);
    series.weights = weights;
    series.diagonal.resize(weights.size());
    series.triangle = triangle;
    return series;
  }

  /// A block of pixels has two.
  static bool has_one_step(const Strides& strides) { return strides.run == 1 || strides.is_rows(); }

  static Call in_place(const Call& call, void* signals, const Strides& strides) {
    Call own{signals, signals, call.lines, call.lanes, strides, strides};
    own.workers = call.workers;
    return own;
  }

  SeriesRoute product_;
};

}  // namespace fastgft::detail
