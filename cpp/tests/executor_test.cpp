// Holds the executor against a plain interpreter, on every instruction set that this CPU has.
// Usage: fastgft_tests [ROUNDS [EXPECTED_DEFAULT_INSTRUCTION_SET]]
#include "run/executor.hpp"

#include <cfenv>
#include <cstdio>
#include <functional>
#include <limits>
#include <set>
#include <string>
#include <thread>

#include "expect.hpp"
#include "fastgft/fastgft.hpp"
#include "random_maps.hpp"

namespace {

using namespace fastgft;
using namespace fastgft::testing;

using detail::Direction;

constexpr unsigned long kUsualRounds = 96;

struct Subject {
  Program program;
  Index kept;
  Plan plan;
  std::vector<double> gains;

  Subject(ProgramGenerator& random, Index nodes, Index widest_block, bool repeats)
      : Subject(random, random.generate(nodes, widest_block, repeats)) {}

  Subject(ProgramGenerator& random, Program given, Index most_kept = 0)
      : program(std::move(given)),
        kept(most_kept > 0 || random.between(0, 2) == 0
                 ? random.between(1, most_kept > 0 ? most_kept : nodes())
                 : nodes()),
        plan(load(encode(program, kept))),
        gains(kept) {
    for (double& gain : gains) gain = random.number();
  }

  Subject(Program given, std::vector<double> all_gains)
      : program(std::move(given)),
        kept(nodes()),
        plan(load(encode(program, kept))),
        gains(std::move(all_gains)) {}

  [[nodiscard]] Index nodes() const { return program.routines.back().size; }

  static Plan load(const Bytes& bytes) { return Plan::from_bytes(bytes.data(), bytes.size()); }

  [[nodiscard]] std::vector<double> reference(Direction direction, std::vector<double> x) const {
    if (direction != Direction::inverse) x = reference_forward(program, kept, x);
    if (direction == Direction::forward) return x;
    for (std::size_t k = 0; direction == Direction::filter && k < kept; ++k) x[k] *= gains[k];
    return reference_inverse(program, x);
  }

  template <class T>
  void run(Direction direction, const T* input, T* output, Batch batch, unsigned workers) const {
    if (direction == Direction::forward) plan.forward(input, output, batch, workers);
    if (direction == Direction::inverse) plan.inverse(input, output, batch, workers);
    if (direction == Direction::filter) plan.filter(input, output, gains.data(), batch, workers);
  }
};

/// Random signals that both types hold exactly, and the interpreter's results for many of them.
struct Sample {
  Direction direction;
  Batch batch;
  std::size_t in;
  std::size_t out;
  std::vector<float> input;
  std::vector<std::pair<std::size_t, std::vector<double>>> wanted;

  Sample(const Subject& subject, ProgramGenerator& random, Direction way, Batch shape)
      : direction(way),
        batch(shape),
        in(way == Direction::inverse ? subject.kept : subject.plan.size()),
        out(way == Direction::forward ? subject.kept : subject.plan.size()),
        input(signals() * in) {
    for (float& value : input) value = static_cast<float>(random.number());
    for (std::size_t signal = 0; signal < signals();
         signal += signal + 50 < signals() && signal > 50 ? 37 : 1) {
      std::vector<double> x(in);
      for (std::size_t i = 0; i < in; ++i) x[i] = input[at(signal, i, in)];
      wanted.emplace_back(signal, subject.reference(direction, x));
    }
  }

