// What the methods build, and the passes that they build it with.
#pragma once

#include "generate/function.hpp"
#include "routes/route.hpp"
#include "run/executor.hpp"

namespace fastgft::detail {

struct Code {
  std::vector<std::shared_ptr<const Function>> functions;
  std::size_t spill_bytes = 0;  // The most that one of them needs.
  double cycles = 0;            // Of all, for one vector of signals.
  bool is_refused = false;      // The system denied the memory.
};

template <class T>
struct Built {
  const Executor* executor;
  Strategy strategy;
  std::vector<double> gains;  // Those that were folded in, if any.
  Code code;
  Schedule<T> schedule;
  AlignedBuffer<T> gain_table;  // The folded gains, where no schedule holds them.

  [[nodiscard]] std::size_t bytes() const {
    return schedule.bytes + (gains.size() * sizeof(double));
  }
};

struct Builder {
  const Program& program;
  const Profile& profile;
  const Backend& backend;
  const Strategy& strategy;
  const Call& call;
  const Code* alike;  // Of the same strategy with other gains, or null. No gain reaches the code.

  /// The job's network, after the rewrites that suit the strategy.
  [[nodiscard]] Network network() const;
  void add_function(Code& code, const Network& network, const Signature& signature) const;
};

/// Applies a schedule to a batch, one tile at a time.
template <class T>
void run_tiles(const Built<T>& built, const Strategy& strategy, const Call& call);

}  // namespace fastgft::detail
