// Keeps a result finite wherever the product with the dense matrix is.
//
// Haar units carry no 1/√2, so a value on its way can be √n times larger than any in the result.
// Signals that come so close to the largest number are scaled down by a power of two, and their
// results up again. The CPU's overflow flag tells when, so an ordinary call pays nothing.
#pragma once

#include <algorithm>
#include <atomic>
#include <cmath>
#include <limits>
#include <vector>

#include "run/staging.hpp"
#include "run/threads.hpp"
#include "system/system.hpp"

namespace fastgft::detail {

// Far above any growth on the way, which is at most 4096, times some tens in a join.
template <class T>
constexpr T kHeadroom = 0x1p32;

/// Signals with no larger entry are safe, also after a `weight` and the call's gains.
template <class T>
T safe_size(const Call& call, double weight) {
  double gain = 1;
  for (std::size_t k = 0; k < call.gain_count; ++k) gain = std::max(gain, std::abs(call.gains[k]));
  return static_cast<T>(std::numeric_limits<T>::max() / kHeadroom<T> / gain / weight);
}

template <class T>
bool exceeds(const T* values, std::size_t count, T limit) {
  T found = 0;  // Not a bool, with which the loop would not be vectorized.
  for (std::size_t i = 0; i < count; ++i) found = std::abs(values[i]) > limit ? 1 : found;
  return found != 0;
}

/// The signals of a call in chunks of up to `most` lanes, so that their copies stay small.
struct Chunks {
  const Call& call;
  std::size_t most;

  Chunks(const Call& whole, std::size_t entries)
      : call(whole),
        most(std::min(call.lanes, 1 + (entries / (call.from.length + call.to.length)))) {}

  [[nodiscard]] std::size_t count() const { return call.lines * divide_up(call.lanes, most); }
  [[nodiscard]] std::size_t line(std::size_t chunk) const {
    return chunk / divide_up(call.lanes, most);
  }
  [[nodiscard]] std::size_t lane(std::size_t chunk) const {
    return chunk % divide_up(call.lanes, most) * most;
  }

  /// Copies a chunk's input into rows, and returns their number.
  template <class T>
  std::size_t gather(std::size_t chunk, T* rows) const {
    const std::size_t signals = std::min(most, call.lanes - lane(chunk));
    copy_signals<T>(call.input_at<T>(line(chunk), lane(chunk)), call.element, call.from, rows,
                    call.from.as_packed_rows(), signals);
    return signals;
  }
};

template <class T>
bool needs_headroom(const Call& call, T limit) {
  const Strides& from = call.from;
  const std::size_t entries = call.signals() * from.length;
  const bool is_contiguous = call.element == Element::real && from.is_blocks() &&
                             (from.run == from.length || from.run_step == from.run * call.lanes) &&
                             (call.lines == 1 || from.line_step == from.length * call.lanes);
  const Chunks chunks(call, kScanEntries);
  std::atomic<bool> found{false};
  share_work(is_contiguous ? divide_up(entries, kScanEntries) : chunks.count(),
             static_cast<double>(entries), call.workers, [&](WorkQueue& queue) {
               Scratch<T> rows(is_contiguous ? 0 : chunks.most * from.length);
               queue.for_each([&](std::size_t i) {
                 const T* values = is_contiguous
                                       ? static_cast<const T*>(call.input) + (i * kScanEntries)
                                       : rows.data();
                 const std::size_t count =
                     is_contiguous ? std::min(kScanEntries, entries - (i * kScanEntries))
                                   : chunks.gather(i, rows.data()) * from.length;
                 if (exceeds(values, count, limit)) found = true;
               });
             });
  return found;
}

/// Each signal has its own factor, so that a huge one costs its neighbours no digits.
template <class T, class Run>
void run_with_headroom(const Call& call, T limit, Run run) {
  const Chunks chunks(call, kRescaledEntries);
  std::vector<T> inputs(chunks.most * call.from.length);
  std::vector<T> outputs(chunks.most * call.to.length);
  std::vector<T> factors(chunks.most);
  for (std::size_t chunk = 0; chunk < chunks.count(); ++chunk) {
    checkpoint();
    const std::size_t signals = chunks.gather(chunk, inputs.data());
    for (std::size_t s = 0; s < signals; ++s) {
      T* row = &inputs[s * call.from.length];
      factors[s] = exceeds(row, call.from.length, limit) ? kHeadroom<T> : 1;
      for (std::size_t i = 0; i < call.from.length; ++i) row[i] /= factors[s];
    }
    run(call.on(inputs.data(), outputs.data(), {signals, 1}, call.from.length, call.to.length));
    for (std::size_t i = 0; i < signals * call.to.length; ++i)
      outputs[i] *= factors[i / call.to.length];
    copy_signals<T>(outputs.data(), Element::real, call.to.as_packed_rows(),
                    call.output_at<T>(chunks.line(chunk), chunks.lane(chunk)), call.to, signals);
  }
}

/// Whether `body` overflows. The caller's flag stays as it was.
template <class Body>
bool overflows(Body body) {
  const bool before = system::overflow_flag();
  if (before) system::set_overflow_flag(false);
  body();
  const bool after = system::overflow_flag();
  if (after != before) system::set_overflow_flag(before);
  return after;
}

/// `run(call)` transforms a batch.
template <class T, class Run>
void run_without_overflow(const Call& call, double weight, Run run) {
  // In place there is no second try, and looking first costs a fifth of the time or more. That is
  // not worth it on 256 nodes, where values grow by 16, or anywhere near the 1e308 of a double.
  const bool looks_first = call.in_place() && sizeof(T) == 4 && call.from.length > 256;
  if (call.in_place() && !looks_first) return run(call);
  if (!looks_first && !overflows([&] { run(call); })) return;
  const T limit = safe_size<T>(call, weight);
  if (needs_headroom(call, limit)) return run_with_headroom(call, limit, run);
  if (looks_first) run(call);
}

}  // namespace fastgft::detail
