// Times saved plans and filters against the paper's baseline (a plain loop) and against an Eigen
// GEMM.
#include <algorithm>
#include <array>
#include <chrono>
#include <cmath>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <fstream>
#include <functional>
#include <numeric>
#include <random>
#include <string>
#include <vector>

#include "baselines.hpp"
#include "fastgft/fastgft.hpp"

namespace {

constexpr const char* kUsage =
    "usage: fastgft_bench [--signals N] [--float32] [--isa NAME] PLAN.fgft...\n"
    "Prints nanoseconds per signal on one thread: medians of interleaved runs.\n"
    "All contenders use the same instruction set.\n";
constexpr std::ptrdiff_t kMostNodes = 16384;  // The baselines need the dense basis.
// A filter gets fewer signals than were asked for if they would have more values, but a full panel.
constexpr std::size_t kMostFilteredValues = 1U << 18U;
constexpr std::size_t kLanes = 16;
constexpr std::size_t kMostFilterEntries = 1U << 24U;  // In the matrices of its baselines.
constexpr std::size_t kRounds = 15;

struct Options {
  std::ptrdiff_t signals = 20000;
  bool single_precision = false;
  std::vector<std::string> paths;
};

/// Those for the instruction set that fastgft uses, which this CPU therefore has.
const bench::Baselines& matching_baselines() {
#ifdef FASTGFT_HAS_AVX2
  if (fastgft::instruction_set() == "avx2") return bench::avx2::kBaselines;
#endif
#ifdef FASTGFT_HAS_AVX512
  if (fastgft::instruction_set() == "avx512") return bench::avx512::kBaselines;
#endif
  return bench::baseline::kBaselines;
}

/// The norm of `a - b` over that of `scale`.
template <class T>
double distance(const std::vector<T>& a, const std::vector<T>& b, const std::vector<T>& scale) {
  double difference = 0;
  double norm = 0;
  for (std::size_t i = 0; i < a.size(); ++i) difference += std::pow(a[i] - b[i], 2);
  for (const double value : scale) norm += value * value;
  return difference == 0 ? 0 : std::sqrt(difference / norm);
}

template <class T>
double dot(const std::vector<T>& a, const std::vector<T>& b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

template <class T>
std::vector<T> uniform_noise(std::size_t count) {
  std::minstd_rand generator(count);
  std::uniform_real_distribution<T> uniform;
  std::vector<T> values(count);
  for (T& value : values) value = uniform(generator);
  return values;
}

template <std::size_t Count>
std::array<double, Count> median_seconds(const std::array<std::function<void()>, Count>& runs) {
  std::array<std::array<double, kRounds>, Count> times{};
  for (std::size_t round = 0; round < kRounds; ++round) {
    for (std::size_t i = 0; i < Count; ++i) {
      const auto start = std::chrono::steady_clock::now();
      runs[i]();
      times[i][round] =
          std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
    }
  }
  std::array<double, Count> medians{};
  for (std::size_t i = 0; i < Count; ++i) {
    std::sort(times[i].begin(), times[i].end());
    medians[i] = times[i][kRounds / 2];
  }
  return medians;
}

/// Row i is the transform of an impulse at node i.
template <class T>
std::vector<T> impulse_responses(const fastgft::Plan& plan) {
  constexpr std::size_t kAtOnce = 256;
  const std::size_t n = plan.size();
  const std::size_t kept = plan.frequencies().size();
  std::vector<T> responses(n * kept);
  for (std::size_t first = 0; first < n; first += kAtOnce) {
    const std::size_t count = std::min(kAtOnce, n - first);
    std::vector<T> impulses(count * n);
    for (std::size_t i = 0; i < count; ++i) impulses[(i * n) + first + i] = 1;
    plan.forward(impulses.data(), &responses[first * kept], {count, 1});
  }
  return responses;
}

/// The seconds are those of fastgft, the loop and Eigen.
void print_row(const std::string& path, std::size_t nodes, std::size_t signals, double error,
               const std::array<double, 3>& seconds) {
  const auto [ours, plain, eigen] = seconds;
  const double unit = 1e9 / static_cast<double>(signals);
  std::printf("%7zu %9.1e %11.1f %11.1f %11.1f %8.2f %8.2f  %s\n", nodes, error, ours * unit,
              plain * unit, eigen * unit, plain / ours, eigen / ours, path.c_str());
}

template <class T>
void measure_transform(const std::string& path, std::ptrdiff_t signals,
                       const bench::Products<T>& products) {
  const auto plan = fastgft::Plan::load(path);
  const auto n = static_cast<std::ptrdiff_t>(plan.size());
  const auto kept = static_cast<std::ptrdiff_t>(plan.frequencies().size());
  if (n > kMostNodes) throw std::runtime_error(path + ": too many nodes for a dense baseline");
  if (signals > PTRDIFF_MAX / kMostNodes) throw std::invalid_argument("too many signals");

  // With a mass, the forward matrix is not the transpose of the inverse one. Their product is I.
  const std::vector<T> basis = impulse_responses<T>(plan);
  std::vector<T> identity(kept * kept);
  for (std::ptrdiff_t k = 0; k < kept; ++k) identity[k * (kept + 1)] = 1;
  std::vector<T> transform(kept * n);
  std::vector<T> gram(kept * kept);
  plan.inverse(identity.data(), transform.data(), {static_cast<std::size_t>(kept), 1});
  products.eigen(transform.data(), basis.data(), gram.data(), {kept, n, kept});
  for (std::ptrdiff_t i = 0; i < kept * n; ++i) transform[i] = basis[(i % n * kept) + (i / n)];

  const bench::Shape shape{signals, n, kept};
  const std::vector<T> x = uniform_noise<T>(signals * n);
  std::vector<T> fast(signals * kept);
  std::vector<T> loop(signals * kept);
  std::vector<T> gemm(signals * kept);
  const std::array<std::function<void()>, 3> runs{
      [&] { plan.forward(x.data(), fast.data(), {static_cast<std::size_t>(signals), 1}, 1); },
      [&] { products.plain_loop(x.data(), transform.data(), loop.data(), shape); },
      [&] { products.eigen(x.data(), basis.data(), gemm.data(), shape); }};
  for (const auto& run : runs) run();

  const double error = std::max(
      {distance(fast, loop, x), distance(fast, gemm, x), distance(gram, identity, identity)});
  if (!(error <= (sizeof(T) == 4 ? 1e-5 : 1e-12))) {
    throw std::runtime_error(path + ": the result is wrong, or the plan is not orthogonal");
  }
  print_row(path, plan.size(), signals, error, median_seconds(runs));
}

/// The baselines multiply by the filter's matrix, if that is small enough. Without them, only the
/// adjoint checks the result.
template <class T>
void measure_filter(const std::string& path, std::size_t most_signals,
                    const bench::Products<T>& products) {
  const auto plan = fastgft::FilterPlan::load(path);
  const std::size_t n = plan.size();
  const std::size_t rows = n * plan.channels();
  const std::size_t signals = std::min(most_signals, std::max(kMostFilteredValues / rows, kLanes));
  const std::vector<T> x = uniform_noise<T>(signals * n);
  std::vector<T> fast(signals * rows);
  std::vector<T> back(signals * n);
  const auto apply = [&] { plan.apply(x.data(), fast.data(), {signals, 1}, 1); };
  apply();
  plan.adjoint(fast.data(), back.data(), {signals, 1});
  double error =
      std::abs(dot(x, back) - dot(fast, fast)) / std::sqrt((dot(x, x) * dot(back, back)) + 1e-300);

  std::array<double, 3> seconds{NAN, NAN, NAN};
  if (n * rows > kMostFilterEntries) {
    seconds[0] = median_seconds<1>({apply})[0];
  } else {
    std::vector<T> identity(n * n);
    for (std::size_t i = 0; i < n; ++i) identity[i * (n + 1)] = 1;
    std::vector<T> matrices(n * rows);
    std::vector<T> transposes(n * rows);
    plan.apply(identity.data(), matrices.data(), {1, n});
    plan.apply(identity.data(), transposes.data(), {n, 1});
    std::vector<T> dense(signals * rows);
    const auto size = static_cast<std::ptrdiff_t>(n);
    const auto multiply = [&](auto product, const std::vector<T>& by) {
      for (std::size_t channel = 0; channel < plan.channels(); ++channel) {
        product(x.data(), &by[channel * n * n], &dense[channel * signals * n],
                {static_cast<std::ptrdiff_t>(signals), size, size});
      }
    };
    seconds = median_seconds<3>({apply, [&] { multiply(products.plain_loop, matrices); },
                                 [&] { multiply(products.eigen, transposes); }});
    error = std::max(error, distance(fast, dense, dense));
  }
  if (!(error <= (sizeof(T) == 4 ? 1e-4 : 1e-9)))
    throw std::runtime_error(path + ": the result is wrong");
  print_row(path, n, signals, error, seconds);
}

template <class T>
void measure(const std::string& path, std::ptrdiff_t signals, const bench::Products<T>& products) {
  constexpr std::size_t kVersionByte = 8;
  std::ifstream file(path, std::ios::binary);
  const int version = file.seekg(kVersionByte).get();
  const bool is_filter = version == 3 || version == 5;
  if (is_filter) return measure_filter(path, signals, products);
  measure_transform(path, signals, products);
}

Options parse(const std::vector<std::string>& arguments) {
  Options options;
  for (std::size_t i = 0; i < arguments.size(); ++i) {
    const std::string& word = arguments[i];
    const bool has_value = i + 1 < arguments.size();
    if (word == "--float32") {
      options.single_precision = true;
    } else if (word == "--isa" && has_value) {
      fastgft::set_instruction_set(arguments[++i]);
    } else if (word == "--signals" && has_value) {
      char* end = nullptr;
      options.signals = std::strtol(arguments[++i].c_str(), &end, 10);
      if (*end != '\0' || options.signals < 1) {
        throw std::invalid_argument("--signals needs a positive integer");
      }
    } else if (word.rfind('-', 0) == 0) {
      throw std::invalid_argument("unknown or incomplete option " + word + "; try --help");
    } else {
      options.paths.push_back(word);
    }
  }
  return options;
}

}  // namespace

int main(int argc, char** argv) try {
  const std::vector<std::string> arguments(argv + 1, argv + argc);
  if (arguments.empty() || arguments[0] == "--help") {
    std::fputs(kUsage, stdout);
    return arguments.empty() ? 2 : 0;
  }
  const Options options = parse(arguments);
  if (options.paths.empty()) throw std::invalid_argument("no plan file given");
  const bench::Baselines& baselines = matching_baselines();
  std::printf("fastgft on %s; Eigen on %s\n", fastgft::instruction_set().c_str(),
              baselines.eigen_instruction_sets());
  std::printf("%7s %9s %11s %11s %11s %8s %8s  %s\n", "nodes", "error", "fastgft", "loop", "Eigen",
              "vs loop", "vs Eigen", "plan");
  for (const std::string& path : options.paths) {
    if (options.single_precision) {
      measure(path, options.signals, baselines.float32);
    } else {
      measure(path, options.signals, baselines.float64);
    }
  }
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "fastgft_bench: %s\n", error.what());
  return 1;
}
