#include "routes/series.hpp"

#include <cmath>
#include <optional>

#include "compile/series.hpp"
#include "routes/null_space.hpp"
#include "run/cache.hpp"
#include "run/threads.hpp"

namespace fastgft::detail {
namespace series {
namespace {

/// An entry takes about one cycle for a cache line of signals, and as long for a single one.
template <class T>
double cycles_of(const PackedSeries<T>& own, const Call& call) {
  const std::size_t entries = own.matrix.entries() + (own.factor ? 2 * own.factor->entries() : 0) +
                              (own.numerator ? own.numerator->entries() : 0);
  const std::size_t lines = call.lines * divide_up(call.lanes * sizeof(T), kCacheLine);
  return static_cast<double>(entries) * static_cast<double>(own.forward.steps.size() * lines);
}

template <class T>
struct Settings {
  const SparseKernels<T>* kernels;
  std::size_t depth;  // Of a wave: the steps that follow each other down the matrix.
};

template <class T>
Settings<T> choose(const PackedSeries<T>& own, const Call& call) {
  const auto& [single, narrow, wide] = kernels_of<T>(selected_backend()).sparse;
  const std::size_t rows = own.matrix.rows();
  const auto bytes = [&](const SparseKernels<T>& choice) {
    return ((2 + own.channels) * choice.width * sizeof(T) * rows) + own.matrix.bytes();
  };
  // Wide panels read the matrix half as often, but crowd the cache and leave threads less to share.
  const std::size_t panels = call.lanes / wide.width;
  const bool is_wide =
      (own.factor || bytes(wide) <= kNearCacheBytes) && panels >= kFewestWidePanels &&
      panels * call.lines >=
          kFewestWidePanels * thread_count(call.workers, panels * call.lines, cycles_of(own, call));
  const SparseKernels<T>* chosen = is_wide ? &wide : &narrow;
  if (call.lanes <= kMostSingleSignals) chosen = &single;
  // A solve or a projection needs all rows of the previous term.
  if (own.factor || own.null_space || bytes(*chosen) <= kNearCacheBytes) return {chosen, 1};
  const std::size_t step_bytes = own.lag * (bytes(*chosen) / rows);
  const bool is_near = kNearCacheBytes / step_bytes >= kShallowestWave;
  return {chosen,
          std::max<std::size_t>((is_near ? kNearCacheBytes : kFarCacheBytes) / step_bytes, 1)};
}

/// Whether the kernels move a full panel of an array: 0 for rows, and 1 for columns.
template <class T, class Value>
std::optional<std::size_t> direct_form(const Strides& strides, std::size_t nodes, Element element) {
  if (!std::is_same_v<T, Value> || element != Element::real) return std::nullopt;
  if (ChannelSteps(strides, nodes).node == 1) return 0;
  return strides.lane_step == 1 ? std::optional<std::size_t>(1) : std::nullopt;
}

/// One thread's panels. It computes in T, on arrays of Value.
template <class T, class Value>
class Runner {
 public:
  Runner(const PackedSeries<T>& own, const SeriesSteps<T>& steps, Settings<T> settings,
         const Call& call, Spare<T>& spare)
      : series_(own),
        steps_(steps),
        kernels_(*settings.kernels),
        call_(call),
        channels_(own.channels),
        nodes_(own.places.size()),
        width_(kernels_.width),
        // An odd number of lines, or the same row of each panel would compete for one cache set.
        panel_size_((divide_up((own.matrix.rows() + 1) * width_, kLine) | 1U) * kLine),
        panels_(spare.borrow((2 + own.channels + (own.factor ? 1 : 0) + (own.numerator ? 1 : 0)) *
                             panel_size_)),
        finished_(std::min(settings.depth, steps.steps.size())) {
    for (T* term : {panel(0), panel(1)})
      std::fill(term + (nodes_ * width_), term + panel_size_, T{0});
    if (own.null_space) projector_.emplace(*own.null_space, steps.is_transposed, channels_, width_);
  }

