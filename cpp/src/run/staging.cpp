#include "run/staging.hpp"

namespace fastgft::detail {
namespace {

template <class From, class To>
void copy_as(const From* from, const Strides& source, To* to, const Strides& target,
             std::size_t count) {
  // Where the runs of neighbours follow each other, they are one run.
  const bool joined = source.is_blocks() && target.is_blocks();
  const std::size_t run = joined ? source.run * count : source.run;
  const std::size_t lanes = joined ? 1 : count;
  const bool contiguous = source.entry_step == 1 && target.entry_step == 1 && run > 2;
  for (std::size_t i = 0, entry = 0; entry < source.length; ++i, entry += source.run) {
    for (std::size_t lane = 0; lane < lanes; ++lane) {
      const From* in = from + (i * source.run_step) + (lane * source.lane_step);
      To* out = to + (i * target.run_step) + (lane * target.lane_step);
      if (contiguous) {
        std::copy_n(in, run, out);
        continue;
      }
      for (std::size_t k = 0; k < run; ++k) {
        // NOLINTNEXTLINE(bugprone-signed-char-misuse): these are numbers.
        out[k * target.entry_step] = static_cast<To>(in[k * source.entry_step]);
      }
    }
  }
}

}  // namespace

template <class T>
void copy_signals(const void* from, Element element, const Strides& source, void* to,
                  const Strides& target, std::size_t count, bool keep_type) {
  with_type<T>(element, [&](auto zero) {
    using From = decltype(zero);
    if (keep_type) {
      copy_as(static_cast<const From*>(from), source, static_cast<From*>(to), target, count);
    } else {
      copy_as(static_cast<const From*>(from), source, static_cast<T*>(to), target, count);
    }
  });
}

template void copy_signals<float>(const void*, Element, const Strides&, void*, const Strides&,
                                  std::size_t, bool);
template void copy_signals<double>(const void*, Element, const Strides&, void*, const Strides&,
                                   std::size_t, bool);

}  // namespace fastgft::detail
