// Where Linux keeps the limits of a container or a service.
//
// Each function finds the tightest limit of this process's control group and of those above it, in
// version 1 and 2. `root` is put before every path.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>

namespace fastgft::detail::system {

/// In whole CPUs, rounded up.
std::optional<std::size_t> cpus_of_control_groups(const std::string& root = "");

/// In bytes.
std::optional<std::uint64_t> memory_of_control_groups(const std::string& root = "");

}  // namespace fastgft::detail::system
