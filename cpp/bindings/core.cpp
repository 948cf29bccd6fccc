// fastgft._core. It takes only the arrays that it can use as they are, and returns None for any
// other, so the common call crosses into C++ once and every message is written in Python.
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <string_view>

#include "calls.hpp"
#include "compile/filter.hpp"
#include "dlpack.hpp"
#include "fastgft/fastgft.hpp"
#include "filters.hpp"
#include "run/executor.hpp"
#include "solver.hpp"
#include "system/system.hpp"

namespace fastgft::bindings {
namespace {

using detail::Call;
using detail::Direction;
using detail::Executor;

/// Python's `Executor`. A plan with a mass shares the executor with its dual.
struct Handle {
  std::shared_ptr<const Executor> executor;
  bool dual = false;
};

struct Request {
  Request(const Handle& handle, Direction direction)
      : executor(*handle.executor), job{direction, handle.dual} {}

  const Executor& executor;
  detail::Job job;
  unsigned workers = 0;
  const double* gains = nullptr;
  std::string* route = nullptr;  // If given, it gets the route, and nothing runs.
};

bool read_gains(py::handle gains, Request& request) {
  const auto array = Array::of(gains);
  if (!array || array->element != Element::real || array->item_bytes != sizeof(double) ||
      array->ndim != 1 || array->step(0) != 1) {
    return false;
  }
  request.gains = static_cast<const double*>(array->data);
  return array->size(0) == request.executor.program().frequencies.size();
}

template <class T>
bool run(const Request& request, const Signals& input, const Signals& output) {
  const Executor& executor = request.executor;
  return for_each_call<T>(input, output, executor.nodes(), true, [&](Call& call) {
    call.gains = request.gains;
    call.gain_count = request.gains == nullptr ? 0 : executor.program().frequencies.size();
    call.workers = request.workers;
    if (request.route == nullptr) return executor.run<T>(request.job, call);
    if (request.route->empty()) *request.route = executor.explain<T>(request.job, call);
  });
}

bool fits(const Request& request, const Signals& input, const Signals& output) {
  return input.length() == request.executor.input_length(request.job.direction) &&
         output.length() == request.executor.output_length(request.job.direction) &&
         have_one_batch(input, output) && can_take_result(output.array, input.array);
}

bool run(const Request& request, const Signals& input, const Signals& output) {
  return output.array.item_bytes == sizeof(float) ? run<float>(request, input, output)
                                                  : run<double>(request, input, output);
}

py::object new_result(const Signals& input, std::size_t length) {
  const Array& x = input.array;
  std::array<Py_intptr_t, kMostAxes> shape;  // NOLINT(*-member-init)
  std::copy_n(x.shape, x.ndim, shape.begin());
  shape[input.first] = static_cast<Py_intptr_t>(length);
  return new_array(shape.data(), x.ndim, result_bytes(x));
}

py::object transform(Request& request, py::handle x, py::handle axis, py::handle out,
                     py::handle workers, py::handle gains) {
  const Executor& executor = request.executor;
  const Direction direction = request.job.direction;
  const auto array = Array::of(x);
  const auto position = array ? read_axis(axis, array->ndim) : std::nullopt;
  if (!array || !position || !read_workers(workers, request.workers) ||
      (direction == Direction::filter && !read_gains(gains, request))) {
    return py::none();
  }
  const Signals input{*array, *position};
  // A result takes the order of its input's axes, and any but this one is left to NumPy.
  const bool allocates =
      input.length() == executor.input_length(direction) && array->is_in_c_order();
  auto result = out.is_none() && allocates ? new_result(input, executor.output_length(direction))
                                           : py::reinterpret_borrow<py::object>(out);
  const auto target = Array::of(result);
  if (!target || target->ndim != array->ndim) return py::none();
  const Signals output{*target, input.first};
  const bool is_fit = out.is_none() ? array->has_entries() : fits(request, input, output);
  return is_fit && run(request, input, output) ? result : py::none();
}

/// The pixels' last two axes are those of a block. The coefficients have one axis in their place.
template <Direction Way>
bool transform_blocks(const Handle& handle, py::handle x, py::handle out, py::handle workers) {
  Request request{handle, Way};
  const auto input = Array::of(x);
  const auto output = Array::of(out);
  if (!input || !output || !read_workers(workers, request.workers)) return false;
  const bool forward = Way == Direction::forward;
  const std::size_t ndim = forward ? output->ndim : input->ndim;
  if (ndim == 0 || (forward ? input->ndim : output->ndim) != ndim + 1) return false;
  const Signals from{*input, ndim - 1, forward};
  const Signals to{*output, ndim - 1, !forward};
  return fits(request, from, to) && run(request, from, to);
}

template <Direction Way>
py::object transform_in(const Handle& handle, py::handle x, py::handle axis, py::handle out,
                        py::handle workers, py::handle gains) {
  Request request{handle, Way};
  return transform(request, x, axis, out, workers, gains);
}

std::optional<std::string> explain(const Handle& handle, const std::string& method, py::handle x,
                                   py::handle axis, py::handle out, py::handle gains) {
  std::string route;
  Request request{handle, method == "inverse" ? Direction::inverse : Direction::forward};
  if (method == "filter") request.job.direction = Direction::filter;
  request.route = &route;
  if (transform(request, x, axis, out, py::none(), gains).is_none()) return std::nullopt;
  return route;
}

Handle from_pieces(const std::vector<py::array_t<std::uint8_t, py::array::c_style>>& arrays,
                   detail::Index version) {
  std::vector<std::string_view> pieces;
  pieces.reserve(arrays.size());
  for (const auto& own : arrays) {
    pieces.emplace_back(reinterpret_cast<const char*>(own.data()), own.size());
  }
  const WithoutGil released;
  return Handle{std::make_shared<Executor>(detail::parse_program(pieces, version))};
}

/// A read-only view, which keeps the executor alive.
py::array table(const py::object& executor, std::size_t number) {
  const detail::Table& own = executor.cast<const Handle&>().executor->program().tables.at(number);
  py::array_t<double> view({own.count, own.height, own.width}, own.values.data(), executor);
  view.attr("setflags")(false);
  return view;
}

std::pair<std::vector<bool>, std::vector<detail::Index>> tail(const Handle& handle) {
  const WithoutGil released;
  const detail::Program& program = handle.executor->program();
  auto found = find_tail(program, forward_network(program, detail::kMainRoutine, false),
                         detail::Fold::after_haar);
  return {std::move(found.has_op), std::move(found.groups)};
}

}  // namespace
}  // namespace fastgft::bindings

