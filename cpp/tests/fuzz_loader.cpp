// A libFuzzer target. The input's header is rewritten, so mutations get past the checksum and
// meet any format version. Every plan that loads is run in each direction and by each strategy.
// Sanitizers cannot see into generated code, so the arrays end at guard pages.
#include "fastgft/fastgft.hpp"
#include "generate/function.hpp"
#include "guarded.hpp"
#include "random_filter.hpp"
#include "random_maps.hpp"

namespace {

using fastgft::testing::Guarded;

template <class T>
void run(const fastgft::Plan& plan, fastgft::Batch batch, bool at_end) {
  const std::size_t signals = batch.outer * batch.inner;
  const Guarded<T> nodes(signals * plan.size(), at_end);
  const Guarded<T> coefficients(signals * plan.frequencies().size(), at_end);
  std::fill(nodes.begin(), nodes.end(), 1);
  plan.forward(nodes.begin(), coefficients.begin(), batch, 1);
  plan.inverse(coefficients.begin(), nodes.begin(), batch, 1);
  plan.filter(nodes.begin(), nodes.begin(), plan.frequencies().data(), batch, 1);
}

template <class T>
void run(const fastgft::FilterPlan& plan, fastgft::Batch batch, bool at_end) {
  const Guarded<T> nodes(batch.outer * batch.inner * plan.size(), at_end);
  const Guarded<T> channels(batch.outer * batch.inner * plan.size() * plan.channels(), at_end);
  std::fill(nodes.begin(), nodes.end(), 1);
  plan.apply(nodes.begin(), channels.begin(), batch, 1);
  plan.adjoint(channels.begin(), nodes.begin(), batch, 1);
}

template <class Plan>
void try_as(const unsigned char* bytes, std::size_t size) {
  try {
    const auto plan = Plan::from_bytes(bytes, size);
    static const auto names = fastgft::instruction_sets();
    // Any change to the plan may move it to another path.
    const std::size_t choice = fastgft::detail::crc32(bytes, size);
    fastgft::set_instruction_set(names[choice / 8 % names.size()]);
    fastgft::detail::set_generation(choice % 4 != 0);
    const bool at_end = choice % 8 < 4;
    run<double>(plan, {1, 1}, at_end);
    run<double>(plan, {13, 3}, at_end);
    run<float>(plan, {2, 50}, at_end);
    run<float>(plan, {33, 1}, at_end);
    if (plan.size() <= 64) {
      run<double>(plan, {std::is_same_v<Plan, fastgft::Plan> ? 1600U : 70U, 1}, at_end);
    }
  } catch (const fastgft::PlanFileError&) {
    return;
  }
}

void try_plan(const unsigned char* bytes, std::size_t size) {
  try_as<fastgft::Plan>(bytes, size);
  try_as<fastgft::FilterPlan>(bytes, size);
}

}  // namespace

extern "C" std::size_t LLVMFuzzerMutate(unsigned char* data, std::size_t size, std::size_t most);

// Now and then a small filter, or plan with maps: real ones are too large to mutate well, and
// chance alone would seldom write one that is valid.
extern "C" std::size_t LLVMFuzzerCustomMutator(unsigned char* data, std::size_t size,
                                               std::size_t most, unsigned seed) {
  if (seed % 32 != 0) return LLVMFuzzerMutate(data, size, most);
  fastgft::testing::ProgramGenerator random(seed);
  const auto nodes = random.between(1, 12);
  const auto program = random.generate(nodes, 4, random.between(0, 1) == 0);
  const auto bytes =
      seed % 96 == 0
          ? fastgft::testing::RandomFilter(random, nodes, random.between(0, 4)).bytes()
          : fastgft::testing::encode(fastgft::testing::MapInserter(random, 4).convert(program),
                                     random.between(1, nodes));
  size = std::min(bytes.size(), most);
  std::copy_n(bytes.begin(), size, data);
  return size;
}

extern "C" int LLVMFuzzerTestOneInput(const unsigned char* data, std::size_t size) {
  constexpr std::size_t kHeaderSize = 24;
  try_plan(data, size);
  if (size >= kHeaderSize) {
    const unsigned version = 1 + ((data[8] + 4U) % 5);
    const auto repaired = fastgft::testing::with_header({data + kHeaderSize, data + size}, version);
    try_plan(repaired.data(), repaired.size());
  }
  return 0;
}
