// `_core.FilterExecutor`. With a bank or complex gains, the array of the channels has a first axis
// for them, which `axis` does not count.
#pragma once

#include <pybind11/stl.h>

#include <string_view>

#include "calls.hpp"
#include "run/filter_executor.hpp"

namespace fastgft::bindings {

struct FilterHandle {
  std::shared_ptr<const detail::FilterExecutor> executor;
};

struct FilterRequest {
  const detail::FilterExecutor& executor;
  bool transposed;
  std::string* route = nullptr;  // If given, it gets the route, and nothing runs.
  unsigned workers = 0;

  [[nodiscard]] bool has_channel_axis(bool of_input) const {
    return of_input == transposed && (executor.header().is_bank || executor.header().is_complex);
  }

  /// The first channel of an array, if it has as many as it should.
  [[nodiscard]] std::optional<Array> one_channel(Array array, bool is_input) const {
    if (!has_channel_axis(is_input)) return array;
    if (array.ndim == 0 || array.size(0) != executor.header().channels()) return std::nullopt;
    --array.ndim, ++array.shape, ++array.byte_strides;
    return array;
  }

  template <class T>
  [[nodiscard]] bool run(const Signals& input, const Signals& output,
                         std::size_t channel_step) const {
    return for_each_call<T>(input, output, executor.size(), !executor.is_series(),
                            [&](detail::Call& call) {
                              Strides& channels = transposed ? call.from : call.to;
                              channels = executor.with_channels(channels, channel_step);
                              call.workers = workers;
                              if (route == nullptr) return executor.run<T>(transposed, call);
                              if (route->empty()) *route = executor.explain<T>(call);
                            });
  }

  [[nodiscard]] py::object new_result(const Array& x) const {
    std::array<Py_intptr_t, kMostAxes + 1> shape;  // NOLINT(*-member-init)
    const std::size_t extra = has_channel_axis(false) ? 1 : 0;
    shape[0] = static_cast<Py_intptr_t>(executor.header().channels());
    std::copy_n(x.shape, x.ndim, shape.begin() + extra);
    return new_array(shape.data(), x.ndim + extra, result_bytes(x));
  }

  py::object filter(py::handle x, py::handle axis, py::handle out, py::handle given_workers) {
    const auto source = Array::of(x);
    const auto from = source ? one_channel(*source, true) : std::nullopt;
    const auto position = from ? read_axis(axis, from->ndim) : std::nullopt;
    if (!source || !from || !position || from->size(*position) != executor.header().nodes ||
        !read_workers(given_workers, workers)) {
      return py::none();
    }
    // A result takes the order of its input's axes, and any but this one is left to NumPy.
    auto result = out.is_none() && from->is_in_c_order() ? new_result(*from)
                                                         : py::reinterpret_borrow<py::object>(out);
    const auto target = Array::of(result);
    const auto to = target ? one_channel(*target, false) : std::nullopt;
    if (!target || !to || to->ndim != from->ndim) return py::none();
    const Signals input{*from, *position};
    const Signals output{*to, *position};
    if (output.length() != input.length() || !have_one_batch(input, output) ||
        !(out.is_none() || can_take_result(*target, *source))) {
      return py::none();
    }
    const std::size_t channel_step = (transposed ? *source : *target).step(0);
    const bool ran = to->item_bytes == sizeof(float) ? run<float>(input, output, channel_step)
                                                     : run<double>(input, output, channel_step);
    return ran ? result : py::none();
  }
};

template <bool Transposed>
py::object apply_filter(const FilterHandle& handle, py::handle x, py::handle axis, py::handle out,
                        py::handle workers, py::handle /*gains*/) {
  return FilterRequest{*handle.executor, Transposed}.filter(x, axis, out, workers);
}

inline void define_filter_executor(py::module_& module) {
  py::class_<FilterHandle>(module, "FilterExecutor")
      .def(py::init([](std::string_view bytes) {
        const WithoutGil released;
        return FilterHandle{std::make_shared<detail::FilterExecutor>(bytes.data(), bytes.size())};
      }))
      .def_property_readonly("apply", &quick_method<FilterHandle, apply_filter<false>>)
      .def_property_readonly("transpose", &quick_method<FilterHandle, apply_filter<true>>)
      .def("explain",
           [](const FilterHandle& handle, py::handle x, py::handle axis, py::handle out) {
             std::string route;
             FilterRequest{*handle.executor, false, &route}.filter(x, axis, out, py::none());
             return route;
           });
}

}  // namespace fastgft::bindings
