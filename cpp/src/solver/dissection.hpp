// Nested dissection (George): two sides, each ordered in the same way, and then their separator.
// METIS gives as little fill, but would be one more library to find on each platform.
#pragma once

#include "format/program.hpp"

namespace fastgft::detail {

/// It takes several times as long as `minimum_degree_order`, and on a large volume leaves less than
/// half the fill. The pattern's values are not read.
std::vector<Index> dissection_order(const Triangle& pattern);

}  // namespace fastgft::detail
