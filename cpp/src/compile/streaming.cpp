// Runs a long signal with few coefficients through a short tile.
//
// The lowest frequencies of a large graph end in flat blocks, with a column for each node. Loading
// the whole signal first would pass it through the L3 cache once for each stage. Here the blocks
// take their columns as the entries arrive, and an entry is loaded just before it is needed. The
// inverse is the same backwards, and stores each entry as soon as it is made.
#include <algorithm>
#include <iterator>
#include <limits>
#include <map>
#include <numeric>
#include <utility>

#include "compile/dataflow.hpp"
#include "compile/passes.hpp"
#include "compile/slot_sets.hpp"

namespace fastgft::detail {
namespace {

// The inputs of a slice stay in the L1 cache on every instruction set.
constexpr std::size_t kSliceColumns = kDeepestBlock / 2;
constexpr Index kNoStep = std::numeric_limits<Index>::max();

bool is_flat(const Op& op, std::size_t wider_than) {
  return op.kind == OpKind::block && op.columns() > std::max(wider_than, 2 * op.rows());
}

/// Early operations are narrow, and wait for no wide block. Flat ones wait only for those.
enum class Phase : std::uint8_t { early, flat, late };

std::vector<Phase> phases_of(const Network& network) {
  std::vector<Phase> phases;
  std::vector<bool> behind(network.slot_count);
  for (const Op& op : network.ops) {
    const bool waits = op.touches(behind);
    if (!waits && op.columns() <= kLongestSmallSide) {
      phases.push_back(Phase::early);
      continue;
    }
    op.mark_slots(behind);
    phases.push_back(!waits && is_flat(op, kLongestSmallSide) ? Phase::flat : Phase::late);
  }
  return phases;
}

/// The slots that early operations connect, and for each root the number of entries among them.
struct Orbits {
  SlotSets sets;
  std::vector<Index> sizes;

  Orbits(const Network& network, const std::vector<Phase>& phases)
      : sets(network.slot_count), sizes(network.slot_count) {
    for (std::size_t i = 0; i < phases.size(); ++i) {
      if (phases[i] == Phase::early) sets.unite(network.ops[i]);
    }
    for (const Port& source : network.sources) ++sizes[sets.root(source.slot)];
  }
};

/// For each slot, the cache block in which the early operations finish it.
std::vector<Index> cache_blocks_of(const Network& network, const std::vector<Phase>& phases,
                                   bool descending) {
  auto [sets, sizes] = Orbits(network, phases);
  std::vector<Index> missing = sizes;
  std::vector<Index> cache_blocks(network.slot_count);
  Index cache_block = 0;
  std::size_t filled = 0;
  for (std::size_t i = 0, count = network.sources.size(); i < count; ++i) {
    const Index root = sets.root(network.sources[descending ? count - 1 - i : i].slot);
    if (--missing[root] > 0) continue;
    cache_blocks[root] = cache_block;
    filled += sizes[root];
    if (filled < kSliceColumns) continue;
    ++cache_block;
    filled = 0;
  }
  for (Index slot = 0; slot < network.slot_count; ++slot)
    cache_blocks[slot] = cache_blocks[sets.root(slot)];
  return cache_blocks;
}

/// Operations or steps that are put in the order of their times, and else stay as they were added.
template <class Item>
using Timeline = std::map<Index, std::vector<Item>>;

template <class Item>
std::vector<Item> in_order(Timeline<Item> timeline) {
  std::vector<Item> items;
  for (auto& [time, own] : timeline) std::move(own.begin(), own.end(), std::back_inserter(items));
  return items;
}

class Slicer {
 public:
  Slicer(Network& network, const std::vector<Index>& cache_blocks, bool descending)
      : network_(network), cache_blocks_(cache_blocks), descending_(descending) {}

  /// Each slice comes in the cache block that finishes its last column.
  void add_slices(const Op& block, const std::vector<Index>& sums, Timeline<Op>& timeline) {
    std::vector<Index> columns(block.columns());
    std::iota(columns.begin(), columns.end(), 0);
    const auto cache_block_of = [&](Index column) { return cache_blocks_[block.inputs[column]]; };
    std::sort(columns.begin(), columns.end(), [&](Index a, Index b) {
      return std::pair(cache_block_of(a), descending_ ? b : a) <
             std::pair(cache_block_of(b), descending_ ? a : b);
    });
    for (std::size_t first = 0; first < columns.size(); first += kSliceColumns) {
      const std::size_t end = std::min(first + kSliceColumns, columns.size());
      timeline[cache_block_of(columns[end - 1])].push_back(
          slice(block, {columns.data() + first, columns.data() + end}, sums, first > 0));
    }
  }

 private:
  /// The product of some columns, added to `sums` unless it is the first.
  Op slice(const Op& block, std::vector<Index> columns, const std::vector<Index>& sums, bool adds) {
    Op op{adds ? OpKind::update : OpKind::block, {}, sums, {}};
    std::sort(columns.begin(), columns.end());
    for (const Index column : columns) op.inputs.push_back(block.inputs[column]);
    if (adds) op.inputs.insert(op.inputs.end(), sums.begin(), sums.end());
    op.addends = adds ? sums.size() : 0;
    op.matrix = matrix_of_columns(block, std::move(columns));
    return op;
  }

