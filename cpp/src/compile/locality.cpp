#include <algorithm>
#include <iterator>
#include <limits>
#include <utility>

#include "checkpoint.hpp"
#include "compile/passes.hpp"
#include "compile/slot_sets.hpp"
#include "tuning.hpp"

namespace fastgft::detail {
namespace {

constexpr Index kUnnumbered = std::numeric_limits<Index>::max();

/// Sets of slots that grow as operations join them, up to a limit.
class Clusters {
 public:
  explicit Clusters(Index slot_count)
      : sets_(slot_count), sizes_(slot_count, 1), closed_(slot_count) {}

  Index root(Index slot) { return sets_.root(slot); }

  [[nodiscard]] std::size_t size(Index root) const { return sizes_[root]; }

  /// An operation that must wait holds up all that follow it on its slots.
  bool take(const Op& op) {
    roots_.clear();
    for (const Index slot : op.inputs) roots_.push_back(root(slot));
    for (const Index slot : op.outputs) roots_.push_back(root(slot));
    std::sort(roots_.begin(), roots_.end());
    roots_.erase(std::unique(roots_.begin(), roots_.end()), roots_.end());
    std::size_t total = 0;
    for (const Index own : roots_) total += sizes_[own];
    if (total > std::max(kCacheBlockSlots, roots_.size()) || op.touches(closed_)) {
      op.mark_slots(closed_);
      return false;
    }
    for (const Index own : roots_) sets_.unite(roots_[0], own);
    sizes_[roots_[0]] = total;
    return true;
  }

 private:
  SlotSets sets_;
  std::vector<std::size_t> sizes_;
  std::vector<bool> closed_;
  std::vector<Index> roots_;
};

/// Moves to `done` what fits into clusters, and returns the operations that must wait.
std::vector<Op> run_round(std::vector<Op> ops, Index slot_count, std::vector<Op>& done,
                          std::vector<std::size_t>& ends) {
  Clusters clusters(slot_count);
  std::vector<Op> taken;
  std::vector<Op> waiting;
  taken.reserve(ops.size());
  waiting.reserve(ops.size());
  Pacer pacer;
  for (Op& op : ops) {
    pacer.step();
    if (!op.outputs.empty()) (clusters.take(op) ? taken : waiting).push_back(std::move(op));
  }

  // Small clusters share a cache block, so that their units still run in long rows of one kind.
  std::vector<Index> cache_block_of(slot_count, kUnnumbered);
  std::vector<std::vector<Op>> cache_blocks;
  std::size_t filled = kCacheBlockSlots;
  for (Op& op : taken) {
    pacer.step();
    const Index root = clusters.root(op.outputs[0]);
    if (cache_block_of[root] == kUnnumbered) {
      if (filled + clusters.size(root) > kCacheBlockSlots) {
        cache_blocks.emplace_back();
        filled = 0;
      }
      filled += clusters.size(root);
      cache_block_of[root] = static_cast<Index>(cache_blocks.size() - 1);
    }
    cache_blocks[cache_block_of[root]].push_back(std::move(op));
  }
  for (auto& cache_block : cache_blocks) {
    pacer.step();
    std::move(cache_block.begin(), cache_block.end(), std::back_inserter(done));
    ends.push_back(done.size());
  }
  return waiting;
}

/// Returns the number of slots in repeats that are not contiguous even then.
std::size_t sort_groups(const Program& program, Network& network) {
  std::size_t scattered = 0;
  for (Op& op : network.ops) {
    if (op.kind != OpKind::repeat) continue;
    checkpoint();
    const std::size_t nodes = program.routines[op.reference].size;
    std::vector<const Index*> groups;
    for (std::size_t i = 0; i < op.outputs.size(); i += nodes) groups.push_back(&op.outputs[i]);
    std::sort(groups.begin(), groups.end(), [](const Index* a, const Index* b) { return *a < *b; });
    op.inputs.clear();
    for (const Index* group : groups) op.inputs.insert(op.inputs.end(), group, group + nodes);
    op.outputs = op.inputs;
    scattered += contiguous_inner(op.inputs, nodes) > 0 ? 0 : op.inputs.size();
  }
  return scattered;
}

}  // namespace

std::vector<std::size_t> sort_into_cache_blocks(Network& network) {
  std::vector<std::size_t> ends;
  // A plan with cuts finishes one subgraph before the next, which is better than rounds over all.
  if (has_updates(network)) return ends;
  std::vector<Op> waiting = std::exchange(network.ops, {});
  network.ops.reserve(waiting.size());
  // Each round passes over all that is left, so a long chain of operations keeps its order.
  for (std::size_t round = 0; round < kMostRounds && !waiting.empty(); ++round) {
    waiting = run_round(std::move(waiting), network.slot_count, network.ops, ends);
  }
  std::move(waiting.begin(), waiting.end(), std::back_inserter(network.ops));
  verify(network, __func__);
  return ends;
}

void line_up_repeats(const Program& program, Network& network) {
  std::vector<Index> numbers(network.slot_count, kUnnumbered);
  Index next = 0;
  for (const Op& op : network.ops) {
    if (op.kind != OpKind::repeat) continue;
    for (const Index slot : op.inputs) {
      if (numbers[slot] == kUnnumbered) numbers[slot] = next++;
    }
  }
  // The caller's own numbering makes the load a plain copy, which is worth gathering an eighth.
  const std::size_t scattered = sort_groups(program, network);
  if (scattered <= network.sources.size() / 8) return;
  for (Index& number : numbers) number = number == kUnnumbered ? next++ : number;
  for (Op& op : network.ops) {
    for (Index& slot : op.inputs) slot = numbers[slot];
    for (Index& slot : op.outputs) slot = numbers[slot];
  }
  for (Port& port : network.sources) port.slot = numbers[port.slot];
  for (Port& port : network.sinks) port.slot = numbers[port.slot];
  sort_groups(program, network);
  verify(network, __func__);
}

std::size_t contiguous_inner(const std::vector<Index>& slots, std::size_t nodes) {
  if (nodes < 2 || slots[1] <= slots[0]) return 0;
  const std::size_t inner = slots[1] - slots[0];
  if (slots.size() % (nodes * inner) != 0) return 0;
  for (std::size_t group = 0; group < slots.size() / nodes; ++group) {
    const std::size_t start = slots[0] + (group / inner * nodes * inner) + (group % inner);
    for (std::size_t node = 0; node < nodes; ++node) {
      if (slots[(group * nodes) + node] != start + (node * inner)) return 0;
    }
  }
  return inner;
}

}  // namespace fastgft::detail