  void run(std::size_t line, std::size_t lane, std::size_t count) {
    const std::size_t first_input = steps_.reads_sums ? kFirstSum : 0;
    if (steps_.reads_sums) std::fill_n(panel(0), panel_size_, T{0});
    for (std::size_t i = 0; i < call_.from.length / nodes_; ++i) {
      load(call_.input_at<Value>(line, lane), i, count, panel(first_input + i));
      if (projector_) projector_->project_input(i, panel(first_input + i));
    }
    const std::size_t steps = steps_.steps.size();
    for (std::size_t first = 0; first < steps; first += finished_.size()) {
      if (series_.factor) solve(first);
      run_wave(first, std::min(finished_.size(), steps - first));
      // X amplifies what rounding leaves in the null space, which lies outside the series' domain.
      if (projector_ && first + 1 < steps) projector_->project(panel(1 - (first % 2)));
    }
    const std::size_t first_output = steps_.reads_sums ? steps % 2 : kFirstSum;
    for (std::size_t i = 0; i < call_.to.length / nodes_; ++i) {
      if (projector_) projector_->restore_output(i, panel(first_output + i));
      store(call_.output_at<Value>(line, lane), i, count, panel(first_output + i));
    }
  }

 private:
  static constexpr std::size_t kLine = kCacheLine / sizeof(T);
  static constexpr std::size_t kFirstSum = 2;  // The two terms come first, and solutions last.

  [[nodiscard]] T* panel(std::size_t i) const { return panels_->memory.data() + (i * panel_size_); }

  void load(const void* signals, std::size_t channel, std::size_t count, T* to) const {
    const ChannelSteps steps(call_.from, nodes_);
    const SparsePorts<T> ports{nodes_, series_.places.data(), steps_.input_weights.data()};
    const std::size_t lane_step = call_.from.lane_step;
    const auto form = direct_form<T, Value>(call_.from, nodes_, call_.element);
    checkpoint();
    std::fill(to + (nodes_ * width_), to + panel_size_, T{0});
    if (form && count == width_ && width_ > 1) {
      return kernels_.load[*form](ports, static_cast<const T*>(signals) + (channel * steps.channel),
                                  *form == 0 ? lane_step : steps.node, to);
    }
    if (count < width_) std::fill_n(to, panel_size_, T{0});
    with_type<Value>(call_.element, [&](auto zero) {
      const auto* from = static_cast<const decltype(zero)*>(signals) + (channel * steps.channel);
      for (std::size_t node = 0; node < nodes_; ++node) {
        T* const row = to + (ports.places[node] * width_);
        for (std::size_t i = 0; i < count; ++i) {
          row[i] =
              static_cast<T>(from[(node * steps.node) + (i * lane_step)]) * ports.weights[node];
        }
      }
    });
  }

  void store(Value* signals, std::size_t channel, std::size_t count, T* from) const {
    const ChannelSteps steps(call_.to, nodes_);
    const SparsePorts<T> ports{nodes_, series_.places.data(), steps_.output_weights.data()};
    const std::size_t lane_step = call_.to.lane_step;
    Value* const to = signals + (channel * steps.channel);
    checkpoint();
    if constexpr (std::is_same_v<T, Value>) {
      const auto form = direct_form<T, Value>(call_.to, nodes_, Element::real);
      if (form && count == width_ && width_ > 1) {
        return kernels_.store[*form](ports, to, *form == 0 ? lane_step : steps.node, from);
      }
    }
    for (std::size_t node = 0; node < nodes_; ++node) {
      const T* const row = from + (ports.places[node] * width_);
      for (std::size_t i = 0; i < count; ++i) {
        to[(node * steps.node) + (i * lane_step)] =
            static_cast<Value>(row[i] * ports.weights[node]);
      }
    }
  }

  void solve(std::size_t step) {
    T* const solution = panel(kFirstSum + channels_);
    const T* const term = panel(step % 2);
    if (!series_.numerator) {
      std::copy_n(term, panel_size_, solution);
      if (step > 0 || !steps_.reads_sums) solve_in_place(solution);  // Otherwise all zeros.
    } else if (steps_.is_transposed) {
      T* const between = solution + panel_size_;
      std::copy_n(term, panel_size_, between);
      solve_in_place(between);
      multiply_by_numerator(between, solution);
    } else {
      multiply_by_numerator(term, solution);
      solve_in_place(solution);
    }
  }

