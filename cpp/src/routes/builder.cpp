#include "routes/builder.hpp"

#include "compile/passes.hpp"

namespace fastgft::detail {
namespace {

/// Filters impulses with a part of a plan, which gives that part's matrices.
void filter_rows(const Builder& builder, const Network& network, const std::vector<double>& gains,
                 std::vector<double>& rows) {
  const auto n = static_cast<Index>(network.sources.size());
  Call call = builder.call.on(rows.data(), rows.data(), {rows.size() / n, 1}, n, n);
  call.gains = gains.data();
  call.gain_count = gains.size();
  Built<double> built{};
  built.strategy.lanes = Lanes::outer;
  built.schedule = make_schedule<double>(builder.program, network, builder.backend, built.strategy);
  built.strategy.input = built.strategy.output = {{Spacing::rows, Element::real, n}};
  const std::size_t width = builder.backend.float64.width;
  built.strategy.signals = width * std::min(kMostPanels / 2, divide_up(call.lanes, width));
  run_tiles(built, built.strategy, call);
}

}  // namespace

// Every rewrite is of the forward network, which is then transposed or made into a filter.
Network Builder::network() const {
  const auto [direction, dual, routine] = profile.job;
  const Lanes lanes = strategy.lanes;
  Network network = forward_network(program, routine, lanes != Lanes::nodes);
  if (routine != kMainRoutine) narrow_outputs(program, routine, network);
  // Merging and absorbing save passes over the tile, which generated code does not make. Merging
  // needs square operations, so it comes before the dead rows go.
  if (lanes == Lanes::inner || lanes == Lanes::outer) merge_small_suffixes(network);
  remove_dead_work(program, network);
  if (lanes != Lanes::generated) absorb_output_scales(network);
  if (lanes == Lanes::nodes) {
    line_up_repeats(program, network);  // While their groups are still whole.
    narrow_outputs(program, kMainRoutine, network);
  }
  if (strategy.streamed) order_by_arrival(network, direction == Direction::inverse);
  if (direction == Direction::inverse) network = transposed(std::move(network));
  if (direction == Direction::filter) {
    network = filter_network(program, std::move(network), strategy.fold, call.gains,
                             [&](auto&... part) { filter_rows(*this, part...); });
  }
  // The weights do not transpose: they multiply what goes in, and divide what comes out.
  for (std::size_t node = 0; routine == kMainRoutine && node < program.weights.size(); ++node) {
    const double weight = dual ? 1 / program.weights[node] : program.weights[node];
    if (direction != Direction::inverse) network.sources[node].scale *= weight;
    if (direction != Direction::forward) network.sinks[node].scale /= weight;
  }
  return network;
}

void Builder::add_function(Code& code, const Network& network, const Signature& signature) const {
  if (code.is_refused) return;
  const auto function = alike != nullptr && !alike->is_refused
                            ? alike->functions.at(code.functions.size())
                            : generate(network, profile.machine.target, signature);
  code.is_refused = function == nullptr;
  if (code.is_refused) return;
  code.functions.push_back(function);
  code.spill_bytes = std::max(code.spill_bytes, function->spill_bytes);
  code.cycles += function->cycles;
}

}  // namespace fastgft::detail
