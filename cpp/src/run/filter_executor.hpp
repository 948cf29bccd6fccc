// A loaded filter. It takes the same calls as a transform does, with the channels one after another
// in each signal of the output; or for the transpose, which sums them, of the input.
#pragma once

#include <deque>
#include <optional>

#include "routes/matrix.hpp"
#include "routes/series.hpp"

namespace fastgft::detail {

/// Safe to share between threads. T is the type of the results.
class FilterExecutor {
 public:
  FilterExecutor(const void* bytes, std::size_t size);

  [[nodiscard]] const FilterHeader& header() const { return header_; }
  [[nodiscard]] bool is_series() const { return series_.has_value(); }
  /// About the work on one signal, in nodes of a transform.
  [[nodiscard]] std::size_t size() const {
    return header_.nodes * (series_ ? series_->terms() : header_.channels());
  }

  /// The strides of a signal with all the channels, from those of one channel.
  [[nodiscard]] Strides with_channels(const Strides& one, std::size_t channel_step) const;

  template <class T>
  void run(bool transposed, const Call& call) const;

  /// The route that `run` takes, untransposed, as text.
  template <class T>
  [[nodiscard]] std::string explain(const Call& call) const;

 private:
  /// The call of one channel, with its gains if it has any.
  template <class T>
  [[nodiscard]] Call channel_of(const Call& call, std::size_t number, bool transposed) const;
  template <class T>
  void run_channel(const Call& call, std::size_t number, bool transposed) const;
  template <class T>
  void sum_channels(const Call& call) const;
  /// Runs the matrices or the transform, without the null space.
  template <class T>
  void run_channels(bool transposed, const Call& call) const;
  /// Runs them in float64 on projected copies of the signals.
  template <class T>
  void run_with_null_space(const NullSpace& null_space, bool transposed, const Call& call) const;

  FilterHeader header_;
  // One of these three.
  std::optional<SeriesRoute> series_;
  std::deque<MatrixRoute> matrices_;
  std::optional<Executor> transform_;
  std::vector<double> gains_;            // Of the transform.
  std::optional<NullSpace> null_space_;  // Of the matrices or the transform.
};

}  // namespace fastgft::detail
