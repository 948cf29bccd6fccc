// Helper threads: their floating-point mode, and how they stop.
#include "run/threads.hpp"

#include <atomic>
#include <cfenv>
#include <chrono>
#include <numeric>
#include <thread>

#include "expect.hpp"
#include "random_program.hpp"

namespace fastgft::testing {
namespace {

using Clock = std::chrono::steady_clock;
constexpr std::chrono::seconds kPatience{30};  // Only a test that fails waits this long.

/// Stops the work at its checkpoint number `last`.
class Countdown final : public detail::Watch {
 public:
  explicit Countdown(int last) : left_(last) {}

  void poll() override {
    if (--left_ == 0) throw std::runtime_error("stopped");
  }

 private:
  int left_;
};

template <class Work>
bool is_stopped(int at_checkpoint, Work work) {
  const Countdown watch(at_checkpoint);
  try {
    work();
  } catch (const std::runtime_error& error) {
    return error.what() == std::string("stopped");
  }
  return false;
}

/// The caller returns as soon as a helper has begun to `work`, and then waits for it.
template <class Work>
void on_a_helper(Work work) {
  const auto caller = std::this_thread::get_id();
  std::atomic<bool> begun{false};
  detail::run_on_threads(2, [&] {
    if (std::this_thread::get_id() != caller) {
      begun = true;
      work();
    }
    while (!begun) std::this_thread::yield();
  });
}

void check_floating_point_mode() {
  for (const int mode : {FE_TONEAREST, FE_UPWARD, FE_TONEAREST}) {
    // By a sum, since fegetround may read another register than the one that rounds it.
    volatile float sum = 1;
    std::fesetround(mode);
    on_a_helper([&] { sum = sum + 1e-10F; });
    expect((sum > 1) == (mode == FE_UPWARD), "a helper rounds as its caller does");
  }
  std::feclearexcept(FE_OVERFLOW);
  on_a_helper([] {
    volatile float huge = 1e30F;
    huge = huge * huge;
  });
  expect(std::fetestexcept(FE_OVERFLOW) != 0, "a helper's overflow raises its caller's flag");
  std::feclearexcept(FE_OVERFLOW);
}

void check_that_helpers_stop() {
  bool gave_up = false;
  const bool stopped = is_stopped(1, [&] {
    on_a_helper([&] {
      for (const auto end = Clock::now() + kPatience; Clock::now() < end;) detail::checkpoint();
      gave_up = true;
    });
  });
  expect(stopped && !gave_up, "a caller that waits can be stopped, and stops its helper");
}

/// One dense block that averages.
Plan averaging(Index nodes) {
  Program program{std::vector<double>(nodes),
                  std::vector<double>(nodes, 1),
                  std::vector<Index>(nodes),
                  {{1, nodes, nodes, std::vector<double>(std::size_t{nodes} * nodes, 1.0 / nodes)}},
                  {}};
  std::iota(program.output_slots.begin(), program.output_slots.end(), 0);
  program.routines = {{nodes, {{StageKind::block, 1, nodes, 0, program.output_slots}}}};
  const Bytes bytes = encode(program, nodes);
  return Plan::from_bytes(bytes.data(), bytes.size());
}

void check_stopping(const std::string& label, Index nodes, Batch batch, int at_checkpoint) {
  const Plan plan = averaging(nodes);
  const std::vector<float> ones(batch.outer * nodes * batch.inner, 1);
  for_each_path([&](const std::string& name) {
    std::vector<float> output(ones.size());
    const auto transform = [&] { plan.forward(ones.data(), output.data(), batch, 1); };
    transform();  // Building has checkpoints of its own.
    std::fill(output.begin(), output.end(), 0);
    expect(is_stopped(at_checkpoint, transform) && output.back() == 0, name + ": stops " + label);
    transform();
    expect(output == ones, name + ": works again after a stop " + label);
  });
}

}  // namespace

void check_threads() {
  check_floating_point_mode();
  check_that_helpers_stop();
  check_stopping("between signals", 16, {200'000, 1}, 2);
  check_stopping("within a tile", 1024, {32, 1}, 2);
  const Plan small = averaging(16);
  std::vector<float> values(16UL * 100, 1);
  const auto short_call = [&] { small.forward(values.data(), values.data(), {100, 1}, 1); };
  short_call();
  expect(!is_stopped(1, short_call), "a short call has no checkpoint");
}

}  // namespace fastgft::testing
