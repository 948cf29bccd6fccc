// What the test files share.
#pragma once

#include <cstdio>
#include <string>

#include "fastgft/fastgft.hpp"
#include "generate/function.hpp"

namespace fastgft::testing {

inline int passed = 0;
inline int failed = 0;

inline void expect(bool condition, const std::string& what) {
  ++(condition ? passed : failed);
  if (!condition) std::printf("FAILED: %s\n", what.c_str());
}

inline bool can_generate(const std::string& instruction_set) {
  return instruction_set.rfind("avx", 0) == 0;
}

/// Calls `body` with the name of each instruction set, on the kernels and then on generated code.
template <class Body>
void for_each_path(Body body) {
  for (const std::string& name : instruction_sets()) {
    set_instruction_set(name);
    detail::set_generation(false);
    body(name);
    detail::set_generation(true);
    if (can_generate(name)) body(name + " generated");
  }
}

void check_filter(unsigned seed);
void check_refusals_of_filters();
void check_solver(unsigned seed);
void check_layouts(unsigned seed);
void check_executable_memory();
void check_routes();
void check_threads();
void check_system();
void check_calling_convention();

}  // namespace fastgft::testing
