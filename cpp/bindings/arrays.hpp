// Reads the types and the strides of NumPy arrays as calls of the executor.
#pragma once

#include <pybind11/numpy.h>

#include <algorithm>
#include <array>
#include <optional>
#include <utility>

#include "run/call.hpp"

namespace fastgft::bindings {

namespace py = pybind11;
using detail::Element;
using detail::Strides;

constexpr std::size_t kMostAxes = 64;  // NumPy's own limit.
// Any other mark is native: '=', '|', or this machine's order spelled out, as ctypes does.
constexpr char kSwappedOrder = PY_LITTLE_ENDIAN ? '>' : '<';

inline const py::detail::npy_api& numpy() { return py::detail::npy_api::get(); }

/// An aligned ndarray of numbers in native byte order, not a subclass, and with no negative stride.
struct Array {
  void* data;
  std::size_t ndim;
  const py::ssize_t* shape;
  const py::ssize_t* byte_strides;
  std::size_t item_bytes;
  Element element;
  bool writable;

  static std::optional<Array> of(py::handle object) {
    using Api = py::detail::npy_api;
    using py::detail::check_flags;
    if (Py_TYPE(object.ptr()) != numpy().PyArray_Type_) return std::nullopt;
    const auto* array = py::detail::array_proxy(object.ptr());
    const auto type = py::reinterpret_borrow<py::dtype>(array->descr);
    const auto size = static_cast<std::size_t>(type.itemsize());
    const auto element = element_of(type.kind(), size);
    const bool native = type.byteorder() != kSwappedOrder;
    if (!element || !native || !check_flags(object.ptr(), Api::NPY_ARRAY_ALIGNED_))
      return std::nullopt;
    const Array result{array->data,
                       static_cast<std::size_t>(array->nd),
                       array->dimensions,
                       array->strides,
                       size,
                       *element,
                       check_flags(object.ptr(), Api::NPY_ARRAY_WRITEABLE_)};
    for (std::size_t axis = 0; axis < result.ndim; ++axis) {
      const py::ssize_t stride = result.size(axis) > 1 ? array->strides[axis] : 0;
      if (stride < 0 || (static_cast<std::size_t>(stride) & (size - 1)) != 0) return std::nullopt;
    }
    return result.ndim <= kMostAxes ? std::optional(result) : std::nullopt;
  }

  [[nodiscard]] std::size_t size(std::size_t axis) const { return shape[axis]; }
  [[nodiscard]] bool has_entries() const { return std::count(shape, shape + ndim, 0) == 0; }
  /// In elements. NumPy leaves the stride of a single entry arbitrary.
  [[nodiscard]] std::size_t step(std::size_t axis) const {
    const std::size_t shift =
        (item_bytes / 2) - (item_bytes / 8);  // For 1, 2, 4 or 8: no division.
    return shape[axis] > 1 ? static_cast<std::size_t>(byte_strides[axis]) >> shift : 1;
  }

  [[nodiscard]] std::uintptr_t begin() const { return reinterpret_cast<std::uintptr_t>(data); }
  [[nodiscard]] std::uintptr_t end() const {
    std::size_t last = 0;
    for (std::size_t axis = 0; axis < ndim; ++axis) last += (size(axis) - 1) * step(axis);
    return begin() + ((last + 1) * item_bytes);
  }

  /// With or without gaps.
  [[nodiscard]] bool is_in_c_order() const {
    std::size_t least = 0;
    for (std::size_t axis = ndim; axis-- > 0;) {
      if (size(axis) <= 1) continue;
      if (step(axis) < least) return false;
      least = step(axis);
    }
    return true;
  }

  /// True if each axis steps over all that the axes with smaller strides cover.
  [[nodiscard]] bool has_distinct_entries() const {
    for (std::size_t axis = 0; axis < ndim; ++axis) {
      std::size_t covered = 0;
      for (std::size_t other = 0; other < ndim; ++other) {
        if (other != axis && step(other) <= step(axis)) covered += (size(other) - 1) * step(other);
      }
      if (size(axis) > 1 && covered >= step(axis)) return false;
    }
    return true;
  }

