// Signals that the loads and stores cannot take where they lie are staged in a small buffer: those
// that do not fill the lanes, and those with other strides or of another type.
#pragma once

#include <algorithm>

#include "run/call.hpp"
#include "support.hpp"

namespace fastgft::detail {

/// How a load or a store meets one of a call's arrays.
struct Access {
  Form form;
  bool direct = true;  // Otherwise the array does not have that form, and all of it is staged.
};

/// Signals in the form that a load or a store takes. `stride` is in elements.
template <class Pointer>
struct View {
  Pointer data;
  std::size_t stride;
};

/// Copies `count` signals, and turns `element`s into T unless it should `keep_type`.
template <class T>
void copy_signals(const void* from, Element element, const Strides& source, void* to,
                  const Strides& target, std::size_t count, bool keep_type = false);

/// How far a line of the output starts into a cache line, if its columns all start alike; or 0.
/// NumPy's arrays start in the middle of one, and stores that straddle two are slow.
template <class T>
std::size_t lanes_past_alignment(const Call& call, std::size_t line) {
  if (!call.to.is_columns() || call.to.run_step * sizeof(T) % (kCacheLine / 2) != 0) return 0;
  return reinterpret_cast<std::uintptr_t>(call.output_at<T>(line, 0)) % kCacheLine / sizeof(T);
}

/// One thread's memory for a call: `values` values, the spills and gains of generated code, and
/// `width` staged signals of the input and as many of the output.
template <class T>
class Workspace {
 public:
  Workspace(const Call& call, Access input, Access output, std::size_t width, std::size_t values,
            std::size_t spill_bytes)
      : call_(call),
        input_(input),
        output_(output),
        width_(width),
        scratch_(values + (spill_bytes / sizeof(T)) + staged_size() + call.gain_count) {
    spills_ = scratch_.data() + values;
    buffer_ = spills_ + (spill_bytes / sizeof(T));
  }

  [[nodiscard]] T* values() { return scratch_.data(); }
  [[nodiscard]] T* spills() const { return spills_; }
  [[nodiscard]] T* gains() const { return buffer_ + staged_size(); }
  const T* copy_gains() {
    return std::copy_n(call_.gains, call_.gain_count, gains()) - call_.gain_count;
  }

  /// The signals where they lie, or else `count` of them copied into the buffer, with zeros in the
  /// other lanes. A count of 0 leaves the buffer as it is.
  [[nodiscard]] View<const void*> input(std::size_t line, std::size_t lane, std::size_t count,
                                        bool direct) const {
    const void* start = call_.input_at<T>(line, lane);
    if (direct) return {start, stride(input_.form, call_.from)};
    if (count > 0 && count < width_) std::fill_n(buffer_, width_ * call_.from.length, T{0});
    if (count > 0)
      copy_signals<T>(start, call_.element, call_.from, buffer_,
                      staged_strides(input_.form, call_.from), count, input_.direct);
    return {buffer_, staged_stride(input_.form)};
  }

  [[nodiscard]] View<T*> output(std::size_t line, std::size_t lane, bool direct) const {
    if (direct) return {call_.output_at<T>(line, lane), stride(output_.form, call_.to)};
    return {buffer_ + (width_ * call_.from.length), staged_stride(output_.form)};
  }

  void unstage_output(std::size_t line, std::size_t lane, std::size_t count) const {
    copy_signals<T>(output(line, lane, false).data, Element::real,
                    staged_strides(output_.form, call_.to), call_.output_at<T>(line, lane),
                    call_.to, count);
  }

 private:
  [[nodiscard]] std::size_t staged_size() const {
    const bool is_needed = width_ > 1 || !input_.direct || !output_.direct;
    return is_needed ? width_ * (call_.from.length + call_.to.length) : 0;
  }

  static std::size_t stride(Form form, const Strides& strides) {
    return form.spacing == Spacing::blocks ? strides.run_step : strides.lane_step;
  }

  [[nodiscard]] std::size_t staged_stride(Form form) const {
    return form.spacing == Spacing::blocks ? width_ * form.run : form.run;
  }

  /// The buffer's strides, in the runs of the caller's array.
  [[nodiscard]] Strides staged_strides(Form form, const Strides& array) const {
    const std::size_t run = array.run;
    if (form.spacing != Spacing::blocks) return array.as_packed_rows();
    return {array.length, run, form.run == run ? 1 : width_, run * width_, form.run, 0};
  }

  const Call& call_;
  Access input_;
  Access output_;
  std::size_t width_;
  T* spills_;
  T* buffer_;
  Scratch<T> scratch_;
};

}  // namespace fastgft::detail
