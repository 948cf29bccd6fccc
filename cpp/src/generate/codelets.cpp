// Generated code between the kernels of a large network.
//
// One function for all of it would not fit in the instruction cache, and then takes several cycles
// for each instruction. A codelet is short, and runs on every vector of a tile before the next
// does.
#include <algorithm>
#include <iterator>
#include <map>
#include <set>
#include <utility>

#include "generate/function.hpp"

namespace fastgft::detail {
namespace {

/// Moves the operations into a network of their own, and returns the one that stands for them.
Op as_codelet(Network& network, std::vector<Op> ops) {
  Op whole{OpKind::codelet, {}, {}, {}, static_cast<Index>(network.codelets.size())};
  Network codelet;
  std::map<Index, Index> own_slots;
  std::set<Index> filled;
  const auto renumber = [&](Index& slot, bool is_read) {
    const auto [entry, is_new] = own_slots.try_emplace(slot, own_slots.size());
    if (is_new && is_read) {
      whole.inputs.push_back(slot);
      codelet.sources.push_back({entry->second, 1});
    }
    slot = entry->second;
  };
  for (Op& op : ops) {
    for (const Index slot : op.inputs) filled.erase(slot);
    filled.insert(op.outputs.begin(), op.outputs.end());
    for (Index& slot : op.inputs) renumber(slot, true);
    for (Index& slot : op.outputs) renumber(slot, false);
  }
  // The code follows the order of its stores, which is best that in which they are made.
  for (const Index slot : filled) whole.outputs.push_back(slot);
  std::sort(whole.outputs.begin(), whole.outputs.end(),
            [&](Index a, Index b) { return own_slots[a] < own_slots[b]; });
  for (const Index slot : whole.outputs) codelet.sinks.push_back({own_slots[slot], 1});
  codelet.slot_count = static_cast<Index>(own_slots.size());
  codelet.ops = std::move(ops);
  network.codelets.push_back(std::move(codelet));
  return whole;
}

}  // namespace

void cut_into_codelets(Network& network, const std::vector<std::size_t>& cache_block_ends) {
  std::vector<Op> ops = std::exchange(network.ops, {});
  std::vector<Op> run;
  std::size_t instructions = 0;
  std::size_t total = 0;
  const auto end_run = [&] {
    if (instructions >= kShortestCodelet && total < kMostCodeSize) {
      network.ops.push_back(as_codelet(network, std::move(run)));
      total += instructions + network.ops.back().inputs.size() + network.ops.back().outputs.size();
    } else {
      std::move(run.begin(), run.end(), std::back_inserter(network.ops));
    }
    run = {};
    instructions = 0;
  };
  auto cache_block_end = cache_block_ends.begin();
  for (std::size_t i = 0; i < ops.size(); ++i) {
    Op& op = ops[i];
    const bool is_small = (op.kind == OpKind::haar || op.kind == OpKind::block) &&
                          !is_large_block(op) && !op.holds_gains &&
                          std::max(op.rows(), op.columns()) <= kLongestSmallSide;
    const bool is_past_end = cache_block_end != cache_block_ends.end() && *cache_block_end == i;
    cache_block_end += is_past_end ? 1 : 0;
    if (!is_small || is_past_end || instructions > kLongestCodelet) end_run();
    instructions += is_small ? code_size(op) : 0;
    (is_small ? run : network.ops).push_back(std::move(op));
  }
  end_run();
  verify(network, __func__);
}

}  // namespace fastgft::detail
