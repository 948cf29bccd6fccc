// One generated function takes each vector of signals from one array to the other, in registers.
#include "compile/passes.hpp"
#include "routes/builder.hpp"
#include "run/threads.hpp"

namespace fastgft::detail {
namespace generated {
namespace {

Prefetch choose_prefetch(Target target, const Call& call, std::size_t interleave) {
  if (call.signals() < kFewVectors * target.lanes() * interleave) return Prefetch::none;
  if (interleave > 1) return Prefetch::near;
  const std::size_t runs = std::max(call.from.length / call.from.run, call.to.length / call.to.run);
  const bool is_uncached = call.lanes * target.real_bytes >= kShortestBurstLineBytes &&
                           call.signals() * runs * target.real_bytes > kCachedArrayBytes;
  return is_uncached && runs > kMostStreams && runs <= kMostBurstRuns ? Prefetch::bursts
                                                                      : Prefetch::near;
}

bool offer(const Profile& profile, const Machine& machine, const Call& call, Strategy& strategy) {
  if (call.signals() == 1 || !choose_generated_transfers(profile, machine, call, strategy))
    return false;
  strategy.prefetch = choose_prefetch(machine.target, call, strategy.interleave);
  // Straight-line code reads a coefficient and an instruction for every multiply-add, which pays
  // while both stay in L1. It pays for longer where the kernels would be half empty or lack bursts.
  std::size_t most = machine.target.vector_bytes == 64 ? kLargeCodeOn64Bytes : kLargeCodeOn32Bytes;
  if (strategy.prefetch == Prefetch::bursts) most = kLargeCodeWithBursts;
  if (strategy.prefetch == Prefetch::none) most = kLargeCodeOnFewSignals;
  Spacing& from = strategy.input.form.spacing;
  Spacing& to = strategy.output.form.spacing;
  strategy.lists_lanes =
      strategy.prefetch == Prefetch::none && from != Spacing::blocks && to != Spacing::blocks;
  if (strategy.lists_lanes) from = to = Spacing::rows;
  strategy.reason = "the whole plan is short enough for straight-line code";
  const Work& work = profile.work(strategy.fold);
  return !work.has_updates && work.large_code <= most &&
         (work.small_code + work.large_code) * strategy.interleave <= kMostCodeSize;
}

template <class T>
void build(const Builder& builder, Built<T>& built) {
  const Strategy& strategy = builder.strategy;
  const Network network = interleaved(builder.network(), strategy.interleave);
  builder.add_function(
      built.code, network,
      {{strategy.input.form}, {strategy.output.form}, strategy.prefetch, strategy.lists_lanes});
  if (strategy.fold != Fold::none)
    built.gain_table = gain_table<T>(network, builder.profile.machine.target, built.gains);
}

template <class T>
class LineRunner {
 public:
  LineRunner(const Built<T>& built, const Strategy& strategy, const Call& call)
      : code_(*built.code.functions[0]),
        strategy_(strategy),
        call_(call),
        width_(strategy.signals),
        workspace_(call, strategy.input, strategy.output, width_, 0, built.code.spill_bytes) {
    gains_ = strategy.fold != Fold::none ? built.gain_table.data() : workspace_.copy_gains();
  }

  /// The lanes from `begin` to `end`, in vectors that start at `aligned`.
  void run(std::size_t line, std::size_t begin, std::size_t aligned, std::size_t end) {
    if (!strategy_.input.direct || !strategy_.output.direct) {
      for (; begin < end; begin += width_) run_staged(line, begin, std::min(width_, end - begin));
      return;
    }
    const std::size_t vectors = (end - aligned) / width_;
    const std::size_t rest = aligned + (vectors * width_);
    // A vector that overlaps its neighbour writes the same results again.
    const bool overlap = vectors > 0 && !call_.in_place();
    const auto run_edge = [&](std::size_t lane, std::size_t count) {
      if (count == 0) return;
      if (strategy_.lists_lanes) return run_direct(line, lane, count, 1);
      if (overlap) return run_direct(line, std::min(lane, end - width_), width_, 1);
      run_staged(line, lane, count);
    };
    run_edge(begin, aligned - begin);
    if (vectors > 0) run_direct(line, aligned, width_, vectors);
    run_edge(rest, end - rest);
  }

 private:
  using LaneList = std::array<std::size_t, Target::kMostLanes + 1>;

  /// Each of the `vectors` has `count` signals.
  void call_code(View<const void*> input, View<T*> output, std::size_t count, std::size_t vectors) {
    LaneList input_lanes;   // NOLINT(*-member-init)
    LaneList output_lanes;  // NOLINT(*-member-init)
    const auto stride_or_list = [&](std::size_t stride, LaneList& list) {
      if (!strategy_.lists_lanes) return stride;
      for (std::size_t lane = 0; lane < width_; ++lane)
        list[lane] = lane < count ? lane * stride : 0;
      list[width_] = width_ * stride;
      return reinterpret_cast<std::size_t>(list.data());
    };
    code_({input.data, output.data, nullptr, gains_, workspace_.spills(),
           stride_or_list(input.stride * size_of<T>(strategy_.input.form.element), input_lanes),
           stride_or_list(output.stride * sizeof(T), output_lanes), vectors});
  }

  void run_direct(std::size_t line, std::size_t lane, std::size_t count, std::size_t vectors) {
    call_code(workspace_.input(line, lane, count, true), workspace_.output(line, lane, true), count,
              vectors);
  }

  void run_staged(std::size_t line, std::size_t lane, std::size_t count) {
    const bool writes = strategy_.output.direct && count == width_;
    call_code(workspace_.input(line, lane, count, strategy_.input.direct && count == width_),
              workspace_.output(line, lane, writes), width_, 1);
    if (!writes) workspace_.unstage_output(line, lane, count);
  }

  const Function& code_;
  const Strategy& strategy_;
  const Call& call_;
  std::size_t width_;
  const T* gains_;
  Workspace<T> workspace_;
};

// Each lane computes alike wherever it lies, so the number of threads cannot change a result.
template <class T>
void run(const Built<T>& built, const Strategy& strategy, const Call& call) {
  const std::size_t width = strategy.signals;
  // The threads share chunks. A line's first and last also take the lanes that are left over.
  const std::size_t chunk = kVectorsPerChunk * width;
  const std::size_t chunks = call.lanes < 2 * chunk ? 1 : call.lanes / chunk;
  const double cycles =
      built.code.cycles * static_cast<double>(call.signals()) / static_cast<double>(width);
  share_work(call.lines * chunks, cycles, call.workers, [&](WorkQueue& queue) {
    LineRunner<T> runner(built, strategy, call);
    for (auto run = queue.take(); run.begin < run.end; run = queue.take()) {
      for (std::size_t line = run.begin / chunks; line * chunks < run.end; ++line) {
        const std::size_t first = std::max(run.begin, line * chunks) - (line * chunks);
        const std::size_t last = run.end - (line * chunks);
        const std::size_t skew =
            call.lanes < chunk ? 0 : (chunk - lanes_past_alignment<T>(call, line)) % width;
        const std::size_t aligned = skew + (first * chunk);
        runner.run(line, first == 0 ? 0 : aligned, aligned,
                   last >= chunks ? call.lanes : skew + (last * chunk));
      }
    }
  });
}

const char* describe(const Strategy& /*strategy*/) { return "one generated function"; }

}  // namespace
}  // namespace generated

const Method kGenerated{"generated",
                        generated::offer,
                        {{generated::build, generated::run}, {generated::build, generated::run}},
                        generated::describe};

}  // namespace fastgft::detail
