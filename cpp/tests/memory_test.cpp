// The life of generated code, seen through the kernel's list of mappings and the calls of mprotect.
#include "expect.hpp"

#ifndef FASTGFT_WRAPS_MPROTECT

void fastgft::testing::check_executable_memory() {}

#else

#include <sys/mman.h>

#include <cerrno>
#include <fstream>

#include "random_program.hpp"

namespace {

struct Request {
  std::uintptr_t start;
  int access;
  std::string code;
};

bool watching = false;
int refusal = 0;
std::vector<Request> requests;

}  // namespace

// NOLINTBEGIN(*-reserved-identifier): the linker's names.
extern "C" int __real_mprotect(void* start, std::size_t size, int access);
extern "C" int __wrap_mprotect(void* start, std::size_t size, int access) {
  if (!watching || (static_cast<unsigned>(access) & PROT_EXEC) == 0)
    return __real_mprotect(start, size, access);
  requests.push_back(
      {reinterpret_cast<std::uintptr_t>(start), access, {static_cast<char*>(start), size}});
  errno = refusal;
  return refusal != 0 ? -1 : __real_mprotect(start, size, access);
}
// NOLINTEND(*-reserved-identifier)

namespace fastgft::testing {
namespace {

/// Such as "r-xp", or nothing if the address is not mapped.
std::string permissions(std::uintptr_t address) {
  std::ifstream maps("/proc/self/maps");
  for (std::string line; std::getline(maps, line);) {
    const auto begin = std::stoull(line, nullptr, 16);
    const auto end = std::stoull(line.substr(line.find('-') + 1), nullptr, 16);
    if (begin <= address && address < end) return line.substr(line.find(' ') + 1, 4);
  }
  return "";
}

/// The address alone would not tell, since other memory may have taken the place.
bool holds(std::uintptr_t address, const std::string& code) {
  std::ifstream memory("/proc/self/mem", std::ios::binary);
  std::string content(code.size(), '\0');
  memory.seekg(static_cast<std::streamoff>(address));
  return memory.read(content.data(), static_cast<std::streamsize>(code.size())) && content == code;
}

Plan plan_of(const Program& program) {
  const Bytes bytes = encode(program, program.routines.back().size);
  return Plan::from_bytes(bytes.data(), bytes.size());
}

std::vector<double> transform(const Plan& plan, std::size_t signals = 200) {
  std::vector<double> values(signals * plan.size(), 1);
  plan.forward(values.data(), values.data(), {signals, 1}, 1);
  return values;
}

void check_life(const std::string& name) {
  requests.clear();
  {
    const Plan plan = plan_of(blocks(15, 5, 1, 1));
    transform(plan);
    transform(plan, 333);
    expect(requests.size() == 1, name + ": the code is generated once");
    expect(requests.at(0).access == (PROT_READ | PROT_EXEC) &&
               permissions(requests[0].start) == "r-xp",
           name + ": code is not writable");
    expect(holds(requests[0].start, requests[0].code), name + ": the code stays with its plan");
  }
  expect(!holds(requests[0].start, requests[0].code) &&
             permissions(requests[0].start).find('x') == std::string::npos,
         name + ": the code goes with its plan");
  transform(plan_of(blocks(15, 5, 1, 0.37)));
  expect(requests.at(1).code == requests[0].code, name + ": no coefficient is in the code");
}

void check_sizes(const std::string& name) {
  constexpr std::size_t kMostBytes = std::size_t{2} << 20U;
  for (Index layers = 1; layers <= 256; layers *= 4) {
    requests.clear();
    transform(plan_of(blocks(600, 3, layers, 1)));
    std::size_t bytes = 0;
    for (const auto& request : requests) bytes += request.code.size();
    // One function at first, and codelets of some of the layers in the end.
    const bool as_expected = layers <= 16 ? requests.size() == 1 : requests.size() > 1;
    expect(as_expected && bytes <= kMostBytes,
           name + ": the size of the code for " + std::to_string(layers) + " layers");
  }
  requests.clear();
  transform(plan_of(blocks(120, 60, 1, 1)));
  expect(requests.size() == 2, name + ": large blocks get a generated load and store");
}

void check_refusal(const std::string& name, const Program& program, int error,
                   std::size_t attempts) {
  detail::set_generation(false);
  const std::vector<double> wanted = transform(plan_of(program));
  detail::set_generation(true);
  requests.clear();
  refusal = error;
  for (int i = 0; i < 2; ++i) {
    expect(transform(plan_of(program)) == wanted, name + ": the kernels run after a refusal");
  }
  refusal = 0;
  expect(requests.size() == attempts, name + ": only a lack of memory is tried again");
  for (const auto& request : requests) {
    expect(!holds(request.start, request.code), name + ": refused code is unmapped");
  }
  detail::set_generation(true);
}

}  // namespace

void check_executable_memory() {
  watching = true;
  for (const std::string& name : instruction_sets()) {
    if (!can_generate(name)) continue;
    set_instruction_set(name);
    check_life(name);
    check_sizes(name);
    // One function, and codelets.
    for (const Program& program : {blocks(15, 5, 1, 1), blocks(600, 3, 64, 1)}) {
      check_refusal(name, program, EACCES, 1);
      check_refusal(name, program, ENOMEM, 2);
    }
  }
  watching = false;
}

}  // namespace fastgft::testing

#endif
