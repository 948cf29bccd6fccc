#include "routes/profile.hpp"

#include <algorithm>
#include <unordered_set>

#include "checkpoint.hpp"
#include "compile/passes.hpp"
#include "generate/function.hpp"

namespace fastgft::detail {
namespace {

/// A filter runs each operation there and back, except in its tail.
Work work_of(const Network& forward, const Tail& tail, bool is_filter) {
  Work work{forward.slot_count};
  const std::size_t outputs = is_filter ? forward.sources.size() : forward.sinks.size();
  work.transfer_code = work.small_code = kCodeSizeOfTransfer * (forward.sources.size() + outputs);
  std::unordered_set<const double*> shared;
  Pacer pacer;
  const auto add = [&](const Op& op, std::size_t times) {
    pacer.step();
    const std::size_t size = times * code_size(op);
    const bool is_unit = op.inputs.size() <= 2 && op.outputs.size() <= 2;
    const bool is_large = is_large_block(op);
    (is_large ? work.large_code : work.small_code) += size;
    if (op.kind == OpKind::haar) return;
    if (is_unit || op.holds_gains || shared.insert(op.matrix.values).second)
      (is_large ? work.large_numbers : work.small_numbers) += size;
    if (!is_unit) work.multiplications += size * (op.kind == OpKind::update ? kJoinSlowdown : 1);
    work.widest_block = std::max({work.widest_block, op.rows(), op.columns()});
    work.has_updates |= op.kind == OpKind::update;
  };
  for (std::size_t i = 0; i < forward.ops.size(); ++i) {
    if (!tail.has_op[i]) add(forward.ops[i], is_filter ? 2 : 1);
  }
  for (const Op& block : tail.blocks) add(block, 1);
  work.folds_any = !tail.blocks.empty();
  return work;
}

/// The slots that one signal passes through, with every repeat written out.
double unrolled_size(const Program& program) {
  std::vector<double> sizes;
  for (const Routine& routine : program.routines) {
    double size = 0;
    for (const Stage& stage : routine.stages) {
      const auto own = static_cast<double>(stage.slots.size() + stage.targets.size());
      size += stage.kind == StageKind::repeat ? sizes[stage.reference] * stage.count : own;
    }
    sizes.push_back(size);
  }
  return sizes.back();
}

}  // namespace

Profile profile_of(const Program& program, Job job, const Machine& machine) {
  const Routine& routine =
      program.routines[std::min<std::size_t>(job.routine, program.routines.size() - 1)];
  Profile profile{machine, job, routine.size};
  for (const double weight : program.weights) {
    profile.largest_weight = std::max(profile.largest_weight, job.dual ? 1 / weight : weight);
  }
  const auto is_repeat = [](const Stage& stage) { return stage.kind == StageKind::repeat; };
  const bool repeats = std::any_of(routine.stages.begin(), routine.stages.end(), is_repeat);
  const double size = repeats ? unrolled_size(program) : routine.size;
  profile.suits_tiles =
      size <= kLargestTiledProgram && (!repeats || routine.size <= kLargestTiledProduct);
  if (!profile.suits_tiles) return profile;

  Network network = forward_network(program, job.routine, true);
  if (job.routine != kMainRoutine) narrow_outputs(program, job.routine, network);
  remove_dead_work(program, network);
  profile.suits_streaming = suits_streaming(network);
  const bool is_filter = job.direction == Direction::filter;
  auto& [plain, last, tail] = profile.by_fold;
  plain = work_of(network, find_tail(program, network, Fold::none), is_filter);
  if (is_filter) last = work_of(network, find_tail(program, network, Fold::last_blocks), true);
  if (!is_filter || !plain.has_updates) return profile;
  tail = work_of(network, find_tail(program, network, Fold::after_haar), true);
  tail.slots = profile.nodes;  // The scratch slots go with the joins.
  profile.suits_after_haar = tail.multiplications < last.multiplications &&
                             tail.widest_block * routine.size <= kMostTailEntries;
  return profile;
}

}  // namespace fastgft::detail
