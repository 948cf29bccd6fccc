// Chooses the instruction set at run time.
#include <atomic>
#include <stdexcept>

#include "fastgft/fastgft.hpp"
#include "kernels/interface.hpp"
#include "system/system.hpp"

namespace fastgft {
namespace detail {

namespace baseline {
extern const Backend kBackend;
}
namespace avx2 {
extern const Backend kBackend;
}
namespace avx512 {
extern const Backend kBackend;
}
namespace emulated512 {
extern const Backend kBackend;
}

namespace {

/// Slowest first.
std::vector<const Backend*> available() {
  std::vector<const Backend*> backends;
#ifdef FASTGFT_HAS_EMULATED512
  backends.push_back(&emulated512::kBackend);
#endif
  backends.push_back(&baseline::kBackend);
  [[maybe_unused]] const system::CpuFeatures cpu = system::cpu_features();
#ifdef FASTGFT_HAS_AVX2
  if (cpu.avx2) backends.push_back(&avx2::kBackend);
#endif
#ifdef FASTGFT_HAS_AVX512
  if (cpu.avx512) backends.push_back(&avx512::kBackend);
#endif
  return backends;
}

const Backend* backend_named(const std::string& name, const char* origin) {
  std::string choices;
  for (const Backend* backend : available()) {
    if (name == backend->name) return backend;
    choices += (choices.empty() ? "" : ", ") + std::string(backend->name);
  }
  throw std::invalid_argument("the instruction set '" + name + "'" + origin +
                              " is not available here; choose from " + choices);
}

std::atomic<const Backend*> selection{nullptr};

}  // namespace

const Backend& selected_backend() {
  if (const Backend* undecided = nullptr; selection == undecided) {
    const std::string name = system::environment("FASTGFT_ISA");
    selection.compare_exchange_strong(
        undecided, name.empty() ? available().back() : backend_named(name, " (from FASTGFT_ISA)"));
  }
  return *selection;
}

}  // namespace detail

std::vector<std::string> instruction_sets() {
  std::vector<std::string> names;
  for (const detail::Backend* backend : detail::available()) names.emplace_back(backend->name);
  return names;
}

std::string instruction_set() { return detail::selected_backend().name; }

void set_instruction_set(const std::string& name) {
  detail::selection = detail::backend_named(name, "");
}

}  // namespace fastgft
