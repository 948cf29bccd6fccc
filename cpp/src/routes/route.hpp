// The one decision of a call. What builds and runs a route follows it.
#pragma once

#include <optional>
#include <string>
#include <tuple>

#include "compile/schedule.hpp"
#include "routes/profile.hpp"
#include "run/staging.hpp"

namespace fastgft::detail {

struct Method;

/// A method, with all its settings.
struct Strategy : Layout {
  const Method* method = nullptr;
  const char* reason = "";
  Fold fold = Fold::none;
  bool cache_blocks = false;
  bool codelets = false;  // Generated code runs the small operations between the kernels.
  Prefetch prefetch = Prefetch::none;  // By generated code.
  bool lists_lanes = false;            // See Frame.
  bool prefetches_tile = false;        // The kernels fetch the next tile's signals.
  std::size_t signals = 1;             // At a time: in a vector of generated code, or in a tile.
  Access input{};
  Access output{};

  /// Whether both need the same build. They may still run it in different ways.
  bool operator==(const Strategy& other) const {
    const auto key = [](const Strategy& own) {
      return std::tie(own.method, own.fold, own.lanes, own.codelets, own.prefetch, own.interleave);
    };
    return key(*this) == key(other) &&
           (lanes != Lanes::generated ||
            (input.form == other.input.form && output.form == other.output.form));
  }
};

struct Route {
  Strategy strategy;
  std::optional<Strategy> fallback;  // If it generates code, for which the system may deny memory.
};

/// Pure: it reads sizes, strides and the gains' range, and no signal, clock or global.
Route choose(const Profile& profile, const Call& call);

std::string describe(const Profile& profile, const Route& route);

struct Builder;
template <class T>
struct Built;

template <class T>
struct Actions {
  void (*build)(const Builder&, Built<T>&);
  void (*run)(const Built<T>&, const Strategy&, const Call&);
};

/// One way to run a call. Each is a file of this folder, with these four functions.
struct Method {
  const char* name;
  /// Whether it applies, and if so with which settings. It may count on the methods before it.
  bool (*offer)(const Profile&, const Machine&, const Call&, Strategy&);
  std::tuple<Actions<float>, Actions<double>> actions;
  const char* (*describe)(const Strategy&);
};

extern const Method kGenerated, kSingle, kFramed, kTiled;

// Settings that several methods choose alike.

/// Folds the last blocks only if they hold more than `least_work` multiplications for each node.
Fold choose_fold(const Profile& profile, const Call& call, std::size_t least_work);

/// The signals of a line, if fewer lanes of `width` stay empty when they run over the lines; or 1.
std::size_t choose_interleave(const Call& call, std::size_t width, std::size_t most);

/// The lanes, the fold and the accesses, where generated code loads and stores the signals. False
/// if it cannot.
bool choose_generated_transfers(const Profile& profile, const Machine& machine, const Call& call,
                                Strategy& strategy);

/// The size of a tile, and whether it prefetches, once all else is chosen.
void choose_tile(const Profile& profile, const Call& call, Strategy& strategy);

}  // namespace fastgft::detail
