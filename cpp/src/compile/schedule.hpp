// How to compute a network on one instruction set: one list of steps, fused, placed and packed.
#pragma once

#include <memory>
#include <variant>
#include <vector>

#include "compile/network.hpp"
#include "compile/shuffle.hpp"
#include "fastgft/fastgft.hpp"
#include "support.hpp"

namespace fastgft::detail {

/// What the SIMD lanes run along, in an array of shape (outer, nodes, inner).
enum class Lanes : std::uint8_t {
  nodes,      // One signal at a time.
  inner,      // Loading a panel is a plain copy.
  outer,      // Rows of nodes x inner entries are transposed.
  generated,  // Generated code loads and stores the signals, in any layout.
};

struct Layout {
  Lanes lanes = Lanes::nodes;
  /// The array's `inner`, if that many signals are taken as one. Their panels alternate by rows.
  std::size_t interleave = 1;
  bool streamed = false;   // The entries are loaded and stored a run at a time.
  bool sink_rows = false;  // The results get consecutive rows of their own.
};

/// Owns what `Ports` points to.
template <class T>
struct PortTable {
  std::size_t pairs = 0;
  std::vector<Index> entries;
  std::vector<Index> offsets;
  std::vector<T> weights;
  bool scattered = false;
  std::optional<Shuffle> shuffle;  // For one long signal.
};

/// Loads or stores `count` entries of each signal, from the `first`.
struct Transfer {
  Index first = 0;
  Index count = 0;
  bool stores = false;
  bool is_outermost = false;  // The first load, or the last store.
  bool is_skippable = false;  // The repeat beside it can take a contiguous signal where it lies.
};

/// Generated code that reads some rows of a panel and writes others.
struct Codelet {
  Index number = 0;
  std::vector<Index> inputs;
  std::vector<Index> outputs;
};

/// What a repeat reads or writes, as a contiguous batch.
struct RepeatSide {
  std::size_t length = 0;      // Of a group.
  std::vector<Index> offsets;  // In the order of the batch.
  bool in_place = false;       // They follow each other, and need no gathering.
  bool is_signal = false;      // And the transfer beside it is skippable.
};

/// A routine on each group of slots within one signal.
struct Repeat {
  Index routine = 0;
  bool backwards = false;
  Batch batch;
  RepeatSide from;
  RepeatSide to;
};

template <class T>
using ScheduledStep =
    std::variant<Instruction<T>, Transfer, std::unique_ptr<Codelet>, std::unique_ptr<Repeat>>;

template <class T>
struct Schedule {
  const Kernels<T>* kernels = nullptr;
  std::size_t interleave = 1;
  std::size_t panel_size = 0;   // Of all interleaved panels together.
  std::size_t zero_offset = 0;  // The row that must hold zeros.
  PortTable<T> sources;
  PortTable<T> sinks;
  std::vector<ScheduledStep<T>> steps;
  double cycles = 0;  // An estimate, for one panel.

  // The instructions point into these.
  std::vector<Index> offsets;
  AlignedBuffer<T> coefficients;
  std::size_t bytes = 0;  // Of those two.

  [[nodiscard]] Ports<T> ports(const Transfer& step) const {
    const PortTable<T>& own = step.stores ? sinks : sources;
    return {step.count,
            own.pairs,
            own.entries.data(),
            &own.offsets[step.first],
            own.weights.empty() ? nullptr : &own.weights[step.first],
            own.scattered};
  }
};

template <class T>
Schedule<T> make_schedule(const Program& program, const Network& network, const Backend& backend,
                          Layout layout);

/// The one loop that runs a schedule on a tile. `runner` takes the steps that are not kernels.
template <class T, class Runner>
void run_steps(const Schedule<T>& schedule, Pass<T>& pass, Runner& runner) {
  const auto run = [&](const auto& step) {
    if constexpr (std::is_invocable_v<Runner&, decltype(step)>) {
      runner(step);
    } else {
      fail("a route runs each kind of step in its schedule");
    }
  };
  // On a large block, one tile can take a second.
  const double cycles = schedule.cycles * static_cast<double>(pass.tile.panels);
  const std::size_t stretch = steps_between_checkpoints(schedule.steps.size(), cycles);
  std::size_t left = stretch;
  for (const ScheduledStep<T>& step : schedule.steps) {
    if (const auto* instruction = std::get_if<Instruction<T>>(&step)) {
      instruction->run(*instruction, pass);
    } else {
      std::visit(run, step);
    }
    if (--left > 0) continue;
    left = stretch;
    checkpoint();
  }
}

}  // namespace fastgft::detail
