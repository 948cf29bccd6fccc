// The kernels load a tile, run on it and store it. In a large network, the operations are sorted
// into cache blocks, and the small ones run as generated codelets. A long signal with few
// coefficients is streamed through the tile.
#include "compile/passes.hpp"
#include "routes/builder.hpp"

namespace fastgft::detail {
namespace tiled {
namespace {

bool offer(const Profile& profile, const Machine& machine, const Call& call, Strategy& strategy) {
  strategy.cache_blocks = profile.work(Fold::none).slots >= kLargeNetwork;
  const bool is_large = machine.generates() && strategy.cache_blocks;
  strategy.fold = choose_fold(profile, call, is_large ? kWorkToFoldInCodelets : 0);
  const Work& work = profile.work(strategy.fold);
  strategy.codelets = is_large && work.slots >= kLargeNetwork &&
                      work.small_code >= work.transfer_code + kShortestCodelet;
  strategy.reason = work.large_code > kDominance * work.small_code
                        ? "nearly all the work is in large blocks"
                        : "the plan is too large for one generated function";
  if (!machine.generates())
    strategy.reason = "no code can be generated here, or that is turned off";
  if (call.lanes * profile.nodes <= kLargestInterleavedTile) {
    strategy.interleave = choose_interleave(call, machine.panel_width, kMostInterleaved);
  }
  strategy.streamed = profile.suits_streaming && strategy.interleave == 1;
  if (strategy.streamed) strategy.reason = "the signals are long, and have few coefficients";
  // The kernels copy columns, and transpose rows.
  const bool copies = strategy.interleave == 1 && call.from.is_columns() && call.to.is_columns();
  const bool is_regular = copies || strategy.interleave > 1;
  strategy.lanes = copies ? Lanes::inner : Lanes::outer;
  // Rows for the sinks make a transposing store faster, but double the tile.
  strategy.sink_rows = !copies && work.slots * strategy.interleave <
                                      (strategy.interleave > 1 ? kCrowdingRows : kLargeNetwork);
  const auto form = [&](const Strides& own) {
    return copies ? kColumns
                  : Form{Spacing::rows, Element::real,
                         static_cast<Index>(own.length * strategy.interleave)};
  };
  strategy.input = {form(call.from),
                    call.element == Element::real && (is_regular || call.from.is_rows())};
  strategy.output = {form(call.to), is_regular || call.to.is_rows()};
  choose_tile(profile, call, strategy);
  return true;
}

template <class T>
void build(const Builder& builder, Built<T>& built) {
  const Strategy& strategy = builder.strategy;
  Network network = builder.network();
  if (strategy.cache_blocks) {
    const std::vector<std::size_t> cache_block_ends = sort_into_cache_blocks(network);
    if (strategy.codelets) cut_into_codelets(network, cache_block_ends);
  }
  built.schedule = make_schedule<T>(builder.program, network, builder.backend, strategy);
  for (const ScheduledStep<T>& step : built.schedule.steps) {
    if (const auto* codelet = std::get_if<std::unique_ptr<Codelet>>(&step)) {
      const auto& [number, inputs, outputs] = **codelet;
      builder.add_function(built.code, network.codelets[number], {{{}, &inputs}, {{}, &outputs}});
    }
  }
}

const char* describe(const Strategy& strategy) {
  return strategy.codelets ? "kernels and generated codelets" : "kernels";
}

}  // namespace
}  // namespace tiled

const Method kTiled{
    "tiled", tiled::offer, {{tiled::build, run_tiles}, {tiled::build, run_tiles}}, tiled::describe};

}  // namespace fastgft::detail
