// Runs a Chebyshev series of a sparse matrix, or of an inverse, on a batch of signals.
#pragma once

#include <memory>
#include <string>

#include "format/filter_program.hpp"
#include "run/call.hpp"

namespace fastgft::detail {

/// Where node i of channel c lies in a signal of a call: the channels follow each other in it.
struct ChannelSteps {
  ChannelSteps(const Strides& strides, std::size_t nodes)
      : node(strides.run == 1 ? strides.run_step : strides.entry_step),
        channel(strides.run == nodes ? strides.run_step : nodes * node) {}

  std::size_t node;
  std::size_t channel;
};

/// Safe to share between threads. T is the type of the results.
class SeriesRoute {
 public:
  explicit SeriesRoute(Series series);
  SeriesRoute(const SeriesRoute&) = delete;
  SeriesRoute& operator=(const SeriesRoute&) = delete;
  ~SeriesRoute();

  /// The output has all the channels; or for the transpose, the input.
  template <class T>
  void run(bool transposed, const Call& call) const;

  template <class T>
  [[nodiscard]] std::string explain(const Call& call) const;

  [[nodiscard]] std::size_t terms() const { return series_.terms; }
  /// No sum on the way is larger than the signal's norm by more, apart from the number of terms.
  [[nodiscard]] double largest_gain() const { return largest_gain_; }

 private:
  struct Builds;
  Series series_;
  double largest_gain_ = 1;
  bool needs_doubles_;
  std::unique_ptr<Builds> builds_;
};

}  // namespace fastgft::detail
