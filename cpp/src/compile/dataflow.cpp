#include "compile/dataflow.hpp"

#include <algorithm>
#include <iterator>
#include <limits>
#include <utility>

namespace fastgft::detail {
namespace {

constexpr double kOne = 1;
const Op kCopy{OpKind::block, {}, {}, {&kOne, 1, 1}};

/// Where a value is made, or last used, if that is an operand of a step.
struct Link {
  static constexpr Index kNone = std::numeric_limits<Index>::max();
  Index step = kNone;
  Index position = 0;
};

/// A step's inputs, or its outputs.
using Side = std::vector<Index> Step::*;

std::vector<Link> links(const Dataflow& flow, Side side) {
  std::vector<Link> result(flow.value_count);
  Pacer pacer;
  for (Index step = 0; step < flow.steps.size(); ++step) {
    pacer.step();
    const std::vector<Index>& values = flow.steps[step].*side;
    for (Index position = 0; position < values.size(); ++position) {
      result[values[position]] = {step, position};
    }
  }
  result[kZeroValue] = {};
  return result;
}

bool is_kind(const Dataflow& flow, Link link, StepKind kind) {
  return link.step != Link::kNone && flow.steps[link.step].kind == kind;
}

StepKind step_kind(const Op& op) {
  if (op.kind == OpKind::haar) return StepKind::haar;
  if (op.kind == OpKind::gain) return StepKind::gain;
  if (op.kind == OpKind::repeat) return StepKind::repeat;
  if (op.kind == OpKind::codelet) return StepKind::codelet;
  if (op.kind == OpKind::update || op.rows() != op.columns() || op.rows() > 2)
    return StepKind::block;
  return op.rows() == 1 ? StepKind::scale : StepKind::rotation;
}

/// Moves into `boundary` the Haar units whose `outer` side is all unweighted taps.
void absorb_units(Dataflow& flow, Boundary& boundary, Side outer, Side inner, bool only_mirrored) {
  std::vector<const Tap*> plain_taps(flow.value_count);
  const auto uses = count_uses(flow);
  for (const Tap& tap : boundary.taps) {
    plain_taps[tap.value] = tap.weight == 1 && uses[tap.value] == 1 ? &tap : nullptr;
  }
  // The store can only take values that a step makes.
  const auto made = links(flow, &Step::outputs);
  const auto placeable = [&](Index value) { return made[value].step != Link::kNone; };
  const std::size_t length = boundary.taps.size();

  std::vector<Tap> taps;
  std::vector<Step*> units;
  std::vector<bool> paired(length);
  for (Step& unit : flow.steps) {
    if (unit.kind != StepKind::haar) continue;
    const Tap* a = plain_taps[(unit.*outer)[0]];
    const Tap* b = plain_taps[(unit.*outer)[1]];
    if (a == nullptr || b == nullptr) continue;
    if (only_mirrored && (a->entry > b->entry || a->entry + b->entry + 1 != length)) continue;
    if (!std::all_of((unit.*inner).begin(), (unit.*inner).end(), placeable)) continue;
    taps.push_back({a->entry, (unit.*inner)[0]});
    taps.push_back({b->entry, (unit.*inner)[1]});
    paired[a->entry] = paired[b->entry] = true;
    units.push_back(&unit);
  }
  if (only_mirrored && (units.size() < length / 2 || units.size() < kFewestMirroredPairs)) return;
  for (Step* unit : units) *unit = Step{};
  std::copy_if(boundary.taps.begin(), boundary.taps.end(), std::back_inserter(taps),
               [&](const Tap& tap) { return !paired[tap.entry]; });
  boundary = {std::move(taps), units.size()};
}

bool can_take(const Dataflow& flow, Link use, Operand operand) {
  if (!is_kind(flow, use, StepKind::block) && !is_kind(flow, use, StepKind::rotation) &&
      !is_kind(flow, use, StepKind::scale)) {
    return false;
  }
  const Step& block = flow.steps[use.step];
  // Each group of rows recomputes the sums, so a taller block is better off reading them.
  return block.outputs.size() <= kGroupHeight && block.op->inputs.size() <= kDeepestBlock &&
         (block.operand == Operand::plain || block.operand == operand);
}

void take_pair(Step& block, std::size_t column, Operand operand, const std::vector<Index>& pair) {
  if (block.operand == Operand::plain) {
    std::vector<Index> paired_with_zero(2 * block.inputs.size(), kZeroValue);
    for (std::size_t i = 0; i < block.inputs.size(); ++i) paired_with_zero[2 * i] = block.inputs[i];
    block.inputs = std::move(paired_with_zero);
    block.operand = operand;
    block.kind = StepKind::block;
  }
  block.inputs[2 * column] = pair[0];
  block.inputs[(2 * column) + 1] = pair[1];
}

}  // namespace

Dataflow build_dataflow(const Network& network) {
  Dataflow flow;
  std::vector<Index> held(network.slot_count, kZeroValue);
  flow.value_count = 1;
  flow.steps.reserve(network.ops.size());
  for (Index entry = 0; entry < network.sources.size(); ++entry) {
    const auto [slot, scale] = network.sources[entry];
    flow.sources.taps.push_back({entry, held[slot] = flow.value_count++, scale});
  }
  Pacer pacer;
  for (const Op& op : network.ops) {
    pacer.step(op.inputs.size());
    if (op.kind == OpKind::clear) {
      for (const Index slot : op.outputs) held[slot] = kZeroValue;
      continue;
    }
    Step step{step_kind(op), {}, {}, &op};
    for (const Index slot : op.inputs) step.inputs.push_back(std::exchange(held[slot], kZeroValue));
    for (std::size_t i = 0; i < op.rows(); ++i) {
      step.outputs.push_back(held[op.outputs[i]] = flow.value_count++);
    }
    for (std::size_t i = 0; i < op.passed; ++i) held[op.inputs[i]] = step.inputs[i];
    if (op.addends > 0) step.operand = Operand::accumulate;
    flow.steps.push_back(std::move(step));
  }
  for (Index entry = 0; entry < network.sinks.size(); ++entry) {
    const auto [slot, scale] = network.sinks[entry];
    flow.sinks.taps.push_back({entry, held[slot], scale});
  }
  return flow;
}

std::vector<Index> count_uses(const Dataflow& flow) {
  std::vector<Index> uses(flow.value_count);
  Pacer pacer;
  for (const Step& step : flow.steps) {
    pacer.step(step.inputs.size());
    for (const Index value : step.inputs) ++uses[value];
  }
  if (flow.streamed) return uses;
  for (const Tap& tap : flow.sinks.taps) ++uses[tap.value];
  return uses;
}

// A value that comes straight from the load has its row already, so the store takes a copy.
void copy_unmade_sinks(Dataflow& flow) {
  const auto made = links(flow, &Step::outputs);
  for (Tap& sink : flow.sinks.taps) {
    if (made[sink.value].step != Link::kNone) continue;
    flow.steps.push_back({StepKind::scale, {sink.value}, {flow.value_count}, &kCopy});
    sink.value = flow.value_count++;
  }
}

void fuse_into_boundaries(Dataflow& flow, bool only_mirrored) {
  absorb_units(flow, flow.sources, &Step::inputs, &Step::outputs, only_mirrored);
  // A sink may have been made by one of those units, and now come straight from the load.
  if (only_mirrored) copy_unmade_sinks(flow);
  absorb_units(flow, flow.sinks, &Step::outputs, &Step::inputs, only_mirrored);
}

void fuse_into_blocks(Dataflow& flow) {
  const auto used = links(flow, &Step::inputs);
  const auto uses = count_uses(flow);
  Pacer pacer;
  for (Step& unit : flow.steps) {
    pacer.step();
    if (unit.kind != StepKind::haar || uses[unit.outputs[0]] + uses[unit.outputs[1]] != 2) continue;
    const Link sum = used[unit.outputs[0]];
    const Link difference = used[unit.outputs[1]];
    // A tiny operation leaves its run of units only for the sake of a real block.
    const bool worthwhile =
        is_kind(flow, sum, StepKind::block) || is_kind(flow, difference, StepKind::block);
    if (!worthwhile || sum.step == difference.step || !can_take(flow, sum, Operand::sum) ||
        !can_take(flow, difference, Operand::difference)) {
      continue;
    }
    take_pair(flow.steps[sum.step], sum.position, Operand::sum, unit.inputs);
    take_pair(flow.steps[difference.step], difference.position, Operand::difference, unit.inputs);
    unit = Step{};
  }
}

}  // namespace fastgft::detail
