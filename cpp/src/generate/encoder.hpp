// The few instructions that generated code needs. x86.cpp encodes them.
#pragma once

#include <vector>

#include "generate/target.hpp"

namespace fastgft::detail {

/// base + (index << shift) + offset
struct Address {
  Register base = 0;
  std::int32_t offset = 0;
  Register index = Target::kNoIndex;
  std::uint8_t shift = 0;
};

/// A multiply-add is named for its addend, and multiplies the other two operands.
enum class Mnemonic : std::uint8_t {
  // For floats or doubles.
  add,
  subtract,
  multiply,
  second_plus_product,
  second_minus_product,
  last_plus_product,
  last_minus_product,
  first_plus_product,
  first_minus_product,
  broadcast,
  // For either, or for integers.
  load,
  store,
  load32,
  insert32,
  insert128,
  insert256,
  extract128,
  extract256,
  unpack_low32,
  unpack_high32,
  unpack_low64,
  unpack_high64,
  pick_chunks,  // Two of the second operand and two of the last.
  permute_two,  // Overwrites its first table; the second operand holds the indices.
  // For 32-bit integers.
  widen_uint8,
  widen_int8,
  widen_uint16,
  widen_int16,
  shift_left,
  shift_right,
  shift_right_signed,
  to_doubles,
};

/// The operand that may be in memory: `bytes` bytes at `address`, or else the register `reg`.
struct LastOperand {
  Register reg = 0;
  Address address;
  std::uint8_t bytes = 0;
  bool broadcast = false;  // One number for all lanes.
};

struct VectorInstruction {
  Mnemonic mnemonic = Mnemonic::load;
  std::uint8_t bytes = 0;  // Of the widest register: 16, 32 or 64.
  Register first = 0;      // The result, or what a store writes.
  Register second = 0;     // Zero where the instruction has none.
  LastOperand last;
  std::uint8_t immediate = 0;  // A lane's place or a shift, where the instruction takes one.
};

enum class CacheLevel : std::uint8_t { first = 1, second = 2 };

class Encoder {
 public:
  explicit Encoder(bool doubles) : doubles_(doubles) {}

  void vector(const VectorInstruction& instruction);

  void prefetch(CacheLevel level, const Address& address);
  void load(Register to, const Address& address);
  void load_address(Register to, const Address& address);
  void multiply(Register to, Register from, std::int32_t factor);
  /// Subtracts `step`, and starts again from `factor` times it if that went below zero.
  void step_down(Register reg, Register step, std::int32_t factor);
  void push(Register reg);
  void pop(Register reg);
  /// Marks the target of an indirect call.
  void enter();
  void leave();
  /// Returns the position of a loop's first instruction, which starts a cache line.
  std::size_t begin_loop();
  /// Counts down, and loops until the counter is zero.
  void end_loop(Register counter, std::size_t begin);

  [[nodiscard]] const std::vector<std::uint8_t>& bytes() const { return bytes_; }

 private:
  void put(unsigned byte) { bytes_.push_back(static_cast<std::uint8_t>(byte)); }
  void put32(std::int32_t value);
  void put_address(Register reg, const Address& address, std::int32_t unit);
  void put_scalar(unsigned code, Register reg, const Address& address);

  bool doubles_;
  std::vector<std::uint8_t> bytes_;
};

}  // namespace fastgft::detail
