// What linux.cpp and macos.cpp share, beyond the parts of system.hpp that posix.cpp defines.
#pragma once

#include "system/system.hpp"

namespace fastgft::detail::system {

/// The machine's memory, or the process's limit on its addresses.
std::optional<std::uint64_t> posix_memory_limit();

}  // namespace fastgft::detail::system