  [[nodiscard]] std::size_t signals() const { return batch.outer * batch.inner; }
  [[nodiscard]] std::size_t at(std::size_t signal, std::size_t entry, std::size_t length) const {
    return (((signal / batch.inner * length) + entry) * batch.inner) + (signal % batch.inner);
  }
};

template <class T>
void check_batch(const Subject& subject, const Sample& sample, const std::string& name) {
  const std::vector<T> input(sample.input.begin(), sample.input.end());
  std::vector<T> output(sample.signals() * sample.out, std::numeric_limits<T>::quiet_NaN());
  subject.run(sample.direction, input.data(), output.data(), sample.batch, 1);

  bool close = true;
  for (const auto& [signal, wanted] : sample.wanted) {
    double scale = 1;
    for (const double value : wanted) scale = std::max(scale, std::abs(value));
    for (std::size_t i = 0; i < sample.out; ++i) {
      close &= std::abs(output[sample.at(signal, i, sample.out)] - wanted[i]) <=
               500 * std::numeric_limits<T>::epsilon() * scale;
    }
  }
  expect(close, name + ": differs from the interpreter");

  std::vector<T> again = input;
  again.resize(output.size());
  subject.run(sample.direction, sample.in == sample.out ? again.data() : input.data(), again.data(),
              sample.batch, 3);
  expect(again == output, name + ": differs in place on three threads");
}

std::set<std::string> routes_taken;

void expect_route(const std::string& first_words, const std::string& later_words) {
  const auto has_both = [&](const std::string& route) {
    return route.find(later_words, route.find(first_words)) != std::string::npos;
  };
  expect(std::any_of(routes_taken.begin(), routes_taken.end(), has_both),
         "no random program reached " + first_words + " with " + later_words);
}

void expect_every_route() {
  for (const char* words : {"last blocks", "leading Haar units", "interleaved", "next tile"})
    expect_route("route: tiled", words);
  expect_route("route: single", "gains");
  expect_route("streamed", "columns");
  if (!can_generate(instruction_set())) return;
  for (const char* words : {"last blocks", "interleaved", "bursts", "as rows"})
    expect_route("route: generated", words);
  for (const char* words : {"last blocks", "interleaved", "columns"})
    expect_route("route: framed", words);
  expect_route("codelets", "read from the call");
  expect_route("codelets", "last blocks");
}

void check_batches(const Subject& subject, ProgramGenerator& random,
                   const std::vector<Batch>& batches, unsigned seed) {
  const Bytes bytes = encode(subject.program, subject.kept);
  const detail::Executor executor(bytes.data(), bytes.size());
  for (const Batch batch : batches) {
    for (const auto direction : {Direction::forward, Direction::inverse, Direction::filter}) {
      const Sample sample(subject, random, direction, batch);
      const std::string label = ", seed " + std::to_string(seed) + ", batch " +
                                std::to_string(batch.outer) + "x" + std::to_string(batch.inner) +
                                ", direction " + std::to_string(static_cast<int>(direction));
      auto call = detail::Call{}.on(nullptr, nullptr, batch, sample.in, sample.out);
      call.gains = subject.gains.data();
      call.gain_count = subject.kept;
      for_each_path([&](const std::string& name) {
        routes_taken.insert(executor.explain<double>({direction}, call));
        check_batch<double>(subject, sample, name + label + ", double");
        check_batch<float>(subject, sample, name + label + ", float");
      });
    }
  }
}

void check_random_program(unsigned seed, bool maps) {
  ProgramGenerator random(seed);
  // Mostly small; now and then with sliced blocks, or with repeats that are not unrolled.
  const bool deep = seed % 16 == 7;
  const bool large = seed % 16 == 11;
  const Index nodes =
      random.between(1, seed % 2 == 0 ? 12 : 70) + (deep ? 400 : 0) + (large ? 2100 : 0);
  const Index widest = deep ? nodes : 20;
  Program program = random.generate(nodes, widest, large || seed % 3 == 0);
  if (maps) program = MapInserter(random, widest).convert(std::move(program));
  const Subject subject(random, std::move(program));
  std::vector<Batch> batches{{0, 3}, {1, 1}, {1, 2}, {random.between(4, 60), 1}};
  if (!deep && !large) {
    batches.push_back({random.between(1, 60), random.between(2, 5)});
    batches.push_back({random.between(1, 3), random.between(6, 200)});
    batches.push_back({random.between(1300, 1400), 1});
    // Rows that are long enough to be aligned, which half of them can be. Some get bursts.
    if (seed % 4 < 2) batches.push_back({2, 2400 + (8 * random.between(0, 9)) + (seed % 8 / 4)});
  }
  check_batches(subject, random, batches, seed);
}

/// Long enough to run in cache blocks, with codelets between the large blocks.
void check_long_program(unsigned seed) {
  ProgramGenerator random(seed);
  Program program = random.generate(random.between(600, 1200), 20, seed % 3 == 0);
  random.insert_blocks(program, random.between(10, 14));
  if (seed % 16 == 8) program = MapInserter(random, 14).convert(std::move(program));
  std::vector<Batch> batches{{random.between(25, 50), 1}, {1, 30}, {9, 3}};
  if (seed % 32 == 0) batches.push_back({1200, 1});
  check_batches(Subject(random, program), random, batches, seed);
}

/// With few coefficients, a long signal is streamed, and the repeats of a product are narrowed.
void check_few_coefficients(unsigned seed) {
  ProgramGenerator random(seed);
  const Subject flat(random, random.ending_in_wide_blocks(random.between(2100, 2900)), 150);
  check_batches(flat, random, {{random.between(4, 110), 1}, {1, random.between(6, 60)}, {7, 3}},
                seed);
  const Subject product(random, random.product(random.between(46, 70)), 300);
  check_batches(product, random, {{2, 1}, {1, 2}}, seed);
}

/// Its load and store take two passes each.
void check_long_signal(unsigned seed) {
  ProgramGenerator random(seed);
  const Subject subject(random, random.between(200'000, 210'000), 2, true);
  check_batches(subject, random, {{1, 1 + (seed % 2)}}, seed);
}

void check_concurrent_calls() {
  ProgramGenerator random(5);
  const Subject subject(random, 40, 12, true);
  const Batch batch{1500, 1};
  std::vector<double> input(batch.outer * 40);
  for (double& value : input) value = random.number();

  const auto filtered = [&](const Plan& plan, unsigned caller, unsigned workers) {
    const std::vector<double> gains(subject.kept, caller + 1.0);
    std::vector<double> output(2 * input.size());
    plan.forward(input.data(), output.data(), batch, workers);
    plan.filter(input.data(), &output[input.size()], gains.data(), batch, workers);
    return output;
  };
  const Bytes bytes = encode(subject.program, subject.kept);
  std::vector<std::vector<double>> results(4);
  std::vector<std::vector<double>> of_own_plans(results.size());
  std::vector<std::thread> callers;
  callers.reserve(results.size());
  for (unsigned caller = 0; caller < results.size(); ++caller) {
    callers.emplace_back([&, caller] {
      // Nothing orders calls of separate plans, so ThreadSanitizer sees any state that they share.
      for (int i = 0; i < 4; ++i) of_own_plans[caller] = filtered(Subject::load(bytes), caller, 1);
      // Now they race to build the schedules and the code, and evict each other's folded filters.
      for (int i = 0; i < 10; ++i) results[caller] = filtered(subject.plan, caller, caller);
    });
  }
  for (std::thread& caller : callers) caller.join();
  for (unsigned caller = 0; caller < results.size(); ++caller) {
    const std::vector<double> wanted = filtered(subject.plan, caller, 1);
    expect(results[caller] == wanted, "concurrent calls of one plan");
    expect(of_own_plans[caller] == wanted, "concurrent calls of several plans");
  }
}

/// One Haar unit, whose sum overflows before a scale brings it back: its own on the way forward,
/// and the masses' on the way back.
template <class T>
void check_huge_signals(Direction direction) {
  Program pair{{0, 1}, {0.5, 0.5}, {0, 1}, {}, {{2, {{StageKind::haar, 1, 2, 0, {0, 1}}}}}};
  if (direction == Direction::inverse) {
    pair.output_scales = {1, 1};
    pair.weights = {2, 2};
  }
  const Subject subject(pair, {2, 2});  // With these gains the filter changes nothing.
  const T huge = std::numeric_limits<T>::max();
  const T tiny = 4 * std::numeric_limits<T>::min();
  const std::size_t signals = 100'000;
  for (const std::size_t position : {std::size_t{0}, signals / 2, signals - 1}) {
    std::vector<T> input(2 * signals, tiny);
    input[2 * position] = input[(2 * position) + 1] = huge;
    std::vector<T> wanted = input;
    for (std::size_t signal = 0; direction != Direction::filter && signal < signals; ++signal) {
      wanted[(2 * signal) + 1] = 0;
    }
    std::vector<T> output(input.size());
    std::feclearexcept(FE_OVERFLOW);
    subject.run(direction, input.data(), output.data(), {signals, 1}, 3);
    const std::string label = ", direction " + std::to_string(static_cast<int>(direction));
    expect(output == wanted, "a huge signal among tiny ones" + label);
    expect(std::fetestexcept(FE_OVERFLOW) == 0, "a passing overflow leaves no flag" + label);
  }
}

void expect_refusal(const Bytes& bytes, const std::string& words) {
  std::string message = "accepted";
  try {
    Subject::load(bytes);
  } catch (const PlanFileError& error) {
    message = error.what();
  }
  expect(message.find(words) != std::string::npos, "wanted '" + words + "', got: " + message);
}

using Damage = std::function<void(Program&)>;

void expect_refusal(Program program, const std::string& words, const Damage& damage) {
  damage(program);
  expect_refusal(encode(program, static_cast<Index>(program.frequencies.size())), words);
}

void expect_refusal_of_any_cut_or_flip(const Bytes& bytes) {
  for (std::size_t size = 0; size < bytes.size(); ++size) {
    expect_refusal(Bytes(bytes.data(), bytes.data() + size), "truncated");
    Bytes flipped = bytes;
    flipped[size] ^= 2U;
    expect_refusal(flipped, size < 8 ? "not a fastgft plan" : "the plan ");
  }
}

void check_refusals() {
  const Program good{
      {0, 1, 2, 3},
      {1, 1, 1, 1},
      {0, 1, 2, 3},
      {{1, 2, 2, {1, 2, 3, 4}}},
      {{2, {{StageKind::haar, 1, 2, 0, {0, 1}}}},
       {4, {{StageKind::block, 1, 2, 0, {0, 3}}, {StageKind::repeat, 2, 2, 0, {0, 1, 2, 3}}}}}};
  const Bytes bytes = encode(good, 4);
  expect(Subject::load(bytes).size() == 4, "the undamaged plan loads");
  expect_refusal_of_any_cut_or_flip(bytes);
  expect_refusal(encode(good, 5), "size is out of range");

  const auto damaged = [&](const std::string& words, const Damage& damage) {
    expect_refusal(good, words, damage);
  };
  damaged("out of range", [](Program& p) { p.routines[0].stages[0].slots[1] = 2; });
  damaged("used twice", [](Program& p) { p.routines[1].stages[1].slots[3] = 0; });
  damaged("used twice", [](Program& p) { p.output_slots[3] = 0; });
  damaged("missing table", [](Program& p) { p.routines[1].stages[0].reference = 1; });
  damaged("missing routine", [](Program& p) { p.routines[1].stages[1].reference = 1; });
  damaged("nested", [](Program& p) { p.routines[0].stages[0].kind = StageKind::repeat; });
  damaged("fit its routine", [](Program& p) { p.routines[0].size = 3; });
  damaged("fit its table", [](Program& p) { p.tables[0] = {1, 1, 1, {1}}; });
  damaged("past the end", [](Program& p) { p.tables[0].height = 1U << 31U; });
  damaged("not finite", [](Program& p) { p.tables[0].values[0] = std::nan(""); });
  damaged("ascend", [](Program& p) { p.frequencies[0] = 9; });
  damaged("main routine", [](Program& p) { p.routines.clear(); });
  damaged("unknown kind", [](Program& p) { p.routines[1].stages[0].kind = StageKind::map; });
}

void check_refusals_of_maps() {
  // The routine leaves slot 1 empty. So its repeat empties slot 1, which the second map refills.
  const Program good{{0, 1, 2},
                     {1, 1, 1},
                     {0, 1, 2},
                     {{1, 1, 2, {1, 2}}, {1, 1, 1, {3}}},
                     {{2, {{StageKind::map, 1, 2, 0, {0, 1}, {0}}}},
                      {3,
                       {{StageKind::repeat, 1, 2, 0, {0, 1}},
                        {StageKind::map, 2, 1, 1, {0, 2}, {3, 1}, true, false},
                        {StageKind::map, 1, 2, 0, {0, 3}, {2}, true, true}},
                       1}},
                     {1, 2, 3}};
  const Bytes bytes = encode(good, 3);
  expect(Subject::load(bytes).size() == 3, "the undamaged plan with maps loads");
  expect_refusal_of_any_cut_or_flip(bytes);

  const auto damaged = [&](const std::string& words, const Damage& damage) {
    expect_refusal(good, words, damage);
  };
  const auto stage = [](Program& p, int number) -> Stage& { return p.routines[1].stages[number]; };
  damaged("empty slot is read", [&](Program& p) { stage(p, 1).slots[0] = 1; });
  damaged("empty slot is read", [&](Program& p) { stage(p, 0).slots[0] = 3; });
  damaged("empty slot is read", [&](Program& p) { stage(p, 1).adds = true; });
  damaged("empty slot is read", [&](Program& p) { stage(p, 2).keeps = false; });
  damaged("overwritten", [&](Program& p) { stage(p, 2).adds = false; });
  damaged("overwritten", [&](Program& p) {
    stage(p, 1).keeps = false;
    stage(p, 1).targets = {2, 1};
  });
  damaged("used twice", [&](Program& p) { stage(p, 2).targets = {0}; });
  damaged("used twice", [&](Program& p) { stage(p, 1).targets = {3, 3}; });
  damaged("slot is out of range", [&](Program& p) { stage(p, 1).targets[0] = 4; });
  damaged("slot is out of range", [](Program& p) { p.routines[1].scratch = 0; });
  damaged("never written", [](Program& p) { p.routines[1].scratch = 2; });
  damaged("scratch is out of range", [](Program& p) { p.routines[1].scratch = 1U << 29U; });
  damaged("scratch is out of range", [](Program& p) {
    p.routines[0].scratch = 600;
    p.routines[1].stages.resize(200, p.routines[1].stages[2]);
  });
  damaged("fit its table", [](Program& p) { p.routines[0].stages[0].kind = StageKind::block; });
  damaged("not positive", [](Program& p) { p.weights[1] = 0; });
  damaged("not positive", [](Program& p) { p.weights[1] = -1; });
  damaged("past the end", [](Program& p) { p.tables[0].height = 1U << 31U; });

  Bytes payload(bytes.begin() + 24, bytes.end());
  payload[payload.size() - (3 * sizeof(Index))] = 7;
  expect_refusal(with_header(payload, 2), "unknown flags");
}

}  // namespace

