// The planner's numerical steps. A triangle is a SciPy matrix by columns, with ascending rows below
// the diagonal. Panels are arrays of the shape (count, rows, 8).
#pragma once

#include <pybind11/numpy.h>

#include "gil.hpp"
#include "run/threads.hpp"
#include "solver/dissection.hpp"
#include "solver/eigen.hpp"
#include "solver/elimination.hpp"
#include "solver/fill.hpp"
#include "solver/panels.hpp"

namespace fastgft::bindings {
namespace solver {

using detail::Elimination;
using detail::ensure;
using detail::Factor;
using detail::kSquareSide;
using detail::Panels;
using detail::Triangle;
using Sliced = detail::SlicedMatrix<double>;
template <class T>
using Converted = py::array_t<T, py::array::c_style | py::array::forcecast>;

template <class T>
std::vector<T> to_vector(const py::object& values) {
  const Converted<T> array(values);
  return {array.data(), array.data() + array.size()};
}

template <class T>
py::array_t<T> to_array(const std::vector<T>& values) {
  return py::array_t<T>(static_cast<py::ssize_t>(values.size()), values.data());
}

inline Triangle to_triangle(const py::object& matrix) {
  Triangle triangle{to_vector<std::size_t>(matrix.attr("indptr")),
                    to_vector<detail::Index>(matrix.attr("indices")),
                    to_vector<double>(matrix.attr("data"))};
  ensure(triangle.is_valid(), "a triangle has ascending rows below the diagonal");
  return triangle;
}

inline Panels to_panels(const py::object& object) {
  ensure(py::isinstance<py::array_t<double, py::array::c_style>>(object), "panels are contiguous");
  auto array = py::reinterpret_borrow<py::array_t<double>>(object);
  ensure(array.ndim() == 3 && array.shape(0) > 0 && array.shape(1) % kSquareSide == 0 &&
             array.shape(2) == kSquareSide,
         "panels are made of squares");
  return {array.mutable_data(), static_cast<std::size_t>(array.shape(0)),
          static_cast<std::size_t>(array.shape(1))};
}

template <class Body>
auto without_gil(Body body) {
  const WithoutGil released;
  return body();
}

inline py::array_t<double> inner_products(const py::object& left, const py::object& right,
                                          bool is_symmetric) {
  const Panels first = to_panels(left);
  const Panels second = to_panels(right);
  py::array_t<double> result({first.vectors(), second.vectors()});
  double* const data = result.mutable_data();
  without_gil([&] { detail::inner_products(first, second, is_symmetric, data); });
  return result;
}

inline py::array_t<double> weighted_squares(const py::object& vectors,
                                            const Converted<double>& weights) {
  const Panels panels = to_panels(vectors);
  ensure(static_cast<std::size_t>(weights.size()) == panels.rows, "each row has a weight");
  std::vector<double> result(panels.vectors());
  without_gil([&] { detail::weighted_squares(panels, weights.data(), result.data()); });
  return to_array(result);
}

inline void combine(const py::object& vectors, const Converted<double>& coefficients,
                    const py::object& sums, bool adds) {
  const Panels from = to_panels(vectors);
  const Panels to = to_panels(sums);
  ensure(coefficients.ndim() == 2 &&
             static_cast<std::size_t>(coefficients.shape(0)) == from.vectors() &&
             static_cast<std::size_t>(coefficients.shape(1)) == to.vectors(),
         "the coefficients fit the vectors");
  without_gil([&] { detail::combine(from, coefficients.data(), to, adds); });
}

inline py::object eigh(const py::object& a, const py::object& b) {
  const std::size_t size = py::len(a);
  std::vector<double> vectors = to_vector<double>(a);
  const std::vector<double> metric = b.is_none() ? std::vector<double>() : to_vector<double>(b);
  ensure(size > 0 && vectors.size() == size * size && (b.is_none() || metric.size() == size * size),
         "the matrices are square");
  std::vector<double> values(size);
  const bool solved = without_gil([&] {
    return detail::symmetric_eigenvectors(size, vectors.data(),
                                          metric.empty() ? nullptr : metric.data(), values.data());
  });
  if (!solved) return py::none();
  return py::make_tuple(to_array(values), to_array(vectors).reshape({size, size}).attr("T"));
}

template <auto Function>
py::array_t<detail::Index> of_pattern(const py::object& matrix) {
  const Triangle pattern = to_triangle(matrix);
  return to_array(without_gil([&] { return Function(pattern); }));
}

inline void define_factors(py::module_& module) {
  module.def("minimum_degree_order", &of_pattern<detail::minimum_degree_order>);
  module.def("dissection_order", &of_pattern<detail::dissection_order>);
  module.def("fill_and_work", [](const py::object& matrix) {
    const Triangle pattern = to_triangle(matrix);
    const WithoutGil released;
    detail::Fill fill;
    for (const detail::Index height : detail::column_heights(pattern)) fill.add_column(height);
    return std::pair(fill.entries, fill.work);
  });
  py::class_<Elimination, std::shared_ptr<Elimination>>(module, "Elimination")
      .def(py::init([](const py::object& matrix) {
        Triangle pattern = to_triangle(matrix);
        pattern.values = std::vector<double>();
        const WithoutGil released;
        return std::make_shared<Elimination>(std::move(pattern));
      }));
  py::class_<Factor>(module, "Factor")
      .def(py::init([](std::shared_ptr<Elimination> elimination, const py::object& diagonal,
                       const py::object& entries) {
        return std::make_unique<Factor>(std::move(elimination), to_vector<double>(diagonal),
                                        to_vector<double>(entries));
      }))
      .def("advance", [](Factor& own) { return without_gil([&] { return own.advance(); }); })
      .def("pivots", [](const Factor& own) { return to_array(own.pivots()); })
      .def("triangle",
           [](const Factor& own) {
             ensure(own.is_done(), "the factor is finished");
             const Triangle triangle = without_gil([&] { return own.triangle(); });
             return py::make_tuple(to_array(triangle.values), to_array(triangle.rows),
                                   to_array(triangle.starts));
           })
      .def("solve", [](const Factor& own, const py::object& vectors) {
        const Panels panels = to_panels(vectors);
        ensure(own.is_done() && panels.rows >= own.pivots().size(), "the factor fits the vectors");
        const WithoutGil released;
        for (std::size_t i = 0; i < panels.count; ++i) own.solve(panels[i]);
      });
}

inline void define_products(py::module_& module) {
  py::class_<Sliced>(module, "SlicedMatrix")
      .def(py::init([](const py::object& diagonal, const py::object& matrix) {
        const std::vector<double> entries = to_vector<double>(diagonal);
        const Triangle triangle = to_triangle(matrix);
        ensure(entries.size() + 1 == triangle.starts.size(), "the diagonal fits the triangle");
        const WithoutGil released;
        return std::make_unique<Sliced>(entries, 0, triangle, 1, false);
      }))
      .def("multiply", [](const Sliced& own, const py::object& vectors, const py::object& result,
                          bool subtracts) {
        const Panels from = to_panels(vectors);
        const Panels to = to_panels(result);
        without_gil([&] { detail::multiply(own, from, to, subtracts); });
      });
  module.def("inner_products", &inner_products);
  module.def("weighted_squares", &weighted_squares);
  module.def("combine", &combine);
  module.def("eigh", &eigh);
}

}  // namespace solver

inline void define_solver(py::module_& module) {
  solver::define_factors(module);
  solver::define_products(module);
  module.def("thread_count", [](std::size_t items, double cycles) {
    return detail::thread_count(0, items, cycles);
  });
}

}  // namespace fastgft::bindings
