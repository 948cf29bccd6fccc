// Gives each value a row of the tile, reusing rows so that the tile stays in the cache.
#include <limits>

#include "compile/dataflow.hpp"

namespace fastgft::detail {
namespace {

constexpr Index kUnplaced = std::numeric_limits<Index>::max();

std::vector<Index> rows_without_source(const Dataflow& flow, const Placement& placement) {
  std::vector<bool> filled(placement.row_count);
  for (const Tap& tap : flow.sources.taps) filled[placement.rows[tap.value]] = true;
  std::vector<Index> rows;
  for (Index row = 0; row < placement.row_count; ++row) {
    if (!filled[row]) rows.push_back(row);
  }
  return rows;
}

/// A sum takes over the row of its addend, unless that is needed again.
void add_in_place(const Step& block, std::vector<Index>& rows, std::vector<Index>& uses_left) {
  if (block.operand != Operand::accumulate) return;
  for (std::size_t i = 0; i < block.outputs.size(); ++i) {
    const Index addend = block.inputs[block.first_addend() + i];
    if (rows[block.outputs[i]] != kUnplaced || addend == kZeroValue || uses_left[addend] > 1)
      continue;
    rows[block.outputs[i]] = rows[addend];
    ++uses_left[addend];  // So its row is never given away.
  }
}

/// A repeat that widens writes a contiguous batch of its own.
void place_widened(const Step& step, Placement& placement) {
  if (step.kind != StepKind::repeat || step.outputs.size() <= step.inputs.size()) return;
  for (const Index value : step.outputs) placement.rows[value] = placement.row_count++;
}

void verify(const Dataflow& flow, const Placement& placement) {
  std::vector<Index> held(placement.row_count, kZeroValue);
  const auto write = [&](Index value) { held.at(placement.rows[value]) = value; };
  const auto read = [&](Index value) {
    ensure(held.at(placement.rows[value]) == value, "each value keeps its row until its last use");
  };
  for (std::size_t i = 0; !flow.streamed && i < flow.sources.taps.size(); ++i)
    write(flow.sources.taps[i].value);
  for (const Step& step : flow.steps) {
    std::for_each(step.inputs.begin(), step.inputs.end(), read);
    std::for_each(step.outputs.begin(), step.outputs.end(), write);
  }
  for (std::size_t i = 0; !flow.streamed && i < flow.sinks.taps.size(); ++i)
    read(flow.sinks.taps[i].value);
}

Placement place_the_rest(const Dataflow& flow, Placement placement, std::vector<Index> free_rows) {
  std::vector<Index>& rows = placement.rows;
  rows[kZeroValue] = placement.row_count++;
  std::vector<Index> uses_left = count_uses(flow);

  // Freed in reverse, the rows come back in order, and a step runs in place.
  const auto release_inputs = [&](const Step& step) {
    for (auto value = step.inputs.rbegin(); value != step.inputs.rend(); ++value) {
      if (*value != kZeroValue && --uses_left[*value] == 0) free_rows.push_back(rows[*value]);
    }
  };
  Pacer pacer;
  for (const Step& step : flow.steps) {
    pacer.step(step.inputs.size());
    const bool reads_before_writing =
        step.kind != StepKind::block && step.kind != StepKind::codelet;
    if (reads_before_writing) release_inputs(step);
    place_widened(step, placement);
    add_in_place(step, rows, uses_left);
    for (const Index value : step.outputs) {
      if (rows[value] != kUnplaced) continue;
      if (free_rows.empty()) free_rows.push_back(placement.row_count++);
      rows[value] = free_rows.back();
      free_rows.pop_back();
    }
    if (!reads_before_writing) release_inputs(step);
    for (const Index value : step.outputs) {
      if (uses_left[value] == 0) free_rows.push_back(rows[value]);
    }
  }
  verify(flow, placement);
  return placement;
}

/// Sources start in the order of their slots, which keeps the groups of a repeat where they are.
Placement place_by_slot(const Network& network, const Dataflow& flow) {
  // Scratch slots get rows only while they hold a value.
  std::vector<bool> has_row(network.slot_count);
  for (const Port& source : network.sources) has_row[source.slot] = true;
  for (const Op& op : network.ops) {
    if (op.kind != OpKind::repeat) continue;
    for (const Index slot : op.inputs) has_row[slot] = true;
  }
  Placement placement{std::vector<Index>(flow.value_count, kUnplaced), 0};
  std::vector<Index> slot_rows(network.slot_count);
  for (Index slot = 0; slot < network.slot_count; ++slot) {
    if (has_row[slot]) slot_rows[slot] = placement.row_count++;
  }
  for (const Tap& tap : flow.sources.taps) {
    placement.rows[tap.value] = slot_rows[network.sources[tap.entry].slot];
  }
  std::vector<Index> free_rows = rows_without_source(flow, placement);
  return place_the_rest(flow, std::move(placement), std::move(free_rows));
}

/// Sources lie in consecutive rows, in the order of their entries. So do the sinks, which makes
/// the store faster; unless they are scattered, which nearly halves the tile.
Placement place_by_entry(const Dataflow& flow, bool scattered_sinks) {
  Placement placement{std::vector<Index>(flow.value_count, kUnplaced), 0, scattered_sinks};
  for (const Boundary* boundary : {&flow.sources, &flow.sinks}) {
    if (boundary == &flow.sinks && scattered_sinks) break;
    for (const Tap& tap : boundary->taps)
      placement.rows[tap.value] = placement.row_count + tap.entry;
    placement.row_count += static_cast<Index>(boundary->taps.size());
  }
  return place_the_rest(flow, std::move(placement), {});
}

}  // namespace

Placement fuse_and_place(const Network& network, Dataflow& flow, Layout layout) {
  if (layout.streamed) {
    fuse_into_blocks(flow);
    add_transfers(
        flow);  // To the final steps, since each entry is loaded just before its first use.
    return place_the_rest(flow, {std::vector<Index>(flow.value_count, kUnplaced), 0}, {});
  }
  if (layout.lanes == Lanes::outer) {
    copy_unmade_sinks(flow);
    if (layout.interleave == 1) fuse_into_boundaries(flow, true);
    fuse_into_blocks(flow);
    return place_by_entry(flow, flow.sinks.pairs == 0 && !layout.sink_rows);  // Pairs need them.
  }
  // A generated prologue does its own Haar units, and the kernels for one signal fuse nothing.
  if (layout.lanes == Lanes::inner) fuse_into_boundaries(flow, false);
  if (layout.lanes != Lanes::nodes) fuse_into_blocks(flow);
  return place_by_slot(network, flow);
}

}  // namespace fastgft::detail
