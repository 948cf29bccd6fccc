// Every layout and element type, between guard pages, against the Eigen kernels on packed rows.
#include <array>
#include <limits>
#include <utility>

#include "expect.hpp"
#include "guarded.hpp"
#include "random_program.hpp"
#include "run/executor.hpp"

namespace fastgft::testing {
namespace {

using detail::Call;
using detail::Direction;
using detail::Element;
using detail::Executor;
using detail::Strides;

constexpr int kUntouched = 77;
constexpr Index kKinds = 5;

/// Rows, columns, interleaved signals, the blocks of an image, or those of one colour channel.
Strides random_strides(ProgramGenerator& random, Index kind, Index length, Index lanes) {
  const Index gap = random.between(0, 1) * random.between(1, 9);
  Index run = kind == 0 ? length : 1;
  if (kind >= 3) run = random.between(1, length);
  while (length % run != 0) --run;
  if (kind == 0) return Strides::along(length, 1, length + gap, (length + gap) * (lanes + 1UL));
  const std::size_t entry = kind == 4 && run > 1 ? 3 : 1;
  const std::size_t pitch = (entry * run * lanes) + (kind == 2 ? 0 : gap);
  return {length, run, entry, run == length ? 1 : pitch, entry * run, (pitch * length / run) + gap};
}

/// Where each entry lies, in the order of packed rows.
std::vector<std::size_t> positions(const Strides& strides, std::size_t lines, std::size_t lanes) {
  std::vector<std::size_t> result;
  for (std::size_t signal = 0; signal < lines * lanes; ++signal) {
    for (std::size_t i = 0; i < strides.length; ++i) {
      result.push_back(strides.start(signal / lanes, signal % lanes) +
                       (i / strides.run * strides.run_step) +
                       (i % strides.run * strides.entry_step));
    }
  }
  return result;
}

/// Fills the input, and returns its signals as packed rows. Integers take their whole range.
template <class T>
std::vector<T> fill_input(ProgramGenerator& random, Element element, void* array,
                          const std::vector<std::size_t>& places) {
  std::vector<T> rows;
  detail::with_type<T>(element, [&](auto zero) {
    using From = decltype(zero);
    const auto low = static_cast<double>(std::numeric_limits<From>::min());
    const auto high = static_cast<double>(std::numeric_limits<From>::max());
    for (const std::size_t place : places) {
      const double x = random.number();
      const double spread = low + ((high - low) * (x + 1) * 0.4999);
      From& entry = static_cast<From*>(array)[place];
      entry = static_cast<From>(std::is_integral_v<From> ? spread : x);
      rows.push_back(static_cast<T>(entry));
    }
  });
  return rows;
}

template <class T>
void check_call(const Executor& executor, ProgramGenerator& random, const std::string& label) {
  const auto direction = static_cast<Direction>(random.between(0, 2));
  const Index kind = random.between(0, kKinds - 1);
  const Index lanes =
      kind == 2 ? random.between(2, 9) : random.between(1, 1U << random.between(2, 9));
  const Index lines = kind == 2 ? random.between(1, 100) : random.between(1, 3);
  const bool mixed = kind != 2 && random.between(0, 1) == 0;
  const bool integers = sizeof(T) == sizeof(double) && random.between(0, 1) == 0;
  const std::vector<double>& gains = executor.program().frequencies;
  Call call{nullptr,
            nullptr,
            lines,
            lanes,
            random_strides(random, kind, executor.input_length(direction), lanes),
            random_strides(random, mixed ? random.between(0, kKinds - 1) : kind,
                           executor.output_length(direction), lanes),
            static_cast<Element>(integers ? random.between(1, 8) : 0),
            gains.data(),
            gains.size(),
            random.between(1, 2)};
  const bool in_place =
      !integers && call.from.length == call.to.length && random.between(0, 3) == 0;
  if (in_place) call.to = call.from;

  const auto read = positions(call.from, lines, lanes);
  const auto written = positions(call.to, lines, lanes);
  const bool at_end = random.between(0, 1) == 0;
  const Guarded<char> input((read.back() + 1) * detail::size_of<T>(call.element), at_end);
  const Guarded<T> output(written.back() + 1, at_end);
  std::fill(output.begin(), output.end(), kUntouched);
  const std::vector<T> rows = fill_input<T>(random, call.element, input.begin(), read);
  input.allow(Access::read);
  call.input = in_place ? static_cast<void*>(output.begin()) : input.begin();
  call.output = output.begin();

  std::vector<T> wanted(written.size());
  const Call plain =
      call.on(rows.data(), wanted.data(), {call.signals(), 1}, call.from.length, call.to.length);
  detail::set_generation(false);
  executor.run<T>({direction}, plain);
  T scale = 0;
  for (const T value : rows) scale = std::max(scale, std::abs(value));
  for (const T value : wanted) scale = std::max(scale, std::abs(value));

  for_each_path([&](const std::string& name) {
    for (std::size_t i = 0; in_place && i < read.size(); ++i) output.begin()[read[i]] = rows[i];
    executor.run<T>({direction}, call);
    bool close = true;
    for (std::size_t i = 0; i < written.size(); ++i) {
      const T actual = std::exchange(output.begin()[written[i]], kUntouched);
      close &= std::abs(actual - wanted[i]) <= 200 * std::numeric_limits<T>::epsilon() * scale;
    }
    expect(close, name + label + ": differs from packed rows");
    expect(std::all_of(output.begin(), output.end(), [](T value) { return value == kUntouched; }),
           name + label + ": writes between the signals");
  });
}

}  // namespace

void check_layouts(unsigned seed) {
  ProgramGenerator random(seed);
  constexpr std::array<Index, 4> kMostNodes{9, 36, 72, 150};
  const Index nodes = random.between(1, kMostNodes[seed % 4]);
  const Program program = random.generate(nodes, seed % 8 < 4 ? 8 : 60, seed % 3 == 0);
  const Bytes bytes = encode(program, seed % 5 == 0 ? random.between(1, nodes) : nodes);
  const Executor executor(bytes.data(), bytes.size());
  for (int i = 0; i < 6; ++i) {
    const std::string label = ", seed " + std::to_string(seed) + ", call " + std::to_string(i);
    check_call<double>(executor, random, label);
    if (i % 2 == 0) check_call<float>(executor, random, label + " in float");
  }
}

}  // namespace fastgft::testing
