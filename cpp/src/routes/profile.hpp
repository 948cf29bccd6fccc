// All that the choice of a route knows of a job and of the machine, as plain numbers.
#pragma once

#include <array>

#include "compile/filter.hpp"
#include "generate/target.hpp"
#include "kernels/interface.hpp"
#include "run/call.hpp"

namespace fastgft::detail {

struct Machine {
  const char* name;
  Target target;            // Its vectors have no bytes if no code can be generated.
  std::size_t panel_width;  // Signals.
  bool tall_groups;

  [[nodiscard]] bool generates() const { return target.vector_bytes > 0; }
};

template <class T>
Machine machine_of(const Backend& backend, bool generates) {
  const Target target{generates ? backend.generated_bytes : std::uint8_t{0}, sizeof(T)};
  return {backend.name, target, kernels_of<T>(backend).width, backend.tall_groups};
}

/// What one signal takes, with the gains folded in one way.
struct Work {
  std::size_t slots = 0;
  std::size_t transfer_code = 0;  // Instructions of the load and the store.
  std::size_t small_code = 0;     // With those of the small operations.
  std::size_t large_code = 0;     // Those of the blocks on which the kernels can be faster.
  std::size_t small_numbers = 0;  // Distinct coefficients.
  std::size_t large_numbers = 0;
  std::size_t multiplications = 0;  // In blocks, weighted by their time.
  std::size_t widest_block = 0;
  bool has_updates = false;
  bool folds_any = false;
};

struct Profile {
  Machine machine;
  Job job;
  std::size_t nodes = 0;
  double largest_weight = 1;  // By which the masses multiply an input.
  bool suits_tiles = false;   // If not, the rest is not measured.
  bool suits_streaming = false;
  bool suits_after_haar = false;
  std::array<Work, 3> by_fold{};

  [[nodiscard]] const Work& work(Fold fold) const { return by_fold[static_cast<int>(fold)]; }
};

Profile profile_of(const Program& program, Job job, const Machine& machine);

}  // namespace fastgft::detail
