#include "compile/network.hpp"

#include <algorithm>
#include <array>
#include <iterator>
#include <utility>

#include "checkpoint.hpp"
#include "support.hpp"

namespace fastgft::detail {
namespace {

constexpr std::array<double, 4> kHaarMatrix{1, 1, 1, -1};

/// `place` maps the stage's slots to the network's.
template <class Place>
void append_units(const Program& program, const Stage& stage, Place place, std::vector<Op>& ops) {
  const std::size_t width = stage.width;
  const std::size_t height = stage.outputs().size() / stage.count;
  const auto append = [&](std::vector<Index>& to, const Index* first, std::size_t count) {
    std::transform(first, first + count, std::back_inserter(to), place);
  };
  Pacer pacer;
  for (std::size_t unit = 0; unit < stage.count; ++unit) {
    pacer.step();
    Op op;
    op.addends = stage.adds ? height : 0;
    op.passed = stage.keeps ? width : 0;
    op.inputs.reserve(width + op.addends);
    op.outputs.reserve(height + op.passed);
    append(op.inputs, &stage.slots[unit * width], width);
    append(op.inputs, &stage.outputs()[unit * height], op.addends);
    append(op.outputs, &stage.outputs()[unit * height], height);
    append(op.outputs, &stage.slots[unit * width], op.passed);
    if (stage.kind != StageKind::haar) {
      const Table& table = program.tables[stage.reference];
      op.kind = stage.adds || stage.keeps ? OpKind::update : OpKind::block;
      op.matrix = {&table.values[table.count == 1 ? 0 : unit * height * width], width, 1};
    }
    ops.push_back(std::move(op));
  }
}

/// Each copy gets scratch slots of its own.
void append_unrolled(const Program& program, const Stage& repeat, Network& network) {
  const Routine& routine = program.routines[repeat.reference];
  for (const Stage& inner : routine.stages) {
    for (Index copy = 0; copy < repeat.count; ++copy) {
      const Index* own = &repeat.slots[std::size_t{copy} * routine.size];
      const Index scratch = network.slot_count + (copy * routine.scratch);
      const auto place = [&](Index slot) {
        return slot < routine.size ? own[slot] : scratch + (slot - routine.size);
      };
      append_units(program, inner, place, network.ops);
    }
  }
  network.slot_count += repeat.count * routine.scratch;
}

}  // namespace

bool Op::touches(const std::vector<bool>& marks) const {
  const auto is_marked = [&](Index slot) { return marks[slot]; };
  return std::any_of(inputs.begin(), inputs.end(), is_marked) ||
         std::any_of(outputs.begin(), outputs.end(), is_marked);
}

void Op::mark_slots(std::vector<bool>& marks) const {
  for (const Index slot : inputs) marks[slot] = true;
  for (const Index slot : outputs) marks[slot] = true;
}

void Op::transpose() {
  std::swap(inputs, outputs);
  std::swap(matrix.row_stride, matrix.column_stride);
  std::swap(addends, passed);
  backwards = !backwards;
}

MatrixView keep_matrix(Network& network, std::vector<double> values, std::size_t columns) {
  network.derived_matrices.push_back(std::make_shared<std::vector<double>>(std::move(values)));
  return {network.derived_matrices.back()->data(), columns, 1};
}

MatrixView matrix_of(const Op& op) {
  return op.kind == OpKind::haar ? MatrixView{kHaarMatrix.data(), 2, 1} : op.matrix;
}

bool has_updates(const Network& network) {
  return std::any_of(network.ops.begin(), network.ops.end(),
                     [](const Op& op) { return op.kind == OpKind::update; });
}

std::vector<bool> ops_from(const Network& network, bool (*is_seed)(const Op&), bool backwards) {
  std::vector<bool> found(network.ops.size());
  std::vector<bool> reached(network.slot_count);
  for (std::size_t step = 0; step < found.size(); ++step) {
    const std::size_t i = backwards ? found.size() - 1 - step : step;
    found[i] = is_seed(network.ops[i]) || network.ops[i].touches(reached);
    if (found[i]) network.ops[i].mark_slots(reached);
  }
  return found;
}

void verify(const Network& network, const char* pass) {
  Index highest = 0;
  bool fits = true;
  for (const Op& op : network.ops) {
    for (const Index slot : op.inputs) highest = std::max(highest, slot);
    for (const Index slot : op.outputs) highest = std::max(highest, slot);
    const bool has_matrix =
        op.kind == OpKind::block || op.kind == OpKind::update || op.kind == OpKind::gain;
    fits &= has_matrix == (op.matrix.values != nullptr) &&
            (op.addends == 0 || op.addends == op.rows()) &&
            (op.passed == 0 || op.passed == op.columns());
  }
  for (const Port& port : network.sources) highest = std::max(highest, port.slot);
  for (const Port& port : network.sinks) highest = std::max(highest, port.slot);
  if (!fits || highest >= network.slot_count) fail(std::string(pass) + " leaves a valid network");
  checkpoint();
}

Network forward_network(const Program& program, Index routine, bool unroll_repeats) {
  const Routine& own =
      routine == kMainRoutine ? program.routines.back() : program.routines[routine];
  Network network{own.size + own.scratch};
  for (Index slot = 0; slot < own.size; ++slot) network.sources.push_back({slot, 1});
  if (routine != kMainRoutine) network.sinks = network.sources;
  for (std::size_t k = 0; routine == kMainRoutine && k < program.output_slots.size(); ++k) {
    network.sinks.push_back({program.output_slots[k], program.output_scales[k]});
  }
  std::size_t units = 0;
  for (const Stage& stage : own.stages) units += stage.count;
  network.ops.reserve(units);
  for (const Stage& stage : own.stages) {
    if (stage.kind != StageKind::repeat) {
      append_units(program, stage, [](Index slot) { return slot; }, network.ops);
    } else if (unroll_repeats) {
      append_unrolled(program, stage, network);
    } else {
      network.ops.push_back({OpKind::repeat, stage.slots, stage.slots, {}, stage.reference});
    }
  }
  return network;
}

Network transposed(Network network) {
  std::swap(network.sources, network.sinks);
  std::reverse(network.ops.begin(), network.ops.end());
  for (Op& op : network.ops) op.transpose();
  return network;
}

}  // namespace fastgft::detail
