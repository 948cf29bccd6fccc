// A generated function leaves its caller's registers as the calling convention demands.
#include <utility>

#include "expect.hpp"
#include "random_program.hpp"

namespace fastgft::testing {
namespace {

using namespace detail;

constexpr std::size_t kValues = 12;  // Of each kind: more than any convention keeps in registers.
volatile double reals[kValues]{1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12};
volatile std::uint64_t integers[kValues]{1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12};

/// The values are read before the call and needed after it. So an optimizing compiler fills every
/// register that it may expect to survive.
template <std::size_t... I>
[[gnu::noinline]] bool keeps_registers(const Function& function, const Frame& frame,
                                       std::index_sequence<I...> /*all*/) {
  const double held_reals[]{reals[I]...};
  const std::uint64_t held_integers[]{integers[I]...};
  function(frame);
  return ((held_reals[I] == reals[I] && held_integers[I] == integers[I]) && ...);
}

}  // namespace

void check_calling_convention() {
  constexpr Index kNodes = 48;  // Enough for every register.
  const Program program = blocks(kNodes, kNodes, 1, 1);
  const Network network = forward_network(program, kMainRoutine, true);
  for (const std::string& name : instruction_sets()) {
    if (!can_generate(name)) continue;
    set_instruction_set(name);
    const Target target{selected_backend().generated_bytes, sizeof(double)};
    const Form rows{Spacing::rows, Element::real, kNodes};
    const auto function = generate(network, target, {{rows}, {rows}});
    expect(function != nullptr, name + ": the system gives executable memory");
    if (function == nullptr) continue;
    std::vector<double> input(std::size_t{kNodes} * target.lanes(), 1), output(input.size());
    const AlignedBuffer<std::uint8_t> spills(function->spill_bytes);
    const std::size_t stride = kNodes * sizeof(double);
    const Frame frame{input.data(), output.data(), {}, {}, spills.data(), stride, stride, 1};
    expect(keeps_registers(*function, frame, std::make_index_sequence<kValues>{}) &&
               output.back() != 0,
           name + ": generated code keeps its caller's registers");
  }
}

}  // namespace fastgft::testing
