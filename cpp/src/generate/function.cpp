#include "generate/function.hpp"

#include <atomic>
#include <cerrno>
#include <cstdio>
#include <cstring>

#include "generate/listing.hpp"

namespace fastgft::detail {
namespace {

enum class Switch : std::uint8_t { undecided, off, on };
std::atomic<Switch> generation{Switch::undecided};

/// Writes the code into the folder FASTGFT_DUMP, if that is set, for a disassembler.
void dump(const std::vector<std::uint8_t>& code) {
  static std::atomic<unsigned> count{0};
  const std::string folder = system::environment("FASTGFT_DUMP");
  if (folder.empty()) return;
  const std::string path = folder + "/fastgft-" + std::to_string(system::process_id()) + "-" +
                           std::to_string(++count) + ".bin";
  std::FILE* file = std::fopen(path.c_str(), "wb");
  const bool written = file != nullptr && std::fwrite(code.data(), code.size(), 1, file) == 1;
  if (file == nullptr || std::fclose(file) != 0 || !written) {
    throw std::invalid_argument("FASTGFT_DUMP: cannot write " + path + ": " + std::strerror(errno));
  }
}

/// The pages are filled first and made executable afterwards, never both at once.
system::Pages make_executable(const std::vector<std::uint8_t>& code) {
  system::Pages pages = system::map_pages(code.size());
  if (!pages) return pages;
  std::memcpy(pages.get(), code.data(), code.size());
  const system::Verdict verdict =
      system::protect(pages.get(), code.size(), system::Access::execute);
  // A policy may log each attempt. A lack of memory may pass by the next plan.
  if (verdict == system::Verdict::denied) set_generation(false);
  if (verdict != system::Verdict::granted) pages.reset();
  return pages;
}

}  // namespace

std::shared_ptr<const Function> generate(const Network& network, Target target,
                                         const Signature& signature) {
  const MachineCode code = allocate_registers(translate(network, target, signature));
  dump(code.instructions);
  Function function{make_executable(code.instructions),
                    AlignedBuffer<std::uint8_t>(code.constants.size()), code.spill_bytes,
                    static_cast<double>(code.lines) / 2};
  std::copy(code.constants.begin(), code.constants.end(), function.constants.data());
  return function.pages ? std::make_shared<Function>(std::move(function)) : nullptr;
}

bool generation_is_on() {
  if (Switch undecided = Switch::undecided; generation == undecided) {
    const std::string value = system::environment("FASTGFT_CODEGEN");
    if (!value.empty() && value != "0" && value != "1") {
      throw std::invalid_argument("FASTGFT_CODEGEN must be 0 or 1, not '" + value + "'");
    }
    const bool on = value != "0" && system::may_run_unsigned_code();
    generation.compare_exchange_strong(undecided, on ? Switch::on : Switch::off);
  }
  return generation == Switch::on;
}

void set_generation(bool on) { generation = on ? Switch::on : Switch::off; }

}  // namespace fastgft::detail
