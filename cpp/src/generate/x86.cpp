#include <initializer_list>

#include "generate/encoder.hpp"

namespace fastgft::detail {
namespace {

enum Prefix : std::uint8_t { kNone, k66, kF3 };
enum Map : std::uint8_t { k0F = 1, k0F38, k0F3A };
enum Flag : std::uint8_t { kEvexW = 1, kVexW = 2, kImmediate = 4, kHighNibble = 8 };

struct Opcode {
  Prefix prefix;
  Map map;
  unsigned code;
  unsigned flags = 0;
  Register extension = 0;  // If not zero, it takes the place of the first operand.
};

Opcode opcode_of(Mnemonic mnemonic, bool doubles) {
  const unsigned wide = doubles ? unsigned{kEvexW} : 0U;
  const auto arithmetic = [&](unsigned code) {
    return Opcode{doubles ? k66 : kNone, k0F, code, wide};
  };
  const auto fused = [&](unsigned code) {
    return Opcode{k66, k0F38, code, doubles ? kEvexW | kVexW : 0U};
  };
  using M = Mnemonic;
  // clang-format off
  switch (mnemonic) {
    case M::add:                  return arithmetic(0x58);
    case M::subtract:             return arithmetic(0x5C);
    case M::multiply:             return arithmetic(0x59);
    case M::second_plus_product:  return fused(0x98);
    case M::second_minus_product: return fused(0x9C);
    case M::last_plus_product:    return fused(0xA8);
    case M::last_minus_product:   return fused(0xAC);
    case M::first_plus_product:   return fused(0xB8);
    case M::first_minus_product:  return fused(0xBC);
    case M::broadcast:            return {k66, k0F38, doubles ? 0x19U : 0x18U, wide};
    case M::load:                 return {kNone, k0F, 0x10};
    case M::store:                return {kNone, k0F, 0x11};
    case M::load32:               return {kF3, k0F, 0x10};
    case M::insert32:             return {k66, k0F3A, 0x21, kImmediate | kHighNibble};
    case M::insert128:            return {k66, k0F3A, 0x18, kImmediate};
    case M::insert256:            return {k66, k0F3A, 0x1A, kImmediate | kEvexW};
    case M::extract128:           return {k66, k0F3A, 0x19, kImmediate};
    case M::extract256:           return {k66, k0F3A, 0x1B, kImmediate | kEvexW};
    case M::unpack_low32:         return {kNone, k0F, 0x14};
    case M::unpack_high32:        return {kNone, k0F, 0x15};
    case M::unpack_low64:         return {k66, k0F, 0x14, kEvexW};
    case M::unpack_high64:        return {k66, k0F, 0x15, kEvexW};
    case M::pick_chunks:          return {k66, k0F3A, 0x23, kImmediate | kEvexW};
    case M::permute_two:          return {k66, k0F38, 0x7F, kEvexW};
    case M::widen_uint8:          return {k66, k0F38, 0x31};
    case M::widen_int8:           return {k66, k0F38, 0x21};
    case M::widen_uint16:         return {k66, k0F38, 0x33};
    case M::widen_int16:          return {k66, k0F38, 0x23};
    case M::shift_left:           return {k66, k0F, 0x72, kImmediate, 6};
    case M::shift_right:          return {k66, k0F, 0x72, kImmediate, 2};
    case M::shift_right_signed:   return {k66, k0F, 0x72, kImmediate, 4};
    case M::to_doubles:           break;
  }
  // clang-format on
  return {kF3, k0F, 0xE6};
}

constexpr unsigned bit(unsigned value, unsigned position) { return (value >> position) & 1U; }
constexpr bool fits_byte(std::int32_t value) { return value >= -128 && value < 128; }
constexpr unsigned between_registers(unsigned reg, unsigned other) {
  return 0xC0U | ((reg & 7U) << 3U) | (other & 7U);
}
constexpr unsigned kRex = 0x40;
constexpr unsigned kRexWide = 0x48;

}  // namespace

void Encoder::put32(std::int32_t value) {
  for (unsigned shift = 0; shift < 32; shift += 8) put(static_cast<std::uint32_t>(value) >> shift);
}

// AVX-512 counts a one-byte offset in units of the operand's size.
void Encoder::put_address(Register reg, const Address& address, std::int32_t unit) {
  const unsigned base = address.base & 7U;
  const bool indexed = address.index != Target::kNoIndex || base == 4;
  const bool needs_offset = address.offset != 0 || base == 5;
  const bool is_short = address.offset % unit == 0 && fits_byte(address.offset / unit);
  unsigned mode = 0;
  if (needs_offset) mode = is_short ? 1 : 2;
  put((mode << 6U) | ((reg & 7U) << 3U) | (indexed ? 4 : base));
  if (indexed) put((unsigned{address.shift} << 6U) | ((address.index & 7U) << 3U) | base);
  if (mode == 1) put(static_cast<unsigned>(address.offset / unit));
  if (mode == 2) put32(address.offset);
}

// In the shorter AVX form wherever that can express it.
void Encoder::vector(const VectorInstruction& instruction) {
  const Opcode opcode = opcode_of(instruction.mnemonic, doubles_);
  const LastOperand& last = instruction.last;
  const Register first = opcode.extension != 0 ? opcode.extension : instruction.first;
  const Register second = opcode.extension != 0 ? instruction.first : instruction.second;
  const bool in_memory = last.bytes > 0;
  const unsigned x = in_memory ? bit(last.address.index, 3) : bit(last.reg, 4);
  const unsigned b = bit(in_memory ? last.address.base : last.reg, 3);
  const unsigned rxb = ((bit(first, 3) << 2U) | (x << 1U) | b) ^ 7U;
  const unsigned vvvv_pp = (((second & 15U) ^ 15U) << 3U) | opcode.prefix;
  const unsigned length = instruction.bytes / 32U;
  const bool evex = length == 2 || last.broadcast || first > 15 || second > 15 || last.reg > 15;

  if (evex) {
    put(0x62);
    put((rxb << 5U) | ((bit(first, 4) ^ 1U) << 4U) | opcode.map);
    put(((opcode.flags & kEvexW) != 0 ? 0x84U : 0x04U) | vvvv_pp);
    put((length << 5U) | (last.broadcast ? 0x10U : 0U) | ((bit(second, 4) ^ 1U) << 3U));
  } else if (opcode.map == k0F && x == 0 && b == 0) {
    put(0xC5);
    put((bit(rxb, 2) << 7U) | (length << 2U) | vvvv_pp);
  } else {
    put(0xC4);
    put((rxb << 5U) | opcode.map);
    put(((opcode.flags & kVexW) != 0 ? 0x80U : 0U) | (length << 2U) | vvvv_pp);
  }
  put(opcode.code);
  if (in_memory) {
    put_address(first, last.address, evex ? last.bytes : 1);
  } else {
    put(between_registers(first, last.reg));
  }
  if ((opcode.flags & kImmediate) != 0)
    put(unsigned{instruction.immediate} << ((opcode.flags & kHighNibble) != 0 ? 4U : 0U));
}

void Encoder::put_scalar(unsigned code, Register reg, const Address& address) {
  put(kRexWide | (bit(reg, 3) << 2U) | (bit(address.index, 3) << 1U) | bit(address.base, 3));
  put(code);
  put_address(reg, address, 1);
}

void Encoder::prefetch(CacheLevel level, const Address& address) {
  const unsigned high_bits = (bit(address.index, 3) << 1U) | bit(address.base, 3);
  if (high_bits != 0) put(kRex | high_bits);
  put(0x0F);
  put(0x18);
  put_address(static_cast<Register>(level), address, 1);
}

void Encoder::load(Register to, const Address& address) { put_scalar(0x8B, to, address); }

void Encoder::load_address(Register to, const Address& address) { put_scalar(0x8D, to, address); }

void Encoder::multiply(Register to, Register from, std::int32_t factor) {
  put(kRexWide | (bit(to, 3) << 2U) | bit(from, 3));
  put(fits_byte(factor) ? 0x6B : 0x69);
  put(between_registers(to, from));
  if (fits_byte(factor)) {
    put(static_cast<unsigned>(factor));
  } else {
    put32(factor);
  }
}

void Encoder::step_down(Register reg, Register step, std::int32_t factor) {
  put(kRexWide | (bit(reg, 3) << 2U) | bit(step, 3));
  put(0x2B);
  put(between_registers(reg, step));
  put(0x79);
  put(fits_byte(factor) ? 4 : 7);
  multiply(reg, step, factor);
}

void Encoder::push(Register reg) {
  if (reg > 7) put(kRex | 1U);
  put(0x50U | (reg & 7U));
}

void Encoder::pop(Register reg) {
  if (reg > 7) put(kRex | 1U);
  put(0x58U | (reg & 7U));
}

void Encoder::enter() {
  for (const unsigned byte : {0xF3, 0x0F, 0x1E, 0xFA}) put(byte);
}

void Encoder::leave() {
  for (const unsigned byte : {0xC5, 0xF8, 0x77, 0xC3}) put(byte);
}

std::size_t Encoder::begin_loop() {
  while (bytes_.size() % 4 != 0) put(0x90);
  while (bytes_.size() % 64 != 0) put32(0x00401F0F);  // A four-byte no-op.
  return bytes_.size();
}

void Encoder::end_loop(Register counter, std::size_t begin) {
  put(kRexWide | bit(counter, 3));
  put(0xFF);
  put(between_registers(1, counter));
  put(0x0F);
  put(0x85);
  put32(-static_cast<std::int32_t>(bytes_.size() + 4 - begin));
}

}  // namespace fastgft::detail
