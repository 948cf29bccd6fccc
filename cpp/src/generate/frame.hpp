// The general registers of a generated function: its arguments, its loop and its addresses.
#pragma once

#include "generate/listing.hpp"

namespace fastgft::detail {

class FrameWriter {
 public:
  /// Writes the function's start, up to the top of its loop.
  FrameWriter(Encoder& encoder, const Listing& listing)
      : encoder_(encoder), listing_(listing), multiples_{{Target::kSpare}} {
    encoder.enter();
    if (Target::kMicrosoftCalls) enter_from_microsoft();
    const bool bursts = std::any_of(listing.prefetches.begin(), listing.prefetches.end(),
                                    [](const Prefetching& request) { return request.runs > 0; });
    for (const Register reg : Target::kCalleeSaved) {
      encoder.push(reg);
      if (bursts && (reg == kBurstRegisters[0] || reg == kBurstRegisters[1])) {
        encoder.multiply(reg, reg, 0);
      } else {
        multiples_.push_back({reg});
      }
    }
    Address field{Target::kArgument};
    const auto load_field = [&](Register reg) {
      encoder.load(reg, field);
      field.offset += 8;
    };
    for (const Register reg : Target::kPointers) load_field(reg);
    for (const Register reg : Target::kStrides) load_field(reg);
    load_field(kCounter);
    loop_ = encoder.begin_loop();
  }

  /// It may write instructions, and holds until the next call.
  Address address(Place place, Index bytes) {
    Address result{register_of(place.base), static_cast<std::int32_t>(place.offset)};
    if (place.base == Base::constants) {
      follow_constants(place.offset, bytes);
      result.offset -= constants_moved_;
    }
    if (place.strides == 0) return result;
    while (!listing_.lists_lanes && result.shift < Target::kLargestIndexShift &&
           place.strides % 2 == 0) {
      place.strides /= 2;
      ++result.shift;
    }
    result.index = multiple(place.base, place.strides);
    return result;
  }

  void prefetch(const Prefetching& request) {
    Address target = address(request.place, 0);
    if (request.runs > 0) {
      const auto side = static_cast<std::size_t>(request.place.base);
      target.index = kBurstRegisters[side];
      const auto last = static_cast<std::int32_t>(request.runs - 1);
      if (request.starts_burst) encoder_.step_down(target.index, Target::kStrides[side], last);
    }
    encoder_.prefetch(request.level, target);
  }

  void finish() {
    for (const Place step : {listing_.input_step, listing_.output_step}) {
      encoder_.load_address(register_of(step.base), address(step, 0));
    }
    const Register constants = register_of(Base::constants);
    if (constants_moved_ != 0) encoder_.load_address(constants, {constants, -constants_moved_});
    encoder_.end_loop(kCounter, loop_);
    pop_all(Target::kCalleeSaved);
    if (Target::kMicrosoftCalls) leave_to_microsoft();
    encoder_.leave();
  }

 private:
  // The frame's address is needed until the counter is loaded, which comes last.
  static constexpr Register kCounter = Target::kArgument;
  // In a function with bursts, the offset of the run of each array that is being fetched.
  static constexpr std::array<Register, 2> kBurstRegisters{Target::kCalleeSaved[4],
                                                           Target::kCalleeSaved[5]};

  static constexpr std::int32_t kSavedVectorBytes = Target::kSavedVectors * Target::kChunkBytes;

  static_assert(offsetof(Frame, input_stride) == Target::kPointers.size() * sizeof(void*));

  /// A register that holds a multiple of a stride.
  struct Multiple {
    Register reg;
    Base base = Base::input;
    Index factor = 0;
    std::size_t last_use = 0;
  };

  static Register register_of(Base base) {
    return Target::kPointers[static_cast<std::size_t>(base)];
  }

  // The stack grows by far less than a page, since the spills are elsewhere, so it needs no probes.
  // Nothing here throws or calls, so the system needs no tables to unwind it.
  void enter_from_microsoft() {
    for (const Register reg : Target::kMicrosoftSaved) encoder_.push(reg);
    encoder_.load_address(Target::kStack, {Target::kStack, -kSavedVectorBytes});
    move_saved_vectors(Mnemonic::store);
    encoder_.load_address(Target::kArgument, {Target::kMicrosoftArgument});
  }

  void leave_to_microsoft() {
    move_saved_vectors(Mnemonic::load);
    encoder_.load_address(Target::kStack, {Target::kStack, kSavedVectorBytes});
    pop_all(Target::kMicrosoftSaved);
  }

  void move_saved_vectors(Mnemonic mnemonic) {
    constexpr std::uint8_t kBytes = Target::kChunkBytes;
    for (Register i = 0; i < Target::kSavedVectors; ++i) {
      const auto reg = static_cast<Register>(Target::kFirstSavedVector + i);
      encoder_.vector({mnemonic, kBytes, reg, 0, {0, {Target::kStack, i * kBytes}, kBytes}});
    }
  }

  template <class Registers>
  void pop_all(const Registers& pushed) {
    std::for_each(pushed.rbegin(), pushed.rend(), [&](Register reg) { encoder_.pop(reg); });
  }

  Register multiple(Base base, Index factor) {
    const Register stride = Target::kStrides[static_cast<std::size_t>(base)];
    if (factor == 1 && !listing_.lists_lanes) return stride;
    auto found = std::find_if(multiples_.begin(), multiples_.end(), [&](const Multiple& held) {
      return held.base == base && held.factor == factor;
    });
    if (found == multiples_.end()) {
      found =
          std::min_element(multiples_.begin(), multiples_.end(),
                           [](const auto& a, const auto& b) { return a.last_use < b.last_use; });
      if (listing_.lists_lanes) {
        encoder_.load(found->reg,
                      {stride, static_cast<std::int32_t>(factor * sizeof(std::size_t))});
      } else {
        encoder_.multiply(found->reg, stride, static_cast<std::int32_t>(factor));
      }
    }
    *found = {found->reg, base, factor, ++uses_};
    return found->reg;
  }

  /// Where the constants are read in order, their register moves along, and offsets take one byte.
  void follow_constants(Index offset, Index bytes) {
    const std::int32_t reach = listing_.target.short_reach(bytes);
    const std::int32_t distance = static_cast<std::int32_t>(offset) - constants_moved_;
    if (offset == next_constant_ && (distance >= reach || distance < -reach)) {
      const Register reg = register_of(Base::constants);
      encoder_.load_address(reg, {reg, distance + reach});
      constants_moved_ += distance + reach;
    }
    next_constant_ = offset + bytes;
  }

  Encoder& encoder_;
  const Listing& listing_;
  std::vector<Multiple> multiples_;
  std::size_t uses_ = 0;
  std::size_t loop_ = 0;
  std::int32_t constants_moved_ = 0;
  Index next_constant_ = 0;
};

}  // namespace fastgft::detail
