#include "compile/passes.hpp"

namespace fastgft::detail {
namespace {

/// Passes every slot that is not zero after `before` on to `after`.
void connect(Network& before, Network& after) {
  std::vector<bool> filled(before.slot_count);
  for (const Port& source : before.sources) filled[source.slot] = true;
  for (const Op& op : before.ops) {
    for (const Index slot : op.inputs) filled[slot] = false;
    for (const Index slot : op.outputs) filled[slot] = op.kind != OpKind::clear;
  }
  for (Index slot = 0; slot < before.slot_count; ++slot) {
    if (filled[slot]) before.sinks.push_back({slot, 1});
  }
  after.sources = before.sinks;
}

}  // namespace

Split split_around(const Network& network, bool (*is_for_kernels)(const Op&)) {
  const Network empty{network.slot_count, {}, {}, {}, network.derived_matrices};
  Split split{empty, empty, empty};
  const std::vector<bool> later = ops_from(network, is_for_kernels, false);
  const std::vector<bool> earlier = ops_from(network, is_for_kernels, true);
  for (std::size_t i = 0; i < later.size(); ++i) {
    Network& not_prologue = earlier[i] ? split.middle : split.epilogue;
    (later[i] ? not_prologue : split.prologue).ops.push_back(network.ops[i]);
  }
  split.prologue.sources = network.sources;
  connect(split.prologue, split.middle);
  connect(split.middle, split.epilogue);
  split.epilogue.sinks = network.sinks;
  return split;
}

Network interleaved(Network network, Index copies) {
  if (copies == 1) return network;
  const Index size = network.slot_count;
  Network result{size * copies, {}, {}, {}, network.derived_matrices};
  for (const auto side : {&Network::sources, &Network::sinks}) {
    for (const Port& port : network.*side) {
      for (Index copy = 0; copy < copies; ++copy) {
        (result.*side).push_back({port.slot + (copy * size), port.scale});
      }
    }
  }
  for (Index copy = 0; copy < copies; ++copy) {
    for (Op op : network.ops) {
      for (Index& slot : op.inputs) slot += copy * size;
      for (Index& slot : op.outputs) slot += copy * size;
      result.ops.push_back(std::move(op));
    }
  }
  verify(result, __func__);
  return result;
}

}  // namespace fastgft::detail
