// The choice of a route as a table, on made-up profiles, and the caches of what is built for it.
#ifndef _WIN32
#include <sys/wait.h>
#include <unistd.h>
#endif

#include "expect.hpp"
#include "random_program.hpp"
#include "routes/builder.hpp"
#include "run/cache.hpp"

namespace fastgft::testing {
namespace {

using namespace detail;

constexpr Machine kWide{"wide", {64, 8}, 24, true};
constexpr Machine kNarrow{"narrow", {32, 8}, 12, false};
constexpr Machine kPlain{"plain", {0, 8}, 6, false};

/// A plan with one Haar stage, and then `blocks` blocks of equal size.
Profile profile(const Machine& machine, std::size_t nodes, std::size_t blocks,
                Direction direction = Direction::forward) {
  const std::size_t side = nodes / blocks;
  const std::size_t entries = side * nodes;
  const std::size_t transfers = 2 * kCodeSizeOfTransfer * nodes;
  const auto work = [&](std::size_t passes) {
    const std::size_t large = side >= kNarrowestLargeBlock ? passes * entries : 0;
    return Work{nodes,
                transfers,
                transfers + nodes + (passes * entries) - large,
                large,
                (passes * entries) - large,
                large,
                passes * entries,
                side,
                false,
                true};
  };
  const bool filters = direction == Direction::filter;
  return {machine, {direction}, nodes, 1,
          true,    false,       false, {work(filters ? 2 : 1), work(1), work(1)}};
}

template <class Change>
Profile with(Profile base, Change change) {
  change(base);
  return base;
}

struct Row {
  Profile profile;
  Batch batch;
  std::vector<std::string> wanted;  // In the route's description, or with "!" not in it.
  Element element = Element::real;
  double gain = 1;
};

std::vector<Row> table() {
  const Profile small = profile(kWide, 16, 2);
  const Profile halves = profile(kWide, 64, 2);
  const Profile filter = profile(kWide, 64, 2, Direction::filter);
  const Profile flat = with(profile(kWide, 4096, 2), [](Profile& p) { p.suits_streaming = true; });
  const Profile joins = with(profile(kWide, 500, 2, Direction::filter), [](Profile& p) {
    p.suits_after_haar = p.by_fold[0].has_updates = p.by_fold[1].has_updates = true;
  });
  return {
      {small, {1, 1}, {"route: single", "!memory"}},
      {small, {2, 1}, {"route: generated", "prefetch: none", "as rows", "memory: single"}},
      {small, {127, 1}, {"route: generated", "prefetch: none", "memory: tiled"}},
      {small, {128, 1}, {"route: generated", "a little ahead", "input: direct, as packed rows"}},
      {small, {1, 2000}, {"a little ahead", "output: direct, as columns"}},
      {small, {1, 20000}, {"in bursts"}},
      {small, {500, 3}, {"route: generated", "interleaved: 3"}},
      {small, {500, 16}, {"route: generated", "!interleaved"}},
      {small, {500, 1}, {"input: direct"}, Element::int16},
      {small, {500, 1}, {"input: staged", "output: direct"}, Element::int64},
      {with(small, [](Profile& p) { p.suits_tiles = false; }),
       {500, 1},
       {"route: single", "such long"}},
      {with(small, [](Profile& p) { p.by_fold[0].has_updates = true; }),
       {500, 1},
       {"!route: generated"}},
      {profile(kPlain, 16, 2), {1, 1}, {"route: single"}},
      {profile(kPlain, 16, 2), {2, 1}, {"route: tiled", "no code", "prefetch: none", "!memory"}},
      {profile(kPlain, 16, 2), {500, 1}, {"at a time: 48", "the next tile"}},
      {profile(kPlain, 16, 2), {500, 3}, {"interleaved: 3", "at a time: 6"}},
      {profile(kPlain, 16, 2), {500, 1}, {"input: staged"}, Element::int16},
      {halves, {500, 1}, {"route: generated"}},
      {profile(kNarrow, 64, 2), {500, 1}, {"route: framed", "memory: tiled"}},
      {profile(kNarrow, 64, 2), {63, 1}, {"route: generated"}},
      {profile(kWide, 128, 1), {6, 1}, {"route: single"}},
      {profile(kWide, 128, 1), {7, 1}, {"route: framed"}},
      {profile(kWide, 500, 1),
       {500, 1},
       {"route: tiled", "in large blocks", "!codelets", "!memory"}},
      {profile(kWide, 4096, 2),
       {500, 1},
       {"route: tiled", "codelets", "at a time: 96", "prefetch: none", "memory: tiled"}},
      {flat, {500, 1}, {"route: tiled", "streamed", "at a time: 96", "memory: tiled"}},
      {flat,
       {500, 1},
       {"route: tiled", "streamed", "at a time: 24", "input: staged"},
       Element::uint8},
      {filter, {1279, 1}, {"route: framed", "read from the call"}},
      {filter, {1280, 1}, {"route: generated", "into the last blocks"}},
      {filter, {1280, 1}, {"read from the call"}, Element::real, 1e30},
      {profile(kWide, 64, 16, Direction::filter), {5000, 1}, {"read from the call"}},
      {profile(kPlain, 64, 16, Direction::filter), {5000, 1}, {"into the last blocks"}},
      {with(filter, [](Profile& p) { p.by_fold[1].folds_any = false; }),
       {5000, 1},
       {"read from the call"}},
      {joins, {499, 1}, {"read from the call"}},
      {joins, {500, 1}, {"leading Haar units"}},
  };
}

void check_table() {
  int number = 0;
  for (const auto& [profile, batch, wanted, element, gain] : table()) {
    Call call = Call{}.on(nullptr, nullptr, batch, profile.nodes, profile.nodes);
    call.element = element;
    call.gains = &gain;
    call.gain_count = 1;
    const std::string route = describe(profile, choose(profile, call));
    const std::string label = "row " + std::to_string(++number) + " has " + route + "\n  wanted: ";
    for (const std::string& words : wanted) {
      const bool is_denied = words[0] == '!';
      expect((route.find(words.substr(is_denied ? 1 : 0)) == std::string::npos) == is_denied,
             label + words);
    }
  }
}

/// Every pass has a checkpoint, and a short call that builds nothing has none.
class BuildWatch final : Watch {
 public:
  bool has_built() { return std::exchange(polls_, 0) > 0; }

