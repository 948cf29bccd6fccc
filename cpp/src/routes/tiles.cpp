// A batch is cut into tiles, each of which is loaded, transformed in the cache, and stored. A tile
// is a few panels, and a panel has a row for each value, with one signal in each of its lanes.
#include <algorithm>

#include "routes/builder.hpp"
#include "run/threads.hpp"

namespace fastgft::detail {
namespace {

/// The signals of one tile: `count` lanes from `first`.
struct Span {
  std::size_t line, first, count;
};

/// The memory of a span's signals. Addresses are integers, since the span after the last lies
/// outside the array.
Stream stream_of(const void* array, const Strides& strides, std::size_t size, const Span& span) {
  Stream stream{};
  stream.run_start =
      reinterpret_cast<std::uintptr_t>(array) + (strides.start(span.line, span.first) * size);
  if (strides.is_blocks()) {
    stream.run_bytes = span.count * strides.run * size;
    stream.run_step = strides.run_step * size;
    stream.runs_left = strides.length / strides.run;
  } else if (strides.is_rows()) {
    stream.run_bytes = strides.length * size;
    stream.run_step = strides.lane_step * size;
    stream.runs_left = span.count;
  }
  return stream;
}

template <class T>
class TileRunner {
 public:
  TileRunner(const Built<T>& built, const Strategy& strategy, const Call& call)
      : code_(built.code),
        schedule_(built.schedule),
        strategy_(strategy),
        call_(call),
        width_(schedule_.kernels->width),
        workspace_(call, strategy.input, strategy.output, width_,
                   strategy.signals / width_ * schedule_.panel_size, built.code.spill_bytes) {
    for (std::size_t i = 0; i < strategy.signals / width_; ++i) {
      std::fill_n(panel(i) + schedule_.zero_offset, width_ * schedule_.interleave, T{0});
    }
    if (strategy.lanes == Lanes::generated) workspace_.copy_gains();
  }

  void run(const Span& span, const Span& next) {
    span_ = span;
    panels_ = divide_up(span.count, width_);
    const std::size_t interleave = schedule_.interleave;
    tile_ = {panel(0), interleave > 1 ? width_ : schedule_.panel_size, panels_ * interleave};
    Pass<T> pass{tile_, call_.gains, strategy_.prefetches_tile, {}, {}};
    if (pass.prefetches) {
      pass.input = stream_of(call_.input, call_.from, size_of<T>(call_.element), next);
      pass.output = stream_of(call_.output, call_.to, sizeof(T), span);
    }
    run_steps(schedule_, pass, *this);
  }

  /// A last, partial panel is staged, so the kernels need no edge cases. A streamed tile has at
  /// most one staged panel, which stays in the buffer from the first transfer to the last.
  void operator()(const Transfer& step) {
    const Access& access = step.stores ? strategy_.output : strategy_.input;
    const std::size_t direct =
        access.direct ? panels_ - (panels_ * width_ > span_.count ? 1 : 0) : 0;
    // All direct panels move at once, and then each staged one.
    for (std::size_t i = 0, panels = 0; i < panels_; i += panels) {
      const bool is_direct = i < direct;
      const std::size_t lane = span_.first + (i * width_);
      const std::size_t count =
          step.is_outermost ? std::min(width_, span_.count - (i * width_)) : 0;
      panels = is_direct ? direct : 1;
      if (step.stores) {
        move(step, workspace_.output(span_.line, lane, is_direct), i, panels);
        if (!is_direct && count > 0) workspace_.unstage_output(span_.line, lane, count);
      } else {
        move(step, workspace_.input(span_.line, lane, count, is_direct), i, panels);
      }
    }
  }

  void operator()(const std::unique_ptr<Codelet>& step) {
    for (std::size_t i = 0; i < tile_.panels; ++i) {
      T* const values = tile_.values + (i * tile_.panel_size);
      call_code(step->number, values, values, 0);
    }
  }

