// The planner's numerics, and the product with a mass matrix, against their definitions.
#include "expect.hpp"
#include "guarded.hpp"
#include "random_filter.hpp"
#include "random_maps.hpp"
#include "solver/dissection.hpp"
#include "solver/eigen.hpp"
#include "solver/elimination.hpp"
#include "solver/fill.hpp"
#include "solver/panels.hpp"

namespace fastgft::testing {
namespace {

using detail::kSquareSide;
using detail::Panels;
using detail::Triangle;

/// Vectors between guard pages, with zeros after the nodes.
struct RandomPanels {
  RandomPanels(ProgramGenerator& random, std::size_t count, std::size_t nodes)
      : rows((detail::divide_up(nodes, kSquareSide) + 1) * kSquareSide),
        memory(count * rows * kSquareSide, random.between(0, 1) == 0),
        panels{memory.begin(), count, rows} {
    for (std::size_t j = 0; j < panels.vectors(); ++j) {
      for (std::size_t i = 0; i < rows; ++i) at(i, j) = i < nodes ? random.number() : 0;
    }
  }

  [[nodiscard]] double& at(std::size_t row, std::size_t vector) const {
    return panels[vector / kSquareSide][(row * kSquareSide) + (vector % kSquareSide)];
  }
  [[nodiscard]] Vector column(std::size_t vector, std::size_t nodes) const {
    Vector values(nodes);
    for (std::size_t i = 0; i < nodes; ++i) values[i] = at(i, vector);
    return values;
  }

  std::size_t rows;
  Guarded<double> memory;
  Panels panels;
};

bool are_close(const Vector& a, const Vector& b, double tolerance = 1e-11) {
  return std::equal(a.begin(), a.end(), b.begin(), b.end(),
                    [&](double x, double y) { return std::abs(x - y) <= tolerance; });
}

void check_orders(ProgramGenerator& random, Index nodes, const std::string& what) {
  const Triangle triangle = random_triangle(random, nodes);
  for (const auto ordering : {detail::minimum_degree_order, detail::dissection_order}) {
    const std::vector<Index> order = ordering(triangle);
    const std::set<Index> ordered(order.begin(), order.end());
    expect(order.size() == nodes && ordered.size() == nodes && *ordered.rbegin() == nodes - 1,
           what + ": the order has each node once");
  }
}

void check_factor(ProgramGenerator& random, Index nodes, const std::string& what) {
  const Triangle triangle = random_triangle(random, nodes);
  Vector diagonal(nodes);
  for (double& entry : diagonal) entry = random.between(0, 1) == 0 ? -9 : 9;  // Dominant.
  detail::Factor factor(std::make_shared<detail::Elimination>(triangle), diagonal, triangle.values);
  while (!factor.is_done()) factor.advance();
  expect(std::equal(diagonal.begin(), diagonal.end(), factor.pivots().begin(),
                    [](double entry, double pivot) { return entry * pivot > 0; }) &&
             factor.triangle().is_valid(),
         what + ": the pivots and the rows");
  const Triangle filled = factor.triangle();
  std::vector<Index> heights(nodes);
  for (Index column = 0; column < nodes; ++column)
    heights[column] = static_cast<Index>(filled.length(column));
  expect(detail::column_heights(triangle) == heights, what + ": the heights of the columns");

  const RandomPanels x(random, 1, nodes), y(random, 1, nodes);
  multiply(detail::SlicedMatrix<double>(diagonal, 0, triangle, 1, false), x.panels, y.panels,
           false);
  expect(are_close(y.column(5, nodes), times_symmetric(diagonal, triangle, x.column(5, nodes))),
         what + ": the product");
  factor.solve(y.panels[0]);
  expect(are_close(y.column(5, nodes), x.column(5, nodes)), what + ": the solve");
}

void check_products(ProgramGenerator& random, Index nodes, const std::string& what) {
  const RandomPanels x(random, random.between(1, 10), nodes),
      y(random, random.between(1, 7), nodes);
  const std::size_t width = y.panels.vectors();
  Vector products(x.panels.vectors() * width), expected(products.size());
  inner_products(x.panels, y.panels, false, products.data());
  Vector sum = y.column(width - 1, nodes);
  for (std::size_t k = 0; k < products.size(); ++k) {
    for (std::size_t i = 0; i < nodes; ++i) {
      expected[k] += x.at(i, k / width) * y.at(i, k % width);
      if (k % width == width - 1) sum[i] += x.at(i, k / width) * products[k];
    }
  }
  expect(are_close(products, expected), what + ": the inner products");
  combine(x.panels, products.data(), y.panels, true);
  expect(are_close(y.column(width - 1, nodes), sum, 1e-9), what + ": the combination");
}

/// With an overlap N and the weights R, a plan transforms R⁻¹ N R x as it would without.
void check_overlap(ProgramGenerator& random, Index nodes, const std::string& what) {
  Program program = MapInserter(random, 4).convert(random.generate(nodes, 4, false));
  const Bytes without = encode(program, nodes);
  program.overlap = random_triangle(random, nodes);
  const Bytes with = encode(program, nodes);
  for (const Batch batch : {Batch{1, 1}, Batch{1000, 1}, Batch{1, 21}, Batch{400, 3}}) {
    const std::size_t size = batch.outer * nodes * batch.inner;
    const Guarded<double> x(size, true);
    for (double& value : x) value = random.number();
    Vector expected(size), signal(nodes);
    for (std::size_t s = 0; s < batch.outer * batch.inner; ++s) {
      const std::size_t first = (s / batch.inner * nodes * batch.inner) + (s % batch.inner);
      for (Index i = 0; i < nodes; ++i)
        signal[i] = x.begin()[first + (i * batch.inner)] * program.weights[i];
      signal = times_symmetric(Vector(nodes, 1), *program.overlap, signal);
      for (Index i = 0; i < nodes; ++i)
        expected[first + (i * batch.inner)] = signal[i] / program.weights[i];
    }
    Plan::from_bytes(without.data(), without.size())
        .forward(expected.data(), expected.data(), batch);
    Plan::from_bytes(with.data(), with.size()).forward(x.begin(), x.begin(), batch);
    expect(are_close({x.begin(), x.end()}, expected, 1e-9), what + ": the overlap");
  }
}

}  // namespace

void check_solver(unsigned seed) {
  ProgramGenerator random(seed);
  check_orders(random, random.between(1, 900), "solver " + std::to_string(seed));
  for (const std::string& name : instruction_sets()) {
    set_instruction_set(name);
    const std::string what = "solver " + std::to_string(seed) + " on " + name;
    check_factor(random, random.between(1, 200), what);
    check_products(random, random.between(1, 700), what);
    check_overlap(random, random.between(1, 90), what);
  }
}

}  // namespace fastgft::testing