 private:
  void poll() override { ++polls_; }
  int polls_ = 0;
};

void check_filters_in_turn(const std::string& name) {
  const Program program = blocks(24, 12, 1, 1);
  const Bytes bytes = encode(program, 24);
  const Plan plan = Plan::from_bytes(bytes.data(), bytes.size());
  const std::vector<double> input(std::size_t{24} * 1200, 1);
  BuildWatch watch;
  const auto filtered = [&](std::size_t gain) {
    std::vector<double> output(input.size());
    plan.filter(input.data(), output.data(), std::vector<double>(24, gain).data(), {1200, 1}, 1);
    return output;
  };
  const auto first = filtered(1);
  const auto second = filtered(2);
  expect(watch.has_built() && second[0] == 2 * first[0] && first[0] != 0,
         name + ": each filter has its gains");
  expect(filtered(1) == first && filtered(2) == second && !watch.has_built(),
         name + ": two filters in turn are built once");
  for (std::size_t gain = 3; gain < 3 + kMostRecentBuilds; ++gain) filtered(gain);
  watch.has_built();
  expect(filtered(1) == first && watch.has_built(), name + ": an old filter is built again");
}

struct Sized {
  std::size_t size;
  [[nodiscard]] std::size_t bytes() const { return size; }
};

void check_recent_cache() {
  RecentCache<Sized> cache;
  const auto add = [&](std::size_t size) { cache.add(std::make_shared<Sized>(Sized{size})); };
  const auto has = [&](std::size_t size) {
    return cache.find([=](const Sized& own) { return own.size == size; }) != nullptr;
  };
  for (std::size_t size = 0; size < kMostRecentBuilds; ++size) add(size);
  expect(has(0), "the cache fills up to its count");
  add(100);
  expect(has(0) && !has(1) && has(2), "the value that was used longest ago goes");
  for (std::size_t extra = 0; extra < 3; ++extra) add(kMostRecentBytes + extra);
  expect(
      !has(kMostRecentBytes) && has(kMostRecentBytes + 1) && has(kMostRecentBytes + 2) && !has(100),
      "two values stay, however large");

#ifndef _WIN32
  const std::scoped_lock held(cache);
  const pid_t child = fork();
  if (child == 0) {
    alarm(20);
    add(7);
    _exit(has(7) ? 0 : 1);
  }
  int status = -1;
  expect(waitpid(child, &status, 0) == child && status == 0,
         "a child takes over a lock that was held at the fork");
#endif
}

void check_assertions() {
  const Program program = blocks(4, 2, 1, 1);
  const auto is_caught = [&](void (*damage)(Network&)) {
    Network network = forward_network(program, kMainRoutine, true);
    damage(network);
    try {
      verify(network, "the damage");
    } catch (const std::logic_error&) {
      return true;
    }
    return false;
  };
  expect(!is_caught([](Network&) {}), "a sound network passes");
  expect(is_caught([](Network& n) { n.ops[0].inputs[0] = 4; }), "a slot out of range is caught");
  expect(is_caught([](Network& n) { n.ops[0].matrix = {}; }), "a missing matrix is caught");
  expect(is_caught([](Network& n) { n.ops[0].addends = 1; }), "too few addends are caught");
}

}  // namespace

void check_routes() {
  check_table();
  check_recent_cache();
  check_assertions();
  for_each_path(check_filters_in_turn);
}

}  // namespace fastgft::testing
