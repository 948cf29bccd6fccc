// One pass gives each value a register. When none is free, the value whose next use is furthest
// away goes to memory (Belady's rule), which for straight-line code is close to the best.
#include <array>

#include "generate/frame.hpp"

namespace fastgft::detail {
namespace {

constexpr Index kNever = std::numeric_limits<Index>::max();
constexpr Register kInMemory = 255;

bool is_instruction(const Line& line) {
  return line.role != Role::unused && line.role != Role::resident;
}

std::array<Value, 3> operands(const Line& line) { return {line.first, line.second, line.last}; }

/// For each line, when its result and each of its operands are needed next.
struct NextUses {
  Index result = kNever;
  std::array<Index, 3> operands{};
};

/// Also drops the lines that no store needs.
std::vector<NextUses> find_next_uses(std::vector<Line>& lines) {
  std::vector<NextUses> uses(lines.size());
  for (auto position = static_cast<Index>(lines.size()); position-- > 0;) {
    Line& line = lines[position];
    if (line.role != Role::store && uses[position].result == kNever) line = Line{};
    const auto values = operands(line);
    for (std::size_t i = 0; i < values.size(); ++i) {
      if (values[i] != kNoValue) uses[position].operands[i] = uses[values[i]].result;
    }
    for (const Value value : values) {
      if (value != kNoValue) uses[value].result = position;
    }
  }
  return uses;
}

void lay_out_numbers(Listing& listing) {
  const std::uint8_t real_bytes = listing.target.real_bytes;
  for (const auto& [value, number] : listing.numbers) {
    Line& line = listing.lines[value];
    if (line.role == Role::unused) continue;
    line.memory_bytes = listing.target.number_bytes(listing.numbers.size());
    line.place.offset = static_cast<Index>(listing.constants.size());
    listing.constants.resize(line.place.offset + line.memory_bytes);
    const auto narrow = static_cast<float>(number);
    const void* bytes = real_bytes == sizeof narrow ? static_cast<const void*>(&narrow) : &number;
    for (Index lane = 0; lane < line.memory_bytes; lane += real_bytes) {
      std::memcpy(&listing.constants[line.place.offset + lane], bytes, real_bytes);
    }
  }
}

class Allocator {
 public:
  Allocator(const Listing& listing, const std::vector<NextUses>& uses, Encoder& encoder)
      : listing_(listing),
        uses_(uses),
        encoder_(encoder),
        frame_(encoder, listing),
        vector_bytes_(listing.target.vector_bytes),
        states_(listing.lines.size()),
        holders_(listing.target.registers(), kNoValue) {}

  /// Returns the bytes that the spilled values need.
  std::size_t write_function(std::size_t instructions) {
    const std::vector<Prefetching>& prefetches = listing_.prefetches;
    std::size_t written = 0;
    std::size_t prefetched = 0;
    for (Value value = 0; value < listing_.lines.size(); ++value) {
      const Line& line = listing_.lines[value];
      states_[value].next_use = uses_[value].result;
      if (line.role == Role::resident) {
        states_[value].home = line.place;
        states_[value].home_bytes = line.memory_bytes;
      }
      if (!is_instruction(line)) continue;
      for (++written; prefetched * instructions < written * prefetches.size(); ++prefetched) {
        frame_.prefetch(prefetches[prefetched]);
      }
      write_line(value);
    }
    ensure(
        std::all_of(holders_.begin(), holders_.end(), [](Value held) { return held == kNoValue; }),
        "every value in a register is used");
    frame_.finish();
    return spill_bytes_;
  }

 private:
  struct State {
    Register reg = kInMemory;
    std::uint8_t home_bytes = 0;  // Zero while memory holds no copy.
    Place home;
    Index next_use = kNever;
  };

  [[nodiscard]] bool in_register(Value value) const { return states_[value].reg != kInMemory; }

  LastOperand memory(Place place, std::uint8_t bytes, bool broadcast = false) {
    return {0, frame_.address(place, bytes), bytes, broadcast};
  }

  void spill(Value value) {
    State& state = states_[value];
    if (state.home_bytes == 0) {
      if (free_spills_.empty()) {
        free_spills_.push_back(spill_bytes_);
        spill_bytes_ += vector_bytes_;
      }
      state.home = {Base::spills, 0, free_spills_.back()};
      state.home_bytes = vector_bytes_;
      free_spills_.pop_back();
      encoder_.vector(
          {Mnemonic::store, vector_bytes_, state.reg, 0, memory(state.home, vector_bytes_)});
    }
    holders_[state.reg] = kNoValue;
    state.reg = kInMemory;
  }

  /// Never one that the current line reads: those have the nearest next use.
  Register free_register() {
    Register furthest = 0;
    for (std::size_t reg = 0; reg < holders_.size(); ++reg) {
      if (holders_[reg] == kNoValue) return static_cast<Register>(reg);
      if (states_[holders_[reg]].next_use > states_[holders_[furthest]].next_use) {
        furthest = static_cast<Register>(reg);
      }
    }
    spill(holders_[furthest]);
    return furthest;
  }

  void hold(Value value, Register reg) {
    states_[value].reg = reg;
    holders_[reg] = value;
  }