PYBIND11_MODULE(_core, module) {
  using namespace fastgft::bindings;
  follow_main_thread();
  py::register_exception<fastgft::PlanFileError>(module, "PlanFileError", PyExc_ValueError)
      .attr("__doc__") = "The bytes are not a plan, or are truncated, corrupted or too new.";
  py::class_<Handle>(module, "Executor")
      .def(py::init([](std::string_view bytes) {
        const WithoutGil released;
        return Handle{std::make_shared<Executor>(bytes.data(), bytes.size())};
      }))
      .def(py::init(&from_pieces))
      .def("table", &table)
      .def_property_readonly("forward", &quick_method<Handle, transform_in<Direction::forward>>)
      .def_property_readonly("inverse", &quick_method<Handle, transform_in<Direction::inverse>>)
      .def_property_readonly("filter", &quick_method<Handle, transform_in<Direction::filter>>)
      .def("dual", [](const Handle& own) { return Handle{own.executor, !own.dual}; })
      .def("explain", &explain)
      .def("tail", &tail)
      .def("forward_blocks", &transform_blocks<Direction::forward>)
      .def("inverse_blocks", &transform_blocks<Direction::inverse>);
  define_filter_executor(module);
  define_solver(module);
  module.def("from_dlpack", &from_dlpack);
  module.def("memory_limit", [] { return fastgft::detail::system::memory_limit().value_or(0); });
  module.def("instruction_sets", &fastgft::instruction_sets,
             "The instruction sets that this build and this CPU share, slowest first.");
  module.def("instruction_set", &fastgft::instruction_set, "The instruction set in use.");
  module.def("set_instruction_set", &fastgft::set_instruction_set, py::arg("name"),
             "Use one of `instruction_sets()` from now on, in the whole process.");
}
