#include "routes/route.hpp"

#include <algorithm>
#include <cmath>

namespace fastgft::detail {
namespace {

Strategy first_offer(const Profile& profile, const Machine& machine, const Call& call) {
  for (const Method* method : {&kGenerated, &kSingle, &kFramed, &kTiled}) {
    Strategy strategy{{}, method};
    if (method->offer(profile, machine, call, strategy)) return strategy;
  }
  fail("the last method takes every call");
}

/// Beyond this range, a matrix that holds the gains could overflow or lose digits by itself.
bool has_moderate_gains(const Call& call) {
  double largest = 0;
  for (std::size_t k = 0; k < call.gain_count; ++k)
    largest = std::max(largest, std::abs(call.gains[k]));
  return 0x1p-64 <= largest && largest <= 0x1p64;
}

/// The form in which generated code takes an array: its own, or else one that is cheap to stage.
Access access_to(Target target, const Strides& strides, Element element) {
  const auto run = static_cast<Index>(strides.run);
  const Spacing one_run = strides.is_blocks() ? Spacing::packed : Spacing::rows;
  const Form own{strides.is_rows() && run > 1 ? one_run : Spacing::blocks, element, run};
  if ((strides.is_blocks() || own.spacing == Spacing::rows) && target.can_transfer(own))
    return {own};
  const Form packed{Spacing::packed, Element::real, static_cast<Index>(strides.length)};
  return {target.can_transfer(packed) ? packed : kColumns, false};
}

std::string describe(const Access& access) {
  const std::array<const char*, 3> forms{"packed rows", "rows",
                                         access.form.run > 1 ? "blocks" : "columns"};
  return (access.direct ? "direct, as " : "staged, as ") +
         std::string(forms[static_cast<int>(access.form.spacing)]);
}

}  // namespace

Route choose(const Profile& profile, const Call& call) {
  const Strategy best = first_offer(profile, profile.machine, call);
  if (best.lanes != Lanes::generated && !best.codelets) return {best, {}};
  Machine without_code = profile.machine;
  without_code.target.vector_bytes = 0;
  return {best, first_offer(profile, without_code, call)};
}

Fold choose_fold(const Profile& profile, const Call& call, std::size_t least_work) {
  if (profile.job.direction != Direction::filter) return Fold::none;
  const Work& folded = profile.work(Fold::last_blocks);
  const bool pays =
      least_work == 0 || profile.work(Fold::none).multiplications > 2 * least_work * profile.nodes;
  Fold fold = Fold::none;
  if (pays && folded.folds_any &&
      call.signals() >= kSignalsToRepaySchedule + (kSignalsToRepayColumn * folded.widest_block)) {
    fold = Fold::last_blocks;
  }
  if (profile.suits_after_haar &&
      call.signals() >= kSignalsToRepayTailColumn * profile.work(Fold::after_haar).widest_block) {
    fold = Fold::after_haar;
  }
  return fold != Fold::none && has_moderate_gains(call) ? fold : Fold::none;
}

std::size_t choose_interleave(const Call& call, std::size_t width, std::size_t most) {
  const bool is_fuller =
      call.interleaves() && call.lanes <= most &&
      divide_up(call.lines, width) * call.lanes < divide_up(call.lanes, width) * call.lines;
  return is_fuller ? call.lanes : 1;
}

bool choose_generated_transfers(const Profile& profile, const Machine& machine, const Call& call,
                                Strategy& strategy) {
  if (!machine.generates() || !profile.suits_tiles) return false;
  const std::size_t width = machine.target.lanes();
  strategy.lanes = Lanes::generated;
  strategy.signals = width;
  strategy.fold = choose_fold(profile, call, kWorkToFoldInCode);
  const std::size_t count = strategy.interleave = choose_interleave(call, width, (2 * width) - 1);
  strategy.input = access_to(machine.target, call.from.joined(count), call.element);
  strategy.output = access_to(machine.target, call.to.joined(count), Element::real);
  return profile.nodes * count <= kMostCodeEntries;
}

void choose_tile(const Profile& profile, const Call& call, Strategy& strategy) {
  const Machine& machine = profile.machine;
  const Work& work = profile.work(strategy.fold);
  const bool interleaves = strategy.interleave > 1;
  // About the rows that placement will need: the entries, and the results on their way.
  std::size_t results = work.has_updates ? 3 * profile.nodes / 4 : work.widest_block;
  if (strategy.sink_rows) results = profile.nodes;
  const std::size_t rows =
      strategy.streamed ? kEntriesPerLoad : (profile.nodes + results) * strategy.interleave;
  const std::size_t row_bytes = machine.panel_width * machine.target.real_bytes;
  const std::size_t coefficient_bytes =
      (work.large_numbers + (strategy.codelets ? 0 : work.small_numbers)) *
      machine.target.real_bytes;

  std::size_t panels = kMostPanels;  // Coefficients from beyond L2 should serve many.
  if (coefficient_bytes <= kL2ShareBytes) {
    const std::size_t fewest = call.to.is_columns() && !interleaves ? kFewestCopiedPanels : 1;
    panels = std::clamp(kTileBytes / (rows * row_bytes), fewest, kMostPanels);
  } else if (machine.tall_groups || work.has_updates || strategy.streamed) {
    // Tall groups prefetch their coefficients, and updates do little with each row that they read.
    // So the tile should rather stay in L2, until the coefficients dwarf it.
    panels = std::clamp<std::size_t>(coefficient_bytes / (kDwarfing * rows * row_bytes), 1,
                                     kMostPanels / 2);
  }
  const bool stages = !strategy.input.direct || !strategy.output.direct;
  if ((interleaves && strategy.lanes != Lanes::generated) || (strategy.streamed && stages))
    panels = 1;
  const std::size_t in_line = divide_up(interleaves ? call.lines : call.lanes, machine.panel_width);
  panels = std::min(panels, in_line);
  strategy.signals = panels * machine.panel_width;
  // Tall groups count on their own tile staying in L2, and the next would push it out.
  const bool crowds = machine.tall_groups &&
                      panels * row_bytes * profile.nodes * strategy.interleave > kL2ShareBytes;
  strategy.prefetches_tile =
      (interleaves ? 1 : call.lines) * in_line > 2 * panels && !crowds && !strategy.streamed;
}

std::string describe(const Profile& profile, const Route& route) {
  constexpr std::array<const char*, 3> kPrefetches{"none", "a little ahead", "in bursts"};
  constexpr std::array<const char*, 3> kFolds{
      "read from the call", "folded into the last blocks",
      "folded into all that follows the leading Haar units"};
  const Strategy& own = route.strategy;
  std::string text;
  const auto line = [&](const char* title, const std::string& value) {
    text.append(text.empty() ? "" : "\n  ").append(title).append(": ").append(value);
  };
  line("route", own.method->name);
  line("why", own.reason);
  line("how", own.method->describe(own));
  line("signals at a time", std::to_string(own.signals));
  line("instruction set", profile.machine.name);
  if (own.streamed) line("streamed", "a run of entries at a time");
  if (own.interleave > 1) line("interleaved", std::to_string(own.interleave) + " signals as one");
  line("input", describe(own.input));
  line("output", describe(own.output));
  line("prefetch",
       own.prefetches_tile ? "the next tile" : kPrefetches[static_cast<int>(own.prefetch)]);
  if (profile.job.direction == Direction::filter) line("gains", kFolds[static_cast<int>(own.fold)]);
  if (route.fallback) line("without executable memory", route.fallback->method->name);
  return text;
}

}  // namespace fastgft::detail