  void multiply_by_numerator(const T* from, T* to) {
    const auto product = kernels_.product[0][series_.numerator->is_uniform ? 1 : 0];
    std::fill_n(to, panel_size_, T{0});
    for (const Band<T>& band : series_.numerator->bands) {
      product(band, {to, from, from, nullptr, 0, 0, nullptr});
      pacer_.step(kBandRows);
    }
  }

  void solve_in_place(T* solution) const {
    const Supernode* nodes = series_.factor->supernodes.data();
    const std::vector<std::size_t>& pauses = series_.factor->pauses;
    for (std::size_t i = 1; i < pauses.size(); ++i) {
      kernels_.solve_lower(nodes + pauses[i - 1], nodes + pauses[i], solution);
      checkpoint();
    }
    for (std::size_t i = pauses.size() - 1; i > 0; --i) {
      kernels_.solve_upper(nodes + pauses[i - 1], nodes + pauses[i], solution);
      checkpoint();
    }
  }

  /// Each step follows the one before it down the bands, while those are in the cache. It takes a
  /// band once that step has passed all that the band reads. The matrix is symmetric, so that step
  /// then also has no more use for the rows that this one overwrites.
  void run_wave(std::size_t first, std::size_t depth) {
    const std::vector<std::size_t>& reaches = series_.matrix.reaches;
    std::fill(finished_.begin(), finished_.end(), 0);
    while (finished_[0] < reaches.size()) {
      run_band(first, finished_[0]++);
      for (std::size_t i = 1; i < depth; ++i) {
        while (finished_[i] < reaches.size() && reaches[finished_[i]] < finished_[i - 1]) {
          run_band(first + i, finished_[i]++);
        }
      }
    }
  }

  void run_band(std::size_t step, std::size_t number) {
    const Band<T>& band = series_.matrix.bands[number];
    for (std::size_t i = 1; step == 0 && i < kFirstSum + (steps_.reads_sums ? 0 : channels_); ++i) {
      std::fill(panel(i) + (band.first * width_), panel(i) + (band.last * width_), T{0});
    }
    const auto [sums, first_coefficient] = steps_.steps[step];
    const T* const current = panel(step % 2);
    kernels_.product[static_cast<std::size_t>(sums)][series_.matrix.is_uniform ? 1 : 0](
        band,
        {panel(1 - (step % 2)), current, series_.factor ? panel(kFirstSum + channels_) : current,
         panel(kFirstSum), panel_size_, channels_, steps_.coefficients.data() + first_coefficient});
    pacer_.step(kBandRows);
  }

  const PackedSeries<T>& series_;
  const SeriesSteps<T>& steps_;
  const SparseKernels<T>& kernels_;
  const Call& call_;
  std::size_t channels_;
  std::size_t nodes_;
  std::size_t width_;
  std::size_t panel_size_;
  typename Spare<T>::Loan panels_;
  std::vector<std::size_t> finished_;  // Bands, by each step of a wave.
  std::optional<NullSpaceProjector<T>> projector_;
  Pacer pacer_;
};

// The panels never depend on the number of threads but for their width, which changes no result.
template <class Value, class T>
void run(const PackedSeries<T>& own, Spare<T>& spare, bool transposed, const Call& call) {
  const Settings<T> settings = choose(own, call);
  const std::size_t width = settings.kernels->width;
  const std::size_t per_line = divide_up(call.lanes, width);
  share_work(per_line * call.lines, cycles_of(own, call), call.workers, [&](WorkQueue& queue) {
    Runner<T, Value> runner(own, transposed ? own.transposed : own.forward, settings, call, spare);
    queue.for_each([&](std::size_t i) {
      const std::size_t lane = i % per_line * width;
      runner.run(i / per_line, lane, std::min(width, call.lanes - lane));
    });
  });
}

template <class Value, class T>
std::string explain(const PackedSeries<T>& own, const Call& call) {
  const Settings<T> settings = choose(own, call);
  const std::size_t width = settings.kernels->width;
  const auto access = [&](const Strides& strides, Element element) -> std::string {
    const auto form = direct_form<T, Value>(strides, own.places.size(), element);
    if (!form || width == 1 || call.lanes < width) return "entry by entry";
    return *form == 0 ? "direct, as rows" : "direct, as columns";
  };
  return std::string("route: series\n  how: sparse ") + (own.factor ? "solves" : "products") +
         (sizeof(T) == sizeof(double) ? " in float64" : " in float32") +
         "\n  signals at a time: " + std::to_string(width) + "\n  terms at a time: " +
         std::to_string(std::min(settings.depth, own.forward.steps.size())) +
         "\n  instruction set: " + selected_backend().name +
         "\n  input: " + access(call.from, call.element) +
         "\n  output: " + access(call.to, Element::real);
}

}  // namespace
}  // namespace series

struct SeriesRoute::Builds {
  template <class T>
  struct Of {
    Cache<bool, PackedSeries<T>> packed;  // At most one.
    Spare<T> spare;
  };
  std::tuple<Of<float>, Of<double>> by_type;

