// A generated prologue fills a tile, the kernels run the large blocks on it, and a generated
// epilogue empties it. Those two also do the small operations on their side.
#include "compile/passes.hpp"
#include "routes/builder.hpp"

namespace fastgft::detail {
namespace framed {
namespace {

bool offer(const Profile& profile, const Machine& machine, const Call& call, Strategy& strategy) {
  if (!choose_generated_transfers(profile, machine, call, strategy)) return false;
  const Work& work = profile.work(strategy.fold);
  // The prologue of a large network would be long, and runs faster as codelets.
  if (work.slots >= kLargeNetwork || work.small_code * strategy.interleave > kMostCodeSize ||
      work.large_code == 0 || work.large_code > kDominance * work.small_code) {
    return false;
  }
  strategy.reason = "the large blocks run faster on the kernels, and the rest as generated code";
  choose_tile(profile, call, strategy);
  return true;
}

template <class T>
void build(const Builder& builder, Built<T>& built) {
  const Strategy& strategy = builder.strategy;
  const auto is_for_kernels = [](const Op& op) { return is_large_block(op) || op.holds_gains; };
  const Split split =
      split_around(interleaved(builder.network(), strategy.interleave), is_for_kernels);
  built.schedule =
      make_schedule<T>(builder.program, split.middle, builder.backend, {Lanes::generated});
  builder.add_function(built.code, split.prologue,
                       {{strategy.input.form}, {{}, &built.schedule.sources.offsets}});
  builder.add_function(built.code, split.epilogue,
                       {{{}, &built.schedule.sinks.offsets}, {strategy.output.form}});
}

const char* describe(const Strategy& /*strategy*/) {
  return "kernels between a generated prologue and epilogue";
}

}  // namespace
}  // namespace framed

const Method kFramed{"framed",
                     framed::offer,
                     {{framed::build, run_tiles}, {framed::build, run_tiles}},
                     framed::describe};

}  // namespace fastgft::detail
