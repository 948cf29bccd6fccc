// Permutes a signal that is too long for the cache, where each entry would wait for memory.
//
// Both arrays are cut into windows that fit. One pass deals each window of the source out to the
// windows of the target, in runs. Another puts each window of the target in order.
#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

#include "checkpoint.hpp"
#include "format/program.hpp"
#include "support.hpp"

namespace fastgft::detail {

class Shuffle {
 public:
  /// Entry i of the target comes from origins[i]. Empty if one plain pass would be faster.
  static std::optional<Shuffle> gathering(const std::vector<Index>& origins) {
    // Below, the cache holds a signal. Above, the runs shrink to a cache line.
    if (origins.size() < kFewestShuffleWindows * kWindow || origins.size() > kWindow * kWindow / 8)
      return {};
    std::size_t jumps = 0;
    for (std::size_t i = 1; i < origins.size(); ++i) {
      jumps += origins[i] / 8 == origins[i - 1] / 8 ? 0 : 1;
    }
    checkpoint();
    return 2 * jumps < origins.size() ? std::optional<Shuffle>() : Shuffle(origins);
  }

  /// The same, where entry i of the source goes to places[i], if those leave no gap.
  static std::optional<Shuffle> scattering(const std::vector<Index>& places) {
    std::vector<Index> origins(places.size());
    for (Index i = 0; i < places.size(); ++i) {
      if (places[i] >= places.size()) return {};
      origins[places[i]] = i;
    }
    return gathering(origins);
  }

  /// Calls `read(i)` for the source's entries, and stores `finish(i, value)` in the target's.
  /// `window` has room for kWindow values.
  template <class T, class Read, class Finish>
  void run(Read read, T* target, Finish finish, T* window) const {
    const std::uint16_t* pick = dealt_.data();
    const Run* run = runs_.data();
    for (std::size_t start = 0; start < source_length_; start += kWindow) {
      const std::size_t count = std::min(kWindow, source_length_ - start);
      for (std::size_t i = 0; i < count; ++i) window[i] = read(start + i);
      for (const Run* const last = run + target_windows_; run != last; ++run) {
        T* const to = target + run->start;
#pragma GCC unroll 4
        for (std::size_t i = 0; i < run->count; ++i) to[i] = window[pick[i]];
        pick += run->count;
      }
    }
    for (std::size_t start = 0; start < ordered_.size(); start += kWindow) {
      const std::size_t end = std::min(start + kWindow, ordered_.size());
      std::copy(target + start, target + end, window);
#pragma GCC unroll 4
      for (std::size_t i = start; i < end; ++i) target[i] = finish(i, window[ordered_[i]]);
    }
  }

 private:
  static constexpr std::size_t kWindow = kShuffleWindow;

  struct Run {
    Index start = 0;  // In the target.
    Index count = 0;
  };

  explicit Shuffle(const std::vector<Index>& origins)
      : source_length_(std::size_t{*std::max_element(origins.begin(), origins.end())} + 1),
        target_windows_(divide_up(origins.size(), kWindow)),
        runs_(divide_up(source_length_, kWindow) * target_windows_),
        dealt_(origins.size()),
        ordered_(origins.size()) {
    const auto run_of = [&](std::size_t i) {
      return (origins[i] / kWindow * target_windows_) + (i / kWindow);
    };
    for (std::size_t i = 0; i < origins.size(); ++i) ++runs_[run_of(i)].count;
    std::vector<Index> filled(target_windows_);
    std::vector<Index> first_picks(runs_.size());
    Index picks = 0;
    for (std::size_t i = 0; i < runs_.size(); ++i) {
      const std::size_t window = i % target_windows_;
      runs_[i].start = static_cast<Index>(window * kWindow) + filled[window];
      first_picks[i] = picks;
      filled[window] += runs_[i].count;
      picks += std::exchange(runs_[i].count, 0);
    }
    for (std::size_t i = 0; i < origins.size(); ++i) {
      Run& run = runs_[run_of(i)];
      dealt_[first_picks[run_of(i)] + run.count] = origins[i] % kWindow;
      ordered_[i] = (run.start + run.count++) % kWindow;
    }
  }

  std::size_t source_length_;
  std::size_t target_windows_;
  std::vector<Run> runs_;             // For each window of the source, one for each of the target.
  std::vector<std::uint16_t> dealt_;  // Places in a window of the source, run after run.
  std::vector<std::uint16_t> ordered_;  // Places in a window of the target, after dealing.
};

}  // namespace fastgft::detail
