// The life of a call: find the engine of its job, choose a route, build that once, and run it.
#include "run/executor.hpp"

#include "routes/builder.hpp"
#include "run/cache.hpp"
#include "run/overflow.hpp"
#include "run/overlap.hpp"

namespace fastgft::detail {

/// Runs one job in one type on one instruction set.
template <class T>
class Executor::Engine {
 public:
  Engine(const Executor& executor, Job job, const Backend& backend, bool generates)
      : profile(profile_of(executor.program(), job, machine_of<T>(backend, generates))),
        executor_(executor),
        backend_(backend) {}

  void run(const Call& call) {
    // Choosing takes a tenth of a short call, so each thread remembers its last choice.
    thread_local Choice last;
    if (last.engine == number_ && last.call.has_shape_of(call)) {
      const Strategy strategy = last.strategy;  // A call within this one may replace it.
      return run(*last.built, strategy, call);
    }
    const Route route = choose(profile, call);
    Shared built = find_or_build(route.strategy, call);
    const Strategy& strategy =
        route.fallback && built->code.is_refused ? *route.fallback : route.strategy;
    if (built->code.is_refused) built = find_or_build(strategy, call);
    const Shared* kept = call.gains == nullptr ? kept_.find(strategy) : nullptr;
    if (kept != nullptr) last = {number_, call, strategy, kept->get()};
    run(*built, strategy, call);
  }

  const Profile profile;

 private:
  using Shared = std::shared_ptr<const Built<T>>;

  struct Choice {
    std::uint64_t engine = 0;
    Call call{};
    Strategy strategy;
    const Built<T>* built = nullptr;
  };

  static void run(const Built<T>& built, const Strategy& strategy, const Call& call) {
    const auto run = std::get<Actions<T>>(strategy.method->actions).run;
    if (strategy.interleave == 1) return run(built, strategy, call);
    run(built, strategy, call.with_lines_as_signals());
  }

  Shared find_or_build(const Strategy& strategy, const Call& call) {
    if (const Shared* kept = kept_.find(strategy)) return *kept;
    const auto is_alike = [&](const Built<T>& own) { return own.strategy == strategy; };
    const auto fits = [&](const Built<T>& own) {
      return is_alike(own) && std::equal(own.gains.begin(), own.gains.end(), call.gains);
    };
    if (Shared recent = recent_.find(fits)) return recent;

    auto built = std::make_shared<Built<T>>();
    built->executor = &executor_;
    built->strategy = strategy;
    if (strategy.fold != Fold::none) built->gains.assign(call.gains, call.gains + call.gain_count);
    const Shared alike = recent_.find(is_alike);
    const Builder builder{executor_.program(),           profile, backend_, strategy, call,
                          alike ? &alike->code : nullptr};
    std::get<Actions<T>>(strategy.method->actions).build(builder, *built);
    if (strategy.fold == Fold::none && kept_.size() < kMostKeptBuilds) {
      return kept_.add(strategy, [&] { return built; });
    }
    recent_.add(built);
    return built;
  }

  static inline std::atomic<std::uint64_t> engines{0};
  std::uint64_t number_ = ++engines;  // Unlike an address, it is never used again.
  const Executor& executor_;
  const Backend& backend_;
  Cache<Strategy, Shared> kept_;
  RecentCache<Built<T>> recent_;
};

struct Executor::Engines {
  template <class T>
  using Of = Cache<std::tuple<Job, const Backend*, bool>, Engine<T>>;
  std::tuple<Of<float>, Of<double>> by_type;
};

Executor::Executor(Program program)
    : program_(std::move(program)), engines_(std::make_unique<Engines>()) {
  if (program_.overlap) overlap_ = std::make_unique<Overlap>(*program_.overlap, program_.weights);
}

Executor::Executor(const void* bytes, std::size_t size)
    : Executor(parse_program(static_cast<const unsigned char*>(bytes), size)) {}

Executor::~Executor() = default;

template <class T>
Executor::Engine<T>& Executor::engine(const Job& job) const {
  const Backend& backend = selected_backend();
  const bool generates = backend.generated_bytes > 0 && generation_is_on();
  auto& engines = std::get<Engines::Of<T>>(engines_->by_type);
  const std::tuple key(job, &backend, generates);
  if (Engine<T>* found = engines.find(key)) return *found;
  return engines.add(key, [&] { return Engine<T>(*this, job, backend, generates); });
}

template <class T>
void Executor::run(const Job& job, const Call& call) const {
  if (call.signals() == 0) return;
  Engine<T>& own = engine<T>(job);
  // A routine runs within a call of the main one, which has the guard.
  if (job.routine != kMainRoutine) return own.run(call);
  const auto stages = [&](const Call& part) { own.run(part); };
  const double weight = own.profile.largest_weight;
  if (!overlap_ || !Overlap::takes_part_in(job))
    return run_without_overflow<T>(call, weight, stages);
  run_without_overflow<T>(call, weight,
                          [&](const Call& part) { overlap_->run<T>(job, part, stages); });
}

template <class T>
std::string Executor::explain(const Job& job, const Call& call) const {
  const Profile& profile = engine<T>(job).profile;
  if (!overlap_ || !Overlap::takes_part_in(job)) return describe(profile, choose(profile, call));
  return describe(profile, choose(profile, Overlap::first_stages(job, call))) +
         "\n  mass: a sparse product, in a pass of its own";
}

template void Executor::run<float>(const Job&, const Call&) const;
template void Executor::run<double>(const Job&, const Call&) const;
template std::string Executor::explain<float>(const Job&, const Call&) const;
template std::string Executor::explain<double>(const Job&, const Call&) const;

}  // namespace fastgft::detail
