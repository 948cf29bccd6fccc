// One call: two arrays of signals, each with its own strides.
#pragma once

#include "compile/form.hpp"
#include "fastgft/fastgft.hpp"

namespace fastgft::detail {

enum class Direction : std::uint8_t { forward, inverse, filter };

/// What a call computes.
struct Job {
  Direction direction;
  bool dual = false;  // With the masses inverted, so that each direction transposes the other.
  Index routine = kMainRoutine;

  bool operator==(const Job& other) const {
    return direction == other.direction && dual == other.dual && routine == other.routine;
  }
};

/// In elements. A signal has `length` entries, in runs of `run`.
struct Strides {
  std::size_t length;
  std::size_t run;
  std::size_t entry_step;  // Within a run.
  std::size_t run_step;
  std::size_t lane_step;
  std::size_t line_step;

  /// Signals along one axis, whose entries are `step` apart.
  static Strides along(std::size_t length, std::size_t step, std::size_t lane, std::size_t line) {
    return {length, step == 1 ? length : 1, 1, step, lane, line};
  }

  [[nodiscard]] std::size_t start(std::size_t line, std::size_t lane) const {
    return (line * line_step) + (lane * lane_step);
  }
  /// The same signals, one after another, in the same runs.
  [[nodiscard]] Strides as_packed_rows() const { return {length, run, 1, run, length, 0}; }
  /// Each line of `count` alternating signals as one signal.
  [[nodiscard]] Strides joined(std::size_t count) const {
    return count > 1 ? along(length * count, 1, line_step, 0) : *this;
  }
  bool operator==(const Strides& other) const {  // For equal lengths.
    return run == other.run && entry_step == other.entry_step && run_step == other.run_step &&
           lane_step == other.lane_step && line_step == other.line_step;
  }
  [[nodiscard]] bool is_rows() const { return run == length && entry_step == 1; }
  [[nodiscard]] bool is_blocks() const { return lane_step == run && entry_step == 1; }
  [[nodiscard]] bool is_columns() const { return run == 1 && is_blocks(); }
};

/// A batch with two axes: SIMD runs along the `lanes`, in each of the `lines`. The arrays are
/// apart, or the same with the same strides.
struct Call {
  const void* input;
  void* output;
  std::size_t lines;
  std::size_t lanes;
  Strides from;
  Strides to;
  Element element = Element::real;  // Of the input.
  const double* gains = nullptr;
  std::size_t gain_count = 0;
  unsigned workers = 0;

  /// With the same gains and workers, on contiguous arrays.
  [[nodiscard]] Call on(const void* source, void* target, Batch batch, std::size_t input_length,
                        std::size_t output_length) const {
    const bool rows = batch.inner == 1;
    const auto strides = [&](std::size_t length) {
      return Strides::along(length, batch.inner, rows ? length : 1, length * batch.inner);
    };
    const Batch axes = rows ? Batch{1, batch.outer} : batch;
    return {source,
            target,
            axes.outer,
            axes.inner,
            strides(input_length),
            strides(output_length),
            Element::real,
            gains,
            gain_count,
            workers};
  }

  [[nodiscard]] std::size_t signals() const { return lines * lanes; }
  [[nodiscard]] bool has_shape_of(const Call& other) const {
    return lanes == other.lanes && lines == other.lines && from == other.from && to == other.to &&
           element == other.element;
  }
  [[nodiscard]] bool in_place() const { return input == output; }

  template <class T>
  [[nodiscard]] const void* input_at(std::size_t line, std::size_t lane) const {
    return static_cast<const char*>(input) + (from.start(line, lane) * size_of<T>(element));
  }
  template <class T>
  [[nodiscard]] T* output_at(std::size_t line, std::size_t lane) const {
    return static_cast<T*>(output) + to.start(line, lane);
  }

  /// Whether each line is contiguous, with its signals alternating.
  [[nodiscard]] bool interleaves() const {
    return from.is_columns() && to.is_columns() && from.run_step == lanes && to.run_step == lanes;
  }

  /// Each such line as one long signal.
  [[nodiscard]] Call with_lines_as_signals() const {
    return {input,   output, 1,          lines,  from.joined(lanes), to.joined(lanes),
            element, gains,  gain_count, workers};
  }
};

}  // namespace fastgft::detail
