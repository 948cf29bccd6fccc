// Encodes random instructions, and holds them against what GNU objdump reads. It needs no AVX.
#include "generate/encoder.hpp"

#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstdio>
#include <filesystem>
#include <fstream>
#include <random>
#include <sstream>

namespace {

using namespace fastgft::detail;

/// How objdump prints an instruction. `operands` has a letter for each: the `f`irst, `s`econd and
/// `l`ast, and `i` for an immediate. `?` in a name is s or d. `last_bytes` is that operand's size,
/// or if negative, the part of the vector that it is.
struct Syntax {
  Mnemonic mnemonic;
  std::string name;
  std::string operands;
  unsigned least_bytes = 16;
  unsigned most_bytes = 64;
  int last_bytes = -1;
  bool memory_only = false;
};

std::vector<Syntax> syntaxes(bool doubles) {
  using M = Mnemonic;
  return {{M::add, "vaddp?", "fsl"},
          {M::subtract, "vsubp?", "fsl"},
          {M::multiply, "vmulp?", "fsl"},
          {M::second_plus_product, "vfmadd132p?", "fsl"},
          {M::second_minus_product, "vfnmadd132p?", "fsl"},
          {M::last_plus_product, "vfmadd213p?", "fsl"},
          {M::last_minus_product, "vfnmadd213p?", "fsl"},
          {M::first_plus_product, "vfmadd231p?", "fsl"},
          {M::first_minus_product, "vfnmadd231p?", "fsl"},
          {M::broadcast, "vbroadcasts?", "fl", 32, 64, doubles ? 8 : 4, true},
          {M::load, "vmovups", "fl"},
          {M::store, "vmovups", "lf", 16, 64, -1, true},
          {M::load32, "vmovss", "fl", 16, 16, 4, true},
          {M::insert32, "vinsertps", "fsli", 16, 16, 4, true},
          {M::insert128, "vinsertf#", "fsli", 32, 64, 16},
          {M::insert256, "vinsertf64x4", "fsli", 64, 64, 32},
          {M::extract128, "vextractf#", "lfi", 32, 64, 16, true},
          {M::extract256, "vextractf64x4", "lfi", 64, 64, 32, true},
          {M::unpack_low32, "vunpcklps", "fsl"},
          {M::unpack_high32, "vunpckhps", "fsl"},
          {M::unpack_low64, "vunpcklpd", "fsl"},
          {M::unpack_high64, "vunpckhpd", "fsl"},
          {M::pick_chunks, "vshuff64x2", "fsli", 64},
          {M::permute_two, "vpermt2pd", "fsl", 64},
          {M::widen_uint8, "vpmovzxbd", "fl", 16, 32, -4, true},
          {M::widen_int8, "vpmovsxbd", "fl", 16, 32, -4, true},
          {M::widen_uint16, "vpmovzxwd", "fl", 16, 32, -2, true},
          {M::widen_int16, "vpmovsxwd", "fl", 16, 32, -2, true},
          {M::shift_left, "vpslld", "fli"},
          {M::shift_right, "vpsrld", "fli"},
          {M::shift_right_signed, "vpsrad", "fli"},
          {M::to_doubles, "vcvtdq2pd", "fl", 32, 64, -2}};
}

std::string hex(long value) {
  std::ostringstream text;
  text << "0x" << std::hex << value;
  return text.str();
}

std::string general(Register reg) {
  const std::array<const char*, 8> names{"rax", "rcx", "rdx", "rbx", "rsp", "rbp", "rsi", "rdi"};
  return reg < 8 ? names[reg] : "r" + std::to_string(reg);
}

std::string vector_register(Register reg, unsigned bytes) {
  return std::string(1, "xyz"[bytes / 32]) + "mm" + std::to_string(reg);
}

std::string size_name(unsigned bytes) {
  if (bytes < 16) return bytes == 4 ? "DWORD" : "QWORD";
  return std::string(1, "XYZ"[bytes / 32]) + "MMWORD";
}

std::string bracketed(const Address& address) {
  std::string text = "[" + general(address.base);
  if (address.index != Target::kNoIndex) {
    text += "+" + general(address.index) + "*" + std::to_string(1U << address.shift);
  }
  if (address.offset != 0 || address.base % 8 == 5) {
    text += (address.offset < 0 ? "-" : "+") + hex(std::abs(address.offset));
  }
  return text + "]";
}

class Sample {
 public:
  explicit Sample(bool doubles) : encoder(doubles), doubles_(doubles) {}

  void add_vector(const Syntax& syntax) {
    unsigned bytes = 0;
    while (bytes < syntax.least_bytes || bytes > syntax.most_bytes) bytes = 16U << below(3);
    const unsigned registers = below(2) == 0 ? 16 : 32;
    const bool has_second = syntax.operands.find('s') != std::string::npos;
    VectorInstruction instruction{syntax.mnemonic,
                                  static_cast<std::uint8_t>(bytes),
                                  below(registers),
                                  below(has_second ? registers : 1),
                                  {},
                                  below(4)};
    unsigned last_bytes = syntax.last_bytes < 0 ? bytes / -syntax.last_bytes : syntax.last_bytes;
    std::string last;
    if (syntax.memory_only || (syntax.operands != "fli" && below(2) == 0)) {
      const bool broadcast = syntax.mnemonic <= Mnemonic::first_minus_product && below(2) == 0;
      if (broadcast) last_bytes = doubles_ ? 8 : 4;
      instruction.last = {0, address(), static_cast<std::uint8_t>(last_bytes), broadcast};
      last = size_name(last_bytes) + (broadcast ? " BCST " : " PTR ") +
             bracketed(instruction.last.address);
    } else {
      instruction.last.reg = below(registers);
      last = vector_register(instruction.last.reg, last_bytes);
    }
    encoder.vector(instruction);
    expected.push_back(print(syntax, instruction, last));
  }