  void copy(Register to, Value value) {
    const State& state = states_[value];
    if (in_register(value)) {
      encoder_.vector({Mnemonic::load, vector_bytes_, to, 0, {state.reg, {}}});
    } else {
      encoder_.vector({state.home_bytes < vector_bytes_ ? Mnemonic::broadcast : Mnemonic::load,
                       vector_bytes_, to, 0, memory(state.home, state.home_bytes)});
    }
  }

  Register fetch(Value value) {
    if (value == kNoValue) return 0;
    if (!in_register(value)) {
      const Register reg = free_register();
      copy(reg, value);
      hold(value, reg);
    }
    return states_[value].reg;
  }

  /// Whether the last operand is read from memory by the instruction itself.
  [[nodiscard]] bool folds(const Line& line, Index next_use) const {
    const State& state = states_[line.last];
    const bool is_arithmetic = line.mnemonic <= Mnemonic::first_minus_product;
    const bool is_readable =
        state.home_bytes == vector_bytes_ || listing_.target.broadcasts_operands();
    const bool is_coefficient = line.mnemonic >= Mnemonic::multiply;
    return !in_register(line.last) && is_arithmetic && is_readable &&
           (is_coefficient || next_use == kNever);
  }

  /// A multiply-add overwrites one of its three operands, and takes one that is no longer needed.
  void choose_multiply_add(Line& line, std::array<Index, 3>& next) const {
    if (next[0] == kNever || !in_register(line.first)) return;
    const bool negated = line.mnemonic == Mnemonic::first_minus_product;
    if (next[1] == kNever) {
      line.mnemonic = negated ? Mnemonic::second_minus_product : Mnemonic::second_plus_product;
      std::swap(line.first, line.second);
      std::swap(next[0], next[1]);
    } else if (!in_register(line.last)) {
      line.mnemonic = negated ? Mnemonic::last_minus_product : Mnemonic::last_plus_product;
      std::swap(line.first, line.last);
      std::swap(next[0], next[2]);
    }
  }

  void release(Value value, Index next_use) {
    if (value == kNoValue) return;
    State& state = states_[value];
    state.next_use = next_use;
    if (next_use != kNever) return;
    if (in_register(value)) holders_[state.reg] = kNoValue;
    if (state.home_bytes > 0 && state.home.base == Base::spills) {
      free_spills_.push_back(state.home.offset);
    }
    state = State{};
  }

  void write_line(Value result) {
    Line line = listing_.lines[result];
    std::array<Index, 3> next = uses_[result].operands;
    if (line.mnemonic == Mnemonic::first_plus_product ||
        line.mnemonic == Mnemonic::first_minus_product) {
      choose_multiply_add(line, next);
    }
    VectorInstruction instruction{line.mnemonic,      line.bytes, 0,
                                  fetch(line.second), {},         line.immediate};
    const bool folded = line.last != kNoValue && folds(line, next[2]);
    if (!folded) instruction.last.reg = fetch(line.last);

    const auto release_operands = [&] {
      const auto values = operands(line);
      for (std::size_t i = 0; i < values.size(); ++i) release(values[i], next[i]);
    };
    const auto is_freed = [&](Value value, Index next_use) {
      return value != kNoValue && next_use == kNever && in_register(value);
    };
    if (line.role == Role::store) {
      std::swap(instruction.first, instruction.second);
    } else if (is_freed(line.first, next[0])) {
      instruction.first = states_[line.first].reg;
    } else if (line.role == Role::compute && is_freed(line.second, next[1])) {
      instruction.first = instruction.second;
    } else if (line.role == Role::compute && is_freed(line.last, next[2])) {
      instruction.first = instruction.last.reg;
    } else {
      instruction.first = free_register();
      if (line.role == Role::update) copy(instruction.first, line.first);
    }

    if (folded) {
      const State& state = states_[line.last];
      instruction.last = memory(state.home, state.home_bytes, state.home_bytes < vector_bytes_);
    } else if (line.memory_bytes > 0) {
      instruction.last = memory(line.place, line.memory_bytes);
    }
    encoder_.vector(instruction);
    release_operands();
    if (line.role != Role::store) hold(result, instruction.first);
  }

  const Listing& listing_;
  const std::vector<NextUses>& uses_;
  Encoder& encoder_;
  FrameWriter frame_;
  std::uint8_t vector_bytes_;
  std::vector<State> states_;
  std::vector<Value> holders_;  // By register.
  std::vector<Index> free_spills_;
  Index spill_bytes_ = 0;
};

}  // namespace

MachineCode allocate_registers(Listing listing) {
  const std::vector<NextUses> uses = find_next_uses(listing.lines);
  lay_out_numbers(listing);
  const auto lines = static_cast<std::size_t>(
      std::count_if(listing.lines.begin(), listing.lines.end(), is_instruction));
  Encoder encoder(listing.target.real_bytes == sizeof(double));
  const std::size_t spill_bytes = Allocator(listing, uses, encoder).write_function(lines);
  return {encoder.bytes(), std::move(listing.constants), spill_bytes, lines};
}

}  // namespace fastgft::detail