 private:
  T* panel(std::size_t i) { return workspace_.values() + (i * schedule_.panel_size); }

  /// A codelet by its number. In the framed method, 0 is the prologue and 1 the epilogue.
  void call_code(std::size_t number, const void* input, void* output, std::size_t stride) {
    (*code_.functions[number])({input, output, nullptr, workspace_.gains(), workspace_.spills(),
                                stride, stride, kVectorsPerRow});
  }

  /// Between the array and `panels` panels, from the `first`.
  template <class Pointer>
  void move(const Transfer& step, View<Pointer> array, std::size_t first, std::size_t panels) {
    constexpr bool kStores = std::is_same_v<Pointer, T*>;
    if (strategy_.lanes != Lanes::generated) {
      const bool copies = strategy_.lanes == Lanes::inner;
      const auto kernel = std::get<kStores>(
          std::pair(schedule_.kernels->load[copies], schedule_.kernels->store[copies]));
      auto* const start = static_cast<std::conditional_t<kStores, T*, const T*>>(array.data);
      return kernel(schedule_.ports(step), start + (step.first * (copies ? array.stride : 1)),
                    array.stride, {panel(first), schedule_.panel_size, panels});
    }
    const std::size_t size = kStores ? sizeof(T) : size_of<T>(strategy_.input.form.element);
    for (std::size_t i = 0; i < panels; ++i) {
      if constexpr (kStores) {
        call_code(1, panel(first + i), array.data + (i * width_ * call_.to.lane_step),
                  array.stride * size);
      } else {
        const std::size_t offset = i * width_ * call_.from.lane_step * size;
        call_code(0, static_cast<const char*>(array.data) + offset, panel(first + i),
                  array.stride * size);
      }
    }
  }

  const Code& code_;
  const Schedule<T>& schedule_;
  const Strategy& strategy_;
  const Call& call_;
  std::size_t width_;
  Workspace<T> workspace_;
  Span span_{};
  std::size_t panels_ = 0;  // Of the span, with interleaved ones counted as one.
  Tile<T> tile_{};
};

}  // namespace

// The tiles never depend on the number of threads, so neither does a result.
template <class T>
void run_tiles(const Built<T>& built, const Strategy& strategy, const Call& call) {
  const Schedule<T>& schedule = built.schedule;
  const std::size_t size = strategy.signals;
  // A long line's first tile is short by `skew`, so that the stores of the others are aligned.
  const std::size_t skew =
      call.lanes < kFewestAlignedTiles * size ? 0 : lanes_past_alignment<T>(call, 0) % size;
  const std::size_t per_line = divide_up(skew + call.lanes, size);
  const auto span_at = [&](std::size_t line, std::size_t first) {
    return Span{line, first, std::min(size - (first == 0 ? skew : 0), call.lanes - first)};
  };
  const std::size_t tiles = per_line * call.lines;
  const std::size_t panels = tiles * size / schedule.kernels->width * schedule.interleave;
  const double cycles = schedule.cycles + (built.code.cycles * kVectorsPerRow);
  share_work(tiles, cycles * static_cast<double>(panels), call.workers, [&](WorkQueue& queue) {
    TileRunner<T> runner(built, strategy, call);
    for (auto run = queue.take(); run.begin < run.end; run = queue.take()) {
      Span span = span_at(run.begin / per_line, std::max(run.begin % per_line * size, skew) - skew);
      for (std::size_t tile = run.begin; tile < run.end; ++tile) {
        const std::size_t end = span.first + span.count;
        const Span next = end < call.lanes ? span_at(span.line, end) : span_at(span.line + 1, 0);
        runner.run(std::exchange(span, next), next);
      }
    }
  });
}

template void run_tiles(const Built<float>&, const Strategy&, const Call&);
template void run_tiles(const Built<double>&, const Strategy&, const Call&);

}  // namespace fastgft::detail
