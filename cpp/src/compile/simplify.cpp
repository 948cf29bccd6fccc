#include <algorithm>
#include <numeric>
#include <utility>

#include "checkpoint.hpp"
#include "compile/passes.hpp"
#include "tuning.hpp"

namespace fastgft::detail {
namespace {

/// Measured cycles for one vector of signals.
double cycles(std::size_t slots) {
  const auto size = static_cast<double>(slots);
  return slots <= 2 ? 1.5 * size : size * (size + 1) / 2;
}

/// Operations after which nothing else touches their slots.
struct Suffix {
  std::vector<Index> slots;
  std::vector<std::size_t> ops;
  double cycles = 0;
  bool only_haar_units = true;  // Those fuse better as they are.
  bool can_grow = true;

  void absorb(const Suffix& other) {
    slots.insert(slots.end(), other.slots.begin(), other.slots.end());
    ops.insert(ops.end(), other.ops.begin(), other.ops.end());
    cycles += other.cycles;
    only_haar_units = only_haar_units && other.only_haar_units;
    can_grow = can_grow && other.can_grow && slots.size() <= kLargestMerge;
  }
};

/// The product takes the place of the last operation, and the others are left without slots.
void replace_by_product(Network& network, Suffix& suffix) {
  const std::size_t size = suffix.slots.size();
  std::vector<double> product(size * size);
  for (std::size_t i = 0; i < size; ++i) product[i * (size + 1)] = 1;
  const auto row = [&](Index slot) {
    return size *
           (std::find(suffix.slots.begin(), suffix.slots.end(), slot) - suffix.slots.begin());
  };
  std::sort(suffix.ops.begin(), suffix.ops.end());
  for (const std::size_t position : suffix.ops) {
    const Op op = std::exchange(network.ops[position], Op{});
    const std::vector<double> before = product;
    for (std::size_t r = 0; r < op.rows(); ++r) {
      double* const sums = &product[row(op.outputs[r])];
      std::fill_n(sums, size, 0);
      for (std::size_t c = 0; c < op.columns(); ++c) {
        const double* const terms = &before[row(op.inputs[c])];
        for (std::size_t j = 0; j < size; ++j) sums[j] += matrix_of(op)(r, c) * terms[j];
      }
    }
  }
  suffix.ops = {suffix.ops.back()};
  suffix.cycles = cycles(size);
  network.ops[suffix.ops[0]] = {OpKind::block, suffix.slots, suffix.slots,
                                keep_matrix(network, std::move(product), size)};
}

void keep_live_rows(Network& network, Op& block, const std::vector<bool>& live) {
  const std::size_t columns = block.columns();
  std::vector<Index> inputs(block.inputs.data(), block.inputs.data() + columns);
  std::vector<Index> outputs;
  std::vector<double> values;
  values.reserve(columns * std::count_if(block.outputs.begin(),
                                         block.outputs.begin() + block.rows(),
                                         [&](Index slot) { return live[slot]; }));
  for (std::size_t row = 0; row < block.rows(); ++row) {
    if (!live[block.outputs[row]]) continue;
    checkpoint();
    outputs.push_back(block.outputs[row]);
    if (block.addends > 0) inputs.push_back(block.inputs[columns + row]);
    for (std::size_t column = 0; column < columns; ++column) {
      values.push_back(block.matrix(row, column));
    }
  }
  outputs.insert(outputs.end(), inputs.data(), inputs.data() + block.passed);
  block.addends = inputs.size() - columns;
  block.inputs = std::move(inputs);
  block.outputs = std::move(outputs);
  block.matrix = keep_matrix(network, std::move(values), columns);
}

void keep_live_groups(Op& repeat, std::size_t width, const std::vector<bool>& live) {
  repeat.outputs.clear();
  for (auto group = repeat.inputs.begin(); group != repeat.inputs.end(); group += width) {
    if (std::none_of(group, group + width, [&](Index slot) { return live[slot]; })) continue;
    repeat.outputs.insert(repeat.outputs.end(), group, group + width);
  }
  repeat.inputs = repeat.outputs;
}

/// For each routine, the slots that anything reads after it; or none, if that is more than a few.
std::vector<std::vector<Index>> few_outputs(const Program& program) {
  std::vector<std::vector<Index>> outputs(program.routines.size());
  if (outputs.size() == 1 || program.output_slots.size() == program.routines.back().size)
    return outputs;
  Network network = forward_network(program, kMainRoutine, false);
  remove_dead_work(program, network);
  std::vector<bool> live(network.slot_count);
  for (const Port& sink : network.sinks) live[sink.slot] = true;
  for (auto op = network.ops.rbegin(); op != network.ops.rend(); ++op) {
    for (std::size_t i = 0; op->kind == OpKind::repeat && i < op->outputs.size(); ++i) {
      if (live[op->outputs[i]])
        outputs[op->reference].push_back(i % program.routines[op->reference].size);
    }
    for (const Index slot : op->outputs) live[slot] = false;
    for (const Index slot : op->inputs) live[slot] = true;
  }
  for (std::size_t routine = 0; routine < outputs.size(); ++routine) {
    std::vector<Index>& own = outputs[routine];
    std::sort(own.begin(), own.end());
    own.erase(std::unique(own.begin(), own.end()), own.end());
    if (2 * own.size() > program.routines[routine].size) own = {};
  }
  return outputs;
}

}  // namespace

void merge_small_suffixes(Network& network) {
  // Each suffix is kept at the index of one of its slots.
  std::vector<Suffix> suffixes(network.slot_count);
  std::vector<Index> suffix_of(network.slot_count);
  std::iota(suffix_of.begin(), suffix_of.end(), 0);
  for (const Index slot : suffix_of) suffixes[slot].slots = {slot};

  Pacer pacer;
  for (std::size_t position = network.ops.size(); position-- > 0;) {
    pacer.step();
    const Op& op = network.ops[position];
    Suffix joined{
        {},
        {position},
        cycles(op.inputs.size()),
        op.kind == OpKind::haar,
        op.kind != OpKind::repeat && op.kind != OpKind::update && op.inputs == op.outputs};
    for (const Index slot : op.inputs) {
      Suffix& part = suffixes[suffix_of[slot]];
      if (std::count(joined.slots.begin(), joined.slots.end(), slot) > 0) continue;
      if (joined.can_grow) joined.absorb(part);
      part.can_grow = false;
    }
    for (const Index slot : op.outputs) suffixes[suffix_of[slot]].can_grow = false;
    if (!joined.can_grow) continue;
    if (!joined.only_haar_units && cycles(joined.slots.size()) < joined.cycles) {
      replace_by_product(network, joined);
    }
    for (const Index slot : joined.slots) suffix_of[slot] = joined.slots[0];
    suffixes[joined.slots[0]] = joined;
  }
  const auto emptied = [](const Op& op) { return op.inputs.empty(); };
  network.ops.erase(std::remove_if(network.ops.begin(), network.ops.end(), emptied),
                    network.ops.end());
  verify(network, __func__);
}

void remove_dead_work(const Program& program, Network& network) {
  std::vector<bool> live(network.slot_count);
  for (const Port& sink : network.sinks) live[sink.slot] = true;
  const auto is_live = [&](Index slot) { return live[slot]; };
  std::vector<Op> kept;
  kept.reserve(network.ops.size());
  Pacer pacer;
  for (auto op = network.ops.rbegin(); op != network.ops.rend(); ++op) {
    pacer.step(op->inputs.size());
    const Index* rows = op->outputs.data();
    if (std::none_of(rows, rows + op->rows(), is_live)) continue;
    if (!std::all_of(rows, rows + op->rows(), is_live)) {
      if (op->kind == OpKind::block || op->kind == OpKind::update)
        keep_live_rows(network, *op, live);
      if (op->kind == OpKind::repeat) {
        keep_live_groups(*op, program.routines[op->reference].size, live);
      }
    }
    for (const Index slot : op->outputs) live[slot] = false;
    for (const Index slot : op->inputs) live[slot] = true;
    kept.push_back(std::move(*op));
  }
  std::reverse(kept.begin(), kept.end());
  network.ops = std::move(kept);
  verify(network, __func__);
}

void narrow_outputs(const Program& program, Index routine, Network& network) {
  const auto outputs = few_outputs(program);
  if (routine != kMainRoutine && !outputs[routine].empty()) {
    network.sinks.clear();
    for (const Index slot : outputs[routine]) network.sinks.push_back({slot, 1});
  }
  for (Op& op : network.ops) {
    if (op.kind != OpKind::repeat || outputs[op.reference].empty()) continue;
    op.outputs.clear();
    for (std::size_t start = 0; start < op.inputs.size();
         start += program.routines[op.reference].size) {
      for (const Index slot : outputs[op.reference]) op.outputs.push_back(op.inputs[start + slot]);
    }
  }
}

void absorb_output_scales(Network& network) {
  std::vector<double> scales(network.slot_count, 1);
  for (const Port& sink : network.sinks) scales[sink.slot] = sink.scale;
  const auto is_scaled = [&](Index slot) { return scales[slot] != 1; };
  std::vector<std::pair<Op*, std::vector<double>>> changes;
  std::size_t coefficients = 0;
  std::size_t haar_units = 0;
  Pacer pacer;
  for (auto op = network.ops.rbegin(); op != network.ops.rend(); ++op) {
    pacer.step();
    if (std::none_of(op->outputs.begin(), op->outputs.end(), is_scaled)) continue;
    coefficients += op->outputs.size() * op->inputs.size();
    haar_units += op->kind == OpKind::haar ? 1 : 0;
    // Scaled blocks are no longer shared, and scaled Haar units no longer fuse.
    if (op->kind == OpKind::repeat || op->kind == OpKind::update ||
        coefficients > kMostRescaledCoefficients ||
        haar_units > 2 + (network.sinks.size() / kSinksPerScaledHaarUnit)) {
      return;
    }
    std::vector<double> values;
    for (std::size_t row = 0; row < op->outputs.size(); ++row) {
      const double scale = std::exchange(scales[op->outputs[row]], 1);
      for (std::size_t column = 0; column < op->inputs.size(); ++column) {
        values.push_back(scale * matrix_of(*op)(row, column));
      }
    }
    changes.emplace_back(&*op, std::move(values));
  }
  for (auto& [op, values] : changes) {
    op->kind = OpKind::block;
    op->matrix = keep_matrix(network, std::move(values), op->inputs.size());
  }
  for (Port& sink : network.sinks) sink.scale = scales[sink.slot];
  verify(network, __func__);
}

}  // namespace fastgft::detail