  [[nodiscard]] std::string print(const Syntax& syntax, const VectorInstruction& instruction,
                                  const std::string& last) const {
    const unsigned bytes = instruction.bytes;
    std::string text = syntax.name;
    const bool avx =
        bytes < 64 && std::max({instruction.first, instruction.second, instruction.last.reg}) < 16;
    if (text.back() == '?') text.back() = doubles_ ? 'd' : 's';
    if (text.back() == '#') text.replace(text.size() - 1, 1, avx ? "128" : "32x4");
    for (const char operand : syntax.operands) {
      text += operand == syntax.operands[0] ? " " : ",";
      if (operand == 'f') text += vector_register(instruction.first, bytes);
      if (operand == 's') text += vector_register(instruction.second, bytes);
      if (operand == 'l') text += last;
      const unsigned shift = syntax.mnemonic == Mnemonic::insert32 ? 4 : 0;  // The lane to fill.
      if (operand == 'i') text += hex((unsigned{instruction.immediate} << shift) & 0xFFU);
    }
    return text;
  }

  void add_scalars() {
    const Register a = below(16);
    const Register b = below(16);
    const Address at = address();
    const auto factor = static_cast<std::int32_t>(random_() % 300);
    const std::size_t loop = encoder.begin_loop();
    const std::string product = "imul " + general(a) + "," + general(b) + "," + hex(factor);
    encoder.enter();
    encoder.push(a);
    encoder.pop(b);
    encoder.load(a, at);
    encoder.load_address(b, at);
    encoder.multiply(a, b, factor);
    encoder.prefetch(CacheLevel::first, at);
    encoder.prefetch(CacheLevel::second, at);
    encoder.step_down(a, b, factor);
    const auto stepped = static_cast<long>(encoder.bytes().size());
    encoder.end_loop(a, loop);
    encoder.leave();
    expected.insert(
        expected.end(),
        {"endbr64", "push " + general(a), "pop " + general(b),
         "mov " + general(a) + ",QWORD PTR " + bracketed(at),
         "lea " + general(b) + "," + bracketed(at), product, "prefetcht0 BYTE PTR " + bracketed(at),
         "prefetcht1 BYTE PTR " + bracketed(at), "sub " + general(a) + "," + general(b),
         "jns " + hex(stepped), product, "dec " + general(a), "jne " + hex(static_cast<long>(loop)),
         "vzeroupper", "ret"});
  }

  Encoder encoder;
  std::vector<std::string> expected;

 private:
  std::uint8_t below(unsigned limit) { return static_cast<std::uint8_t>(random_() % limit); }

  /// Offsets lie around the limits of the one-byte form, for every size of operand.
  Address address() {
    const auto offset = static_cast<std::int32_t>(random_() % 280) - 140;
    Address result{below(16),
                   below(8) == 0 ? 0 : offset * static_cast<std::int32_t>(1U << below(8))};
    result.index = below(2) == 0 ? below(16) : Target::kNoIndex;
    result.shift = result.index == Target::kNoIndex ? 0 : below(4);
    return result;
  }

  bool doubles_;
  std::mt19937 random_{1};  // NOLINT(*-random-generator-seed)
};

/// One line for each instruction but the padding, with single spaces.
std::vector<std::string> disassemble(const std::vector<std::uint8_t>& bytes) {
  const std::string path =
      std::filesystem::temp_directory_path() / ("fastgft-code-" + std::to_string(getpid()));
  std::ofstream(path, std::ios::binary) << std::string(bytes.begin(), bytes.end());
  const std::string command =
      "objdump -D -b binary -m i386:x86-64 -M intel --no-show-raw-insn '" + path + "'";
  std::FILE* pipe = popen(command.c_str(), "r");  // NOLINT(*-command-processor)
  std::vector<std::string> lines;
  for (std::array<char, 256> line{};
       pipe != nullptr && std::fgets(line.data(), line.size(), pipe) != nullptr;) {
    std::istringstream words(line.data());
    std::string position;
    std::string text;
    words >> position >> text;
    if (std::string(line.data()).find(":\t") == std::string::npos || text == "nop") continue;
    for (std::string word; words >> word;) text += " " + word;
    lines.push_back(text);
  }
  if (pipe != nullptr) pclose(pipe);
  std::filesystem::remove(path);
  return lines;
}

}  // namespace

int main() try {
  for (const bool doubles : {false, true}) {
    Sample sample(doubles);
    const std::vector<Syntax> all = syntaxes(doubles);
    for (int round = 0; round < 400; ++round) {
      for (const Syntax& syntax : all) sample.add_vector(syntax);
      sample.add_scalars();
    }
    std::vector<std::string> actual = disassemble(sample.encoder.bytes());
    const std::size_t count = std::max(actual.size(), sample.expected.size());
    actual.resize(count, "nothing");
    sample.expected.resize(count, "nothing");
    const auto [wanted, got] =
        std::mismatch(sample.expected.begin(), sample.expected.end(), actual.begin());
    if (got != actual.end()) {
      std::printf("FAILED: wanted '%s', objdump read '%s'\n", wanted->c_str(), got->c_str());
      return 1;
    }
    std::printf("%zu instructions agree with objdump\n", actual.size());
  }
  return 0;
} catch (const std::exception& error) {
  std::printf("FAILED: %s\n", error.what());
  return 1;
}