  /// Copies of a block share their slices, and so their packed coefficients.
  MatrixView matrix_of_columns(const Op& block, std::vector<Index> columns) {
    MatrixView whole = block.matrix;
    const auto is_gap = [](Index left, Index right) { return right != left + 1; };
    if (std::adjacent_find(columns.begin(), columns.end(), is_gap) == columns.end()) {
      whole.values += columns[0] * whole.column_stride;
      return whole;
    }
    const auto [entry, is_new] = copied_.try_emplace({whole.values, std::move(columns)});
    if (!is_new) return entry->second;
    const std::vector<Index>& chosen = entry->first.second;
    std::vector<double> values;
    values.reserve(block.rows() * chosen.size());
    for (std::size_t row = 0; row < block.rows(); ++row) {
      for (const Index column : chosen) values.push_back(whole(row, column));
    }
    return entry->second = keep_matrix(network_, std::move(values), chosen.size());
  }

  Network& network_;
  const std::vector<Index>& cache_blocks_;
  bool descending_;
  std::map<std::pair<const double*, std::vector<Index>>, MatrixView> copied_;
};

/// `when` gives the step that a run of values must be moved before.
template <class When>
void add_runs(Timeline<Step>& runs, StepKind kind, const Boundary& boundary, When when) {
  const std::vector<Tap>& taps = boundary.taps;
  const std::size_t length = kind == StepKind::load ? kEntriesPerLoad : kEntriesPerStore;
  for (std::size_t first = 0; first < taps.size(); first += length) {
    std::vector<Index> values;
    for (std::size_t i = first; i < std::min(first + length, taps.size()); ++i) {
      values.push_back(taps[i].value);
    }
    const Index before = when(values);
    if (before == kNoStep) continue;
    Step step{kind, {}, {}};
    step.first_entry = static_cast<Index>(first);
    (kind == StepKind::load ? step.outputs : step.inputs) = std::move(values);
    runs[before].push_back(std::move(step));
  }
}

}  // namespace

bool suits_streaming(const Network& network) {
  if (network.sources.size() < kShortestStreamed || has_updates(network)) return false;
  const std::vector<Phase> phases = phases_of(network);
  std::size_t columns = 0;
  for (std::size_t i = 0; i < phases.size(); ++i) {
    const Op& op = network.ops[i];
    if (phases[i] == Phase::flat && is_flat(op, kDeepestBlock)) columns += op.columns();
  }
  if (2 * columns < network.sources.size()) return false;
  const std::vector<Index> sizes = Orbits(network, phases).sizes;
  return *std::max_element(sizes.begin(), sizes.end()) <= kLargestStreamedCacheBlock;
}

void order_by_arrival(Network& network, bool descending) {
  const std::vector<Phase> phases = phases_of(network);
  const std::vector<Index> cache_blocks = cache_blocks_of(network, phases, descending);
  Timeline<Op> timeline;
  std::vector<Op> flat;
  std::vector<Op> late;
  for (std::size_t i = 0; i < phases.size(); ++i) {
    Op& op = network.ops[i];
    std::vector<Op>& waiting = phases[i] == Phase::flat ? flat : late;
    (phases[i] == Phase::early ? timeline[cache_blocks[op.outputs[0]]] : waiting)
        .push_back(std::move(op));
  }
  // The sums need slots of their own, as those of a block's outputs may have yet to be read.
  std::vector<Index> renamed(network.slot_count);
  std::iota(renamed.begin(), renamed.end(), 0);
  Slicer slicer(network, cache_blocks, descending);
  for (const Op& block : flat) {
    std::vector<Index> sums = block.outputs;
    for (Index& slot : sums) slot = renamed[slot] = network.slot_count++;
    slicer.add_slices(block, sums, timeline);
  }
  network.ops = in_order(std::move(timeline));
  for (Op& op : late) {
    for (Index& slot : op.inputs) slot = renamed[slot];
    for (Index& slot : op.outputs) slot = renamed[slot];
    network.ops.push_back(std::move(op));
  }
  for (Port& sink : network.sinks) sink.slot = renamed[sink.slot];
  verify(network, __func__);
}

void add_transfers(Dataflow& flow) {
  std::vector<Index> first_use(flow.value_count, kNoStep);
  std::vector<Index> made_before(flow.value_count);
  for (auto step = static_cast<Index>(flow.steps.size()); step-- > 0;) {
    for (const Index value : flow.steps[step].inputs) first_use[value] = step;
    for (const Index value : flow.steps[step].outputs) made_before[value] = step + 1;
  }
  for (const Tap& sink : flow.sinks.taps) first_use[sink.value] = 0;

  Timeline<Step> runs;
  Index last_load = 0;
  add_runs(runs, StepKind::load, flow.sources, [&](const std::vector<Index>& values) {
    Index before = kNoStep;
    for (const Index value : values) before = std::min(before, first_use[value]);
    if (before != kNoStep) last_load = std::max(last_load, before);
    return before;
  });
  add_runs(runs, StepKind::store, flow.sinks, [&](const std::vector<Index>& values) {
    Index before = last_load;
    for (const Index value : values) before = std::max(before, made_before[value]);
    return before;
  });
  for (Index step = 0; step < flow.steps.size(); ++step) {
    runs[step].push_back(std::move(flow.steps[step]));
  }
  flow.steps = in_order(std::move(runs));
  flow.streamed = true;
}

}  // namespace fastgft::detail