  /// Calls `body` with the series and the spare memory, for results of the type Value.
  template <class Value, class Body>
  auto with(const SeriesRoute& route, Body body) {
    const auto in = [&](auto zero) {
      using T = decltype(zero);
      auto& own = std::get<Of<T>>(by_type);
      const auto pack = [&] { return PackedSeries<T>(route.series_); };
      const PackedSeries<T>* found = own.packed.find(true);
      return body(found != nullptr ? *found : own.packed.add(true, pack), own.spare);
    };
    return route.needs_doubles_ ? in(double{}) : in(Value{});
  }
};

// Rounding X by ε moves Tₖ(X) by up to k²ε, so float32 signals of a steep response are filtered in
// doubles. So are those that need a solve, a projection, a hub's long sum, or numbers far from 1.
SeriesRoute::SeriesRoute(Series series)
    : series_(std::move(series)),
      needs_doubles_(series_.solves || series_.null_space),
      builds_(std::make_unique<Builds>()) {
  constexpr double kWideRange = 0x1p24;
  for (std::size_t channel = 0; channel < series_.channels(); ++channel) {
    double size = 0;
    double slope = 0;
    for (std::size_t k = 0; k < series_.terms; ++k) {
      const double coefficient = std::abs(series_.coefficients[(channel * series_.terms) + k]);
      size += coefficient;
      slope += coefficient * static_cast<double>(k * k);
    }
    largest_gain_ = std::max(largest_gain_, size);
    needs_doubles_ |= slope > kMostFloatSensitivity * size || size > kWideRange ||
                      (size > 0 && size < 1 / kWideRange);
  }
  if (const auto& null_space = series_.null_space) {
    for (const double gain : null_space->gains) {
      largest_gain_ = std::max(largest_gain_, std::abs(gain));
    }
  }
  const auto [least, most] = std::minmax_element(series_.weights.begin(), series_.weights.end());
  needs_doubles_ |= *most > kWideRange * *least;
  const std::vector<Index> lengths = row_lengths(series_.triangle);
  needs_doubles_ |= *std::max_element(lengths.begin(), lengths.end()) > kLongestFloatRow;
}

SeriesRoute::~SeriesRoute() = default;

template <class T>
void SeriesRoute::run(bool transposed, const Call& call) const {
  builds_->with<T>(
      *this, [&](const auto& own, auto& spare) { series::run<T>(own, spare, transposed, call); });
}

template <class T>
std::string SeriesRoute::explain(const Call& call) const {
  return builds_->with<T>(
      *this, [&](const auto& own, auto& /*spare*/) { return series::explain<T>(own, call); });
}

template void SeriesRoute::run<float>(bool, const Call&) const;
template void SeriesRoute::run<double>(bool, const Call&) const;
template std::string SeriesRoute::explain<float>(const Call&) const;
template std::string SeriesRoute::explain<double>(const Call&) const;

}  // namespace fastgft::detail
