// One signal at a time, with the lanes along the rows of a block or the groups of a repeat.
#include <algorithm>

#include "routes/builder.hpp"
#include "run/threads.hpp"

namespace fastgft::detail {
namespace single {
namespace {

bool offer(const Profile& profile, const Machine& machine, const Call& call, Strategy& strategy) {
  // One signal is a column, whose entries are any one step apart.
  const auto is_column = [](const Strides& strides) {
    return strides.run == 1 || strides.is_rows();
  };
  strategy.input = {kColumns, is_column(call.from) && call.element == Element::real};
  strategy.output = {kColumns, is_column(call.to)};
  strategy.reason = profile.suits_tiles ? "so few signals would leave most of a panel empty"
                                        : "a panel of such long signals would leave the cache";
  return !profile.suits_tiles || kEmptiestPanel * call.signals() <= machine.panel_width;
}

template <class T>
void build(const Builder& builder, Built<T>& built) {
  built.schedule =
      make_schedule<T>(builder.program, builder.network(), builder.backend, builder.strategy);
}

/// The steps of one signal, other than the kernels.
template <class T>
struct SignalRunner {
  const Built<T>& built;
  View<const void*> from;
  View<T*> to;
  T* values;  // The tile, and after it a window for the shuffles.

  void operator()(const Transfer& step) const {
    if (step.is_skippable && (step.stores ? to.stride : from.stride) == 1) return;
    const PortTable<T>& ports = step.stores ? built.schedule.sinks : built.schedule.sources;
    const T* const weights = ports.weights.data();
    if (ports.weights.empty()) return move(step, ports, [](std::size_t, T value) { return value; });
    move(step, ports, [=](std::size_t i, T value) { return value * weights[i]; });
  }

  template <class Weighted>
  [[gnu::noinline]] void move(const Transfer& step, const PortTable<T>& ports,
                              Weighted weighted) const {
    T* const tile = values;
    T* const window = tile + built.schedule.panel_size;
    const std::size_t length = step.count;
    const Index* const offsets = ports.offsets.data();
    if (step.stores) {
      const auto [entry, stride] = to;
      if (ports.shuffle && stride == 1) {
        return ports.shuffle->run([=](std::size_t i) { return tile[i]; }, entry, weighted, window);
      }
#pragma GCC unroll 4
      for (std::size_t i = 0; i < length; ++i) entry[i * stride] = weighted(i, tile[offsets[i]]);
      return;
    }
    const auto read = [weighted, entry = static_cast<const T*>(from.data), stride = from.stride](
                          std::size_t i) { return weighted(i, entry[i * stride]); };
    if (ports.shuffle)
      return ports.shuffle->run(read, tile, [](std::size_t, T value) { return value; }, window);
#pragma GCC unroll 4
    for (std::size_t i = 0; i < length; ++i) tile[offsets[i]] = read(i);
  }

  /// The groups of a repeat are a batch of their own, with its own route.
  void operator()(const std::unique_ptr<Repeat>& step) const {
    const auto& [routine, backwards, batch, in, out] = *step;
    const std::size_t gathered = in.in_place ? 0 : in.offsets.size();
    const std::size_t skipped = in.length == out.length ? 0 : gathered;
    const AlignedBuffer<T> buffer(
        std::max(gathered, skipped + (out.in_place ? 0 : out.offsets.size())));
    for (std::size_t i = 0; i < gathered; ++i) buffer.data()[i] = values[in.offsets[i]];
    const void* input = in.in_place ? values + in.offsets[0] : buffer.data();
    T* output = out.in_place ? values + out.offsets[0] : buffer.data() + skipped;
    if (in.is_signal && from.stride == 1) input = from.data;
    if (out.is_signal && to.stride == 1) output = to.data;
    Call call = Call{}.on(input, output, batch, in.length, out.length);
    call.workers = 1;
    built.executor->template run<T>(
        {backwards ? Direction::inverse : Direction::forward, false, routine}, call);
    for (std::size_t i = 0; !out.in_place && i < out.offsets.size(); ++i)
      values[out.offsets[i]] = output[i];
  }
};

template <class T>
void run(const Built<T>& built, const Strategy& strategy, const Call& call) {
  const Schedule<T>& schedule = built.schedule;
  const std::size_t window =
      schedule.sources.shuffle || schedule.sinks.shuffle ? kShuffleWindow : 0;
  const double cycles = schedule.cycles * static_cast<double>(call.signals());
  share_work(call.signals(), cycles, call.workers, [&](WorkQueue& queue) {
    Workspace<T> workspace(call, strategy.input, strategy.output, 1, schedule.panel_size + window,
                           0);
    Pass<T> pass{{workspace.values(), schedule.panel_size, 1}, call.gains, false, {}, {}};
    workspace.values()[schedule.zero_offset] = 0;
    queue.for_each([&](std::size_t signal) {
      const std::size_t line = call.lines == 1 ? 0 : signal / call.lanes;
      const std::size_t lane = signal - (line * call.lanes);
      const SignalRunner<T> runner{built, workspace.input(line, lane, 1, strategy.input.direct),
                                   workspace.output(line, lane, strategy.output.direct),
                                   workspace.values()};
      run_steps(schedule, pass, runner);
      if (!strategy.output.direct) workspace.unstage_output(line, lane, 1);
    });
  });
}

const char* describe(const Strategy& /*strategy*/) {
  return "kernels, with the factors of a product as calls of their own";
}

}  // namespace
}  // namespace single

const Method kSingle{"single",
                     single::offer,
                     {{single::build, single::run}, {single::build, single::run}},
                     single::describe};

}  // namespace fastgft::detail
