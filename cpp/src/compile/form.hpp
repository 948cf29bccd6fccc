// How the signals of one array lie in memory, as far as the code that moves them must know.
#pragma once

#include <cstdint>

#include "format/program.hpp"

namespace fastgft::detail {

/// `real` is the type of the result. Integers give doubles.
enum class Element : std::uint8_t {
  real,
  uint8,
  int8,
  uint16,
  int16,
  int32,
  uint32,
  int64,
  uint64
};

/// Calls `body` with a zero of the element's type.
template <class T, class Body>
auto with_type(Element element, Body body) {
  if constexpr (sizeof(T) == sizeof(double)) {
    // clang-format off
    switch (element) {
      case Element::real:   break;
      case Element::uint8:  return body(std::uint8_t{});
      case Element::int8:   return body(std::int8_t{});
      case Element::uint16: return body(std::uint16_t{});
      case Element::int16:  return body(std::int16_t{});
      case Element::int32:  return body(std::int32_t{});
      case Element::uint32: return body(std::uint32_t{});
      case Element::int64:  return body(std::int64_t{});
      case Element::uint64: return body(std::uint64_t{});
    }
    // clang-format on
  }
  return body(T{});
}

template <class T>
std::size_t size_of(Element element) {
  return with_type<T>(element, [](auto zero) { return sizeof zero; });
}

/// A signal is one or more runs of entries that follow each other.
enum class Spacing : std::uint8_t {
  packed,  // One run each, and the signals follow each other.
  rows,    // One run each, and the signals are a stride apart.
  blocks,  // The runs of a signal are a stride apart, and those of its neighbours lie beside them:
           // the blocks of an image, or with runs of one entry, the columns of a matrix.
};

struct Form {
  Spacing spacing = Spacing::packed;
  Element element = Element::real;
  Index run = 0;

  [[nodiscard]] bool is_columns() const { return spacing == Spacing::blocks && run == 1; }
  bool operator==(const Form& other) const {
    return spacing == other.spacing && element == other.element && run == other.run;
  }
};

constexpr Form kColumns{Spacing::blocks, Element::real, 1};

}  // namespace fastgft::detail