int main(int argc, char** argv) try {
  const unsigned long rounds = argc > 1 ? std::stoul(argv[1]) : kUsualRounds;
  if (argc > 2) expect(instruction_set() == argv[2], "the default is " + instruction_set());
  for (const std::string& name : instruction_sets()) std::printf("testing %s\n", name.c_str());
  check_refusals();
  check_refusals_of_maps();
  check_refusals_of_filters();
  check_concurrent_calls();
  check_routes();
  check_threads();
  check_system();
  check_calling_convention();
  for (const auto direction : {Direction::forward, Direction::inverse, Direction::filter}) {
    check_huge_signals<float>(direction);
    check_huge_signals<double>(direction);
  }
  for (unsigned seed = 0; seed < rounds; ++seed) {
    check_random_program(seed, false);
    if (seed % 3 < 2) check_random_program(seed, true);
    check_layouts(seed);
    check_filter(seed);
    if (seed % 4 == 0) check_solver(seed);
    if (seed % 8 == 0) check_long_program(seed);
    if (seed % 12 == 5) check_few_coefficients(seed);
    if (seed % 47 == 0) check_long_signal(seed);
  }
  if (rounds >= kUsualRounds) expect_every_route();
  check_executable_memory();
  std::printf("%d passed, %d failed\n", passed, failed);
  return failed == 0 ? 0 : 1;
} catch (const std::exception& error) {
  std::printf("FAILED: %s\n", error.what());
  return 1;
}
