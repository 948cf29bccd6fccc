// FilterPlan against the definition of its format, on arrays between guard pages.
#include "expect.hpp"
#include "guarded.hpp"
#include "random_filter.hpp"

namespace fastgft::testing {
namespace {

template <class T>
void check_batch(const RandomFilter& filter, const FilterPlan& plan, Batch batch,
                 ProgramGenerator& random, const std::string& what) {
  const std::size_t nodes = plan.size();
  const std::size_t size = batch.outer * nodes * batch.inner;
  const bool at_end = random.between(0, 1) == 0;
  const unsigned workers = random.between(1, 3);
  const Guarded<T> x(size, at_end), back(size, at_end), y(size * plan.channels(), at_end);
  for (T& value : x) value = static_cast<T>(random.number());
  plan.apply(x.begin(), y.begin(), batch, workers);
  plan.adjoint(y.begin(), back.begin(), batch, workers);

  double error = 0, gap = 0, norm = 0, product = 0;
  for (std::size_t s = 0; s < batch.outer * batch.inner; ++s) {
    const auto at = [&](std::size_t i) {
      return (((s / batch.inner * nodes) + i) * batch.inner) + (s % batch.inner);
    };
    Vector signal(nodes);
    for (std::size_t i = 0; i < nodes; ++i) signal[i] = x.begin()[at(i)];
    for (std::size_t channel = 0; channel < plan.channels(); ++channel) {
      const Vector expected = filter.expected(channel, signal);
      for (std::size_t i = 0; i < nodes; ++i) {
        error += std::pow(y.begin()[(channel * size) + at(i)] - expected[i], 2);
        norm += expected[i] * expected[i];
      }
    }
    for (std::size_t i = 0; i < nodes; ++i) product += signal[i] * back.begin()[at(i)];
    gap = std::max(gap, std::abs(product - norm));  // ⟨x, HᵀHx⟩ = ‖Hx‖²
  }
  const double tolerance = sizeof(T) == 4 ? 1e-4 : 1e-12;
  expect(std::sqrt(error) <= tolerance * std::sqrt(norm), what + ": the result");
  expect(gap <= tolerance * norm, what + ": the adjoint");
}

void expect_refusal(const Bytes& bytes, const std::string& words) {
  std::string message;
  try {
    FilterPlan::from_bytes(bytes.data(), bytes.size());
  } catch (const PlanFileError& error) {
    message = error.what();
  }
  expect(message.find(words) != std::string::npos, "'" + words + "' in '" + message + "'");
}

}  // namespace

void check_filter(unsigned seed) {
  ProgramGenerator random(seed);
  const Index kind = seed % 8 == 5 ? 4 : seed % 4;
  // A long series leaves the cache, and so runs in waves.
  const bool is_long = seed % 12 == 4;
  const Index nodes = is_long ? 5000 : random.between(1, seed % 8 < 4 ? 9 : 70);
  const RandomFilter filter(random, nodes, kind);
  const Bytes bytes = filter.bytes();
  const auto plan = FilterPlan::from_bytes(bytes.data(), bytes.size());
  expect(plan.size() == nodes && plan.channels() == filter.channels() && plan.error() == 0.5,
         "a filter's header");
  for_each_path([&](const std::string& path) {
    const std::string what = "filter " + std::to_string(seed) + " on " + path;
    const std::size_t many = is_long ? 17 : random.between(64, 140);
    for (const Batch batch : {Batch{1, 1}, Batch{many, 1}, Batch{1, many}, Batch{2, 3}}) {
      check_batch<double>(filter, plan, batch, random, what + " in float64");
      check_batch<float>(filter, plan, batch, random, what + " in float32");
    }
  });
}

void check_refusals_of_filters() {
  ProgramGenerator random(1);
  const RandomFilter sound(random, 30, 0);
  const auto refuses = [&](const std::string& words, auto damage) {
    RandomFilter own = sound;
    damage(own.series);
    expect_refusal(own.bytes(), words);
  };
  using detail::Series;
  refuses("each node once", [](Series& own) { own.order[3] = 30; });
  refuses("each node once", [](Series& own) { own.order[3] = own.order[4]; });
  refuses("row of its matrix is out of range", [](Series& own) { own.triangle.rows.back() = 30; });
  refuses("do not ascend", [](Series& own) { own.triangle.rows.back() = 0; });
  refuses("past the end", [](Series& own) { own.triangle.starts.back() += 1000; });
  refuses("not finite", [](Series& own) { own.triangle.values[0] = NAN; });
  refuses("not positive", [](Series& own) { own.weights[0] = 0; });
  refuses("series is empty", [](Series& own) { own.terms = 0; });
  refuses("null vector is out of range", [&](Series& own) {
    own.null_space = {1, std::vector<Index>(30, 1), Vector(30), Vector(30),
                      Vector(sound.channels())};
  });
  expect_refusal(encode(random.generate(5, 4, false), 5), "is a transform");
}

}  // namespace fastgft::testing
