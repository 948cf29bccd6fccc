#include "compile/filter.hpp"

#include <algorithm>
#include <iterator>

#include "checkpoint.hpp"
#include "compile/slot_sets.hpp"

namespace fastgft::detail {
namespace {

std::vector<bool> last_blocks(const Network& network) {
  std::vector<bool> is_last(network.ops.size());
  std::vector<bool> used_later(network.slot_count);
  for (std::size_t i = is_last.size(); i-- > 0;) {
    const Op& op = network.ops[i];
    // A block that truncation left flat is cheaper applied twice than folded into a square.
    is_last[i] = (op.kind == OpKind::haar || op.kind == OpKind::block) &&
                 2 * op.outputs.size() >= op.inputs.size() && !op.touches(used_later);
    op.mark_slots(used_later);
  }
  return is_last;
}

/// Gives the blocks their matrices, by filtering impulses with the tail. The groups do not meet, so
/// one signal gives a column of each matrix, which is symmetric.
void multiply_out(Network& owner, std::vector<Op>& blocks, const Network& tail_filter,
                  const std::vector<double>& gains, const FilterRows& filter_rows) {
  const std::size_t n = tail_filter.sources.size();
  std::vector<double> rows;
  std::size_t first = 0;
  for (const Op& block : blocks) {
    rows.resize(std::max(rows.size(), block.columns() * n));
    for (std::size_t j = 0; j < block.columns(); ++j) rows[(j * n) + first++] = 1;
  }
  filter_rows(tail_filter, gains, rows);
  const double* corner = keep_matrix(owner, std::move(rows), n).values;
  for (Op& block : blocks) block.matrix = {std::exchange(corner, corner + block.columns()), n, 1};
}

}  // namespace

Tail find_tail(const Program& program, const Network& forward, Fold fold) {
  Tail tail{std::vector<bool>(forward.ops.size()), {}, {}};
  if (fold == Fold::none) return tail;
  const auto is_no_haar_unit = [](const Op& op) { return op.kind != OpKind::haar; };
  tail.has_op =
      fold == Fold::after_haar ? ops_from(forward, is_no_haar_unit, false) : last_blocks(forward);
  SlotSets sets(forward.slot_count);
  std::vector<bool> touched(forward.slot_count);
  std::vector<Index> inputs;
  Pacer pacer;
  for (std::size_t i = 0; i < forward.ops.size(); ++i) {
    const Op& op = forward.ops[i];
    if (!tail.has_op[i]) continue;
    pacer.step(op.inputs.size());
    std::copy_if(op.inputs.begin(), op.inputs.end(), std::back_inserter(inputs),
                 [&](Index slot) { return !touched[slot]; });
    op.mark_slots(touched);
    if (op.kind != OpKind::repeat) sets.unite(op);
    for (std::size_t j = 0; op.kind == OpKind::repeat && j < op.inputs.size(); ++j) {
      sets.unite(op.inputs[j - (j % program.routines[op.reference].size)], op.inputs[j]);
    }
  }
  for (Index slot = 0; slot < forward.slot_count; ++slot) tail.groups.push_back(sets.root(slot));
  std::vector<std::size_t> numbers(forward.slot_count);  // Of each group's block, from 1.
  for (const Index slot : inputs) {
    std::size_t& number = numbers[tail.groups[slot]];
    if (number == 0) {
      tail.blocks.push_back({OpKind::block, {}, {}, {}, 0, false, /*holds_gains=*/true});
      number = tail.blocks.size();
    }
    tail.blocks[number - 1].inputs.push_back(slot);
    tail.blocks[number - 1].outputs.push_back(slot);
  }
  return tail;
}

Network filter_network(const Program& program, Network forward, Fold fold, const double* gains,
                       const FilterRows& filter_rows) {
  auto [has_op, groups, middle] = find_tail(program, forward, fold);
  Network tail{forward.slot_count};
  std::vector<bool> in_tail(forward.slot_count);
  std::vector<Op> ops = std::exchange(forward.ops, {});
  for (std::size_t i = 0; i < ops.size(); ++i) {
    if (has_op[i]) ops[i].mark_slots(in_tail);
    (has_op[i] ? tail : forward).ops.push_back(std::move(ops[i]));
  }

  std::vector<bool> spared(forward.slot_count);
  auto numbers = static_cast<Index>(forward.sinks.size());
  for (Op& block : middle) {
    block.reference = std::exchange(numbers, numbers + (block.rows() * block.columns()));
    block.mark_slots(spared);
    for (const Index slot : block.inputs) tail.sources.push_back({slot, 1});
  }
  std::vector<double> tail_gains;
  std::vector<double> squares;
  for (std::size_t k = 0; k < forward.sinks.size(); ++k) {
    squares.push_back(forward.sinks[k].scale * forward.sinks[k].scale);
    if (!in_tail[forward.sinks[k].slot]) continue;
    tail.sinks.push_back(forward.sinks[k]);
    tail_gains.push_back(gains[k]);
  }
  if (!middle.empty()) {
    multiply_out(forward, middle, filter_network(program, std::move(tail), Fold::none, nullptr, {}),
                 tail_gains, filter_rows);
  }

  Pacer pacer;
  const double* square = keep_matrix(forward, std::move(squares), 1).values;
  for (Index k = 0; k < forward.sinks.size(); ++k) {
    pacer.step();
    const Index slot = forward.sinks[k].slot;
    if (in_tail[slot]) continue;
    spared[slot] = true;
    middle.push_back({OpKind::gain, {slot}, {slot}, {square + k, 1, 1}, k});
  }
  middle.push_back({OpKind::clear, {}, {}, {}});
  for (Index slot = 0; slot < forward.slot_count; ++slot) {
    if (!spared[slot]) middle.back().outputs.push_back(slot);
  }

  const std::size_t head = forward.ops.size();
  forward.ops.reserve((2 * head) + middle.size());
  std::move(middle.begin(), middle.end(), std::back_inserter(forward.ops));
  for (std::size_t i = head; i-- > 0; pacer.step())
    forward.ops.emplace_back(forward.ops[i]).transpose();
  forward.sinks = forward.sources;
  verify(forward, __func__);
  return forward;
}

}  // namespace fastgft::detail
