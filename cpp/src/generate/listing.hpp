// Straight-line code for one vector of signals, before its values have registers.
#pragma once

#include <algorithm>
#include <cstring>
#include <limits>
#include <unordered_map>
#include <vector>

#include "generate/encoder.hpp"
#include "generate/function.hpp"

namespace fastgft::detail {

/// The position of the line that makes a value.
using Value = Index;
constexpr Value kNoValue = std::numeric_limits<Value>::max();

enum class Base : std::uint8_t { input, output, constants, gains, spills };

/// `strides` times the array's stride, which only the call knows, and `offset` bytes more.
struct Place {
  Base base = Base::input;
  Index strides = 0;
  Index offset = 0;
};

enum class Role : std::uint8_t {
  unused,
  resident,  // No instruction: the value is in memory, as a vector or as one number for all lanes.
  compute,   // Makes a value from `second` and `last`, or from `second` and memory.
  update,    // The same with `first` too, which the instruction overwrites.
  store,     // Writes `second` to memory.
};

struct Line {
  Role role = Role::unused;
  Mnemonic mnemonic = Mnemonic::load;
  std::uint8_t bytes = 0;
  std::uint8_t immediate = 0;
  Place place;
  std::uint8_t memory_bytes = 0;  // At `place`; zero if the line names no memory.
  Value second = kNoValue;
  Value last = kNoValue;
  Value first = kNoValue;
};

struct Prefetching {
  Place place;
  CacheLevel level;
  /// If not zero, the place is in one of this many runs, and each burst moves on to another.
  Index runs = 0;
  bool starts_burst = false;
};

class Listing {
 public:
  explicit Listing(Target machine) : target(machine) {}

  Value add(const Line& line) {
    lines.push_back(line);
    return static_cast<Value>(lines.size() - 1);
  }

  Value resident(Place place, std::uint8_t bytes) {
    return add({Role::resident, {}, target.vector_bytes, 0, place, bytes});
  }

  Value compute(Mnemonic mnemonic, std::uint8_t bytes, Value second, Value last,
                std::uint8_t immediate = 0) {
    return add({Role::compute, mnemonic, bytes, immediate, {}, 0, second, last});
  }

  Value update(Mnemonic mnemonic, Value first, Value second, Value last) {
    return add({Role::update, mnemonic, target.vector_bytes, 0, {}, 0, second, last, first});
  }

  /// A load, an insertion into `value`, or with Role::store a store of it.
  Value access(Role role, Mnemonic mnemonic, std::uint8_t bytes, Value value, Place place,
               std::uint8_t memory_bytes, std::uint8_t immediate = 0) {
    return add({role, mnemonic, bytes, immediate, place, memory_bytes, value});
  }

  /// Equal numbers are one value. Its place is settled once all of them are known.
  Value number(double value) {
    const auto [entry, is_new] = known_numbers_.try_emplace(value);
    if (is_new) {
      entry->second = resident({Base::constants}, target.real_bytes);
      numbers.emplace_back(entry->second, value);
    }
    return entry->second;
  }

  /// A whole vector of constants, which go in front of the numbers.
  Value table(const void* bytes) {
    const auto offset = static_cast<Index>(constants.size());
    constants.resize(offset + target.vector_bytes);
    std::memcpy(&constants[offset], bytes, target.vector_bytes);
    return resident({Base::constants, 0, offset}, target.vector_bytes);
  }

  Target target;
  std::vector<Line> lines;
  std::vector<std::pair<Value, double>> numbers;
  std::vector<std::uint8_t> constants;
  std::vector<Prefetching> prefetches;  // To be spread evenly among the lines.
  // How far each array moves from one vector of signals to the next.
  Place input_step;
  Place output_step;
  bool lists_lanes = false;  // See Frame.

 private:
  std::unordered_map<double, Value> known_numbers_;
};

Listing translate(const Network& network, Target target, Signature signature);

struct MachineCode {
  std::vector<std::uint8_t> instructions;  // A function that takes a Frame.
  std::vector<std::uint8_t> constants;
  std::size_t spill_bytes = 0;
  std::size_t lines = 0;
};

MachineCode allocate_registers(Listing listing);

}  // namespace fastgft::detail