  [[nodiscard]] bool is_same_as(const Array& other) const {
    bool same = data == other.data && item_bytes == other.item_bytes && ndim == other.ndim;
    for (std::size_t axis = 0; same && axis < ndim; ++axis) {
      same = size(axis) == other.size(axis) && step(axis) == other.step(axis);
    }
    return same;
  }

 private:
  static std::optional<Element> element_of(char kind, std::size_t size) {
    if (kind == 'f' && (size == 4 || size == 8)) return Element::real;
    if (kind != 'u' && kind != 'i') return std::nullopt;
    const bool has_sign = kind == 'i';
    if (size == 1) return has_sign ? Element::int8 : Element::uint8;
    if (size == 2) return has_sign ? Element::int16 : Element::uint16;
    if (size == 4) return has_sign ? Element::int32 : Element::uint32;
    return has_sign ? Element::int64 : Element::uint64;
  }
};

/// An array whose signals lie along the axis `first`, and in a block of an image along the next
/// too.
struct Signals {
  Array array;
  std::size_t first;
  bool blocks = false;

  [[nodiscard]] std::size_t batch_ndim() const { return array.ndim - (blocks ? 2 : 1); }
  [[nodiscard]] std::size_t batch_axis(std::size_t i) const {
    return i < first ? i : i + (blocks ? 2 : 1);
  }

  [[nodiscard]] std::size_t length() const {
    return array.size(first) * (blocks ? array.size(first + 1) : 1);
  }

  [[nodiscard]] Strides strides(std::size_t lanes, std::size_t lane, std::size_t line) const {
    // Any step will do for a single entry, and this one lets its signals interleave.
    if (length() == 1) return {1, 1, 1, lanes, lane, line};
    const std::size_t last = blocks && array.size(first + 1) > 1 ? first + 1 : first;
    if (array.size(last) == length()) return Strides::along(length(), array.step(last), lane, line);
    return {length(), array.size(last), array.step(last), array.step(first), lane, line};
  }
};

/// The batch axes of an input and an output, joined where both allow, with the finest last.
class BatchAxes {
 public:
  struct Axis {
    std::size_t size, from, to;
  };

  // NOLINTNEXTLINE(*-member-init): only the first `count_` are read.
  BatchAxes(const Signals& input, const Signals& output) {
    for (std::size_t i = 0; i < input.batch_ndim(); ++i) {
      const Axis axis{input.array.size(input.batch_axis(i)), input.array.step(input.batch_axis(i)),
                      output.array.step(output.batch_axis(i))};
      if (axis.size == 1) continue;
      std::size_t place = count_++;
      for (; place > 0 && axes_[place - 1].to < axis.to; --place) axes_[place] = axes_[place - 1];
      axes_[place] = axis;
    }
    const std::size_t separate = std::exchange(count_, std::min<std::size_t>(count_, 1));
    for (std::size_t i = 1; i < separate; ++i) {
      const auto [size, from, to] = axes_[i];
      Axis& before = axes_[count_ - 1];
      if (before.from == size * from && before.to == size * to) {
        before = {before.size * size, from, to};
      } else {
        axes_[count_++] = axes_[i];
      }
    }
  }

  [[nodiscard]] bool empty() const { return count_ == 0; }
  Axis take_finest() { return empty() ? Axis{1, 0, 0} : axes_[--count_]; }

  /// Calls `body` with the offsets in both arrays of each position along the axes that are left.
  template <class Body>
  void for_each(Body body) const {
    std::size_t positions = 1;
    for (std::size_t i = 0; i < count_; ++i) positions *= axes_[i].size;
    for (std::size_t position = 0; position < positions; ++position) {
      std::size_t from = 0;
      std::size_t to = 0;
      for (std::size_t i = count_, rest = position; i-- > 0; rest /= axes_[i].size) {
        from += rest % axes_[i].size * axes_[i].from;
        to += rest % axes_[i].size * axes_[i].to;
      }
      body(from, to);
    }
  }

 private:
  std::array<Axis, kMostAxes> axes_;
  std::size_t count_ = 0;
};

}  // namespace fastgft::bindings
