// What the calls of transforms and of filters share, from their arguments to the executor's `Call`.
#pragma once

#include "arrays.hpp"
#include "gil.hpp"

namespace fastgft::bindings {

inline std::optional<long> plain_int(py::handle object) {
  int overflow = 0;
  if (!PyLong_CheckExact(object.ptr())) return std::nullopt;
  const long value = PyLong_AsLongAndOverflow(object.ptr(), &overflow);
  return overflow == 0 ? std::optional(value) : std::nullopt;
}

/// Counted from the front.
inline std::optional<std::size_t> read_axis(py::handle axis, std::size_t ndim) {
  const auto axes = static_cast<long>(ndim);
  const long position = plain_int(axis).value_or(axes);
  if (position < -axes || position >= axes) return std::nullopt;
  return position + (position < 0 ? axes : 0);
}

inline bool read_workers(py::handle given, unsigned& workers) {
  if (given.is_none()) return true;
  const long count = plain_int(given).value_or(0);
  workers = static_cast<unsigned>(std::clamp(count, 0L, 65536L));
  return count > 0;
}

inline std::size_t result_bytes(const Array& input) {
  return input.element == Element::real ? input.item_bytes : sizeof(double);
}

/// And not an empty one.
inline bool have_one_batch(const Signals& input, const Signals& output) {
  bool alike = input.batch_ndim() == output.batch_ndim();
  for (std::size_t i = 0; alike && i < input.batch_ndim(); ++i) {
    const std::size_t size = input.array.size(input.batch_axis(i));
    alike = size > 0 && size == output.array.size(output.batch_axis(i));
  }
  return alike;
}

inline bool can_take_result(const Array& out, const Array& x) {
  return out.writable && out.element == Element::real && out.item_bytes == result_bytes(x) &&
         out.has_distinct_entries() &&
         (x.end() <= out.begin() || out.end() <= x.begin() || x.is_same_as(out));
}

inline py::object new_array(Py_intptr_t* shape, std::size_t ndim, std::size_t item_bytes) {
  using Api = py::detail::npy_api;
  const int type = item_bytes == sizeof(float) ? Api::NPY_FLOAT_ : Api::NPY_DOUBLE_;
  PyObject* result =
      numpy().PyArray_NewFromDescr_(numpy().PyArray_Type_, numpy().PyArray_DescrFromType_(type),
                                    static_cast<int>(ndim), shape, nullptr, nullptr, 0, nullptr);
  if (result == nullptr) throw py::error_already_set();
  return py::reinterpret_steal<py::object>(result);
}

/// Gives `run` each of the calls that make up the batch, unless they would be too short. `size` is
/// about the work on one signal, in nodes of a transform. If it `interleaves`, the executor can
/// take a short line of alternating signals as one.
template <class T, class Run>
bool for_each_call(const Signals& input, const Signals& output, std::size_t size, bool interleaves,
                   Run run) {
  BatchAxes axes(input, output);
  const auto call_over = [&](BatchAxes::Axis lines, BatchAxes::Axis lanes) {
    return detail::Call{input.array.data,
                        output.array.data,
                        lines.size,
                        lanes.size,
                        input.strides(lanes.size, lanes.from, lines.from),
                        output.strides(lanes.size, lanes.to, lines.to),
                        input.array.element};
  };
  BatchAxes::Axis lanes = axes.take_finest();
  BatchAxes::Axis lines = axes.take_finest();
  detail::Call call = call_over(lines, lanes);
  // Short lines leave lanes empty. Rows are as fast along either axis; other forms get staged.
  const std::size_t shortest =
      call.from.is_rows() && call.to.is_rows() ? detail::kShortestRows : detail::kShortestLine;
  if (call.lanes < std::min(call.lines, shortest) && !(interleaves && call.interleaves())) {
    std::swap(lines, lanes);
    call = call_over(lines, lanes);
  }
  const std::size_t entries = call.signals() * size;
  if (!axes.empty() && entries < detail::kEntriesWorthACall) return false;

  const bool is_short =
      entries < detail::kEntriesWorthReleasing && size < detail::kNodesWorthReleasing;
  std::optional<WithoutGil> released;
  if (!is_short || !axes.empty()) released.emplace();
  axes.for_each([&](std::size_t from, std::size_t to) {
    detail::Call own = call;
    own.input = static_cast<const char*>(input.array.data) + (from * input.array.item_bytes);
    own.output = static_cast<T*>(output.array.data) + to;
    run(own);
    if (!axes.empty()) detail::checkpoint();  // Each call may be too short for one of its own.
  });
  return true;
}

template <class Self, auto Function>
PyObject* call_quickly(PyObject* self, PyObject* const* arguments, Py_ssize_t count) try {
  if (count != 5) throw std::invalid_argument("expected x, axis, out, workers and gains");
  return Function(*static_cast<const Self*>(PyCapsule_GetPointer(self, nullptr)), arguments[0],
                  arguments[1], arguments[2], arguments[3], arguments[4])
      .release()
      .ptr();
} catch (py::error_already_set& error) {
  error.restore();
  return nullptr;
} catch (const std::bad_alloc&) {
  return PyErr_NoMemory();
} catch (const std::invalid_argument& error) {
  return PyErr_Format(PyExc_ValueError, "%s", error.what());
} catch (const std::exception& error) {
  return PyErr_Format(PyExc_RuntimeError, "%s", error.what());
}

/// pybind11's own dispatch would take longer than a small transform, so this makes a plain function
/// of the C API. Its `self` is a capsule with a copy of `self`, which shares the executor.
template <class Self, auto Function>
py::object quick_method(const Self& self) {
  static PyMethodDef definition{
      "transform",
      reinterpret_cast<PyCFunction>(reinterpret_cast<void (*)()>(call_quickly<Self, Function>)),
      METH_FASTCALL, nullptr};
  const py::capsule held(new Self(self), [](void* own) { delete static_cast<Self*>(own); });
  PyObject* function = PyCFunction_New(&definition, held.ptr());
  if (function == nullptr) throw py::error_already_set();
  return py::reinterpret_steal<py::object>(function);
}

}  // namespace fastgft::bindings
