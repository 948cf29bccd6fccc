#include "solver/dissection.hpp"

#include <algorithm>
#include <numeric>

#include "compile/sparse.hpp"
#include "solver/eigen.hpp"
#include "solver/separator.hpp"

namespace fastgft::detail {
namespace {

constexpr Index kLargestLeaf = 256;  // That is ordered by minimum degree.

/// Some of the nodes, in ascending order, and the edges among them.
struct Part {
  Adjacency graph;
  std::vector<Index> nodes;
};

Part whole(const Triangle& pattern) {
  const auto size = static_cast<Index>(pattern.starts.size() - 1);
  Part part{{std::vector<std::size_t>(size + 1), {}, std::vector<Index>(size, 1)},
            std::vector<Index>(size)};
  std::iota(part.nodes.begin(), part.nodes.end(), 0);
  std::vector<std::size_t>& starts = part.graph.starts;
  const std::vector<Index> lengths = row_lengths(pattern);
  std::copy(lengths.begin(), lengths.end(), starts.begin());
  // Each list is filled from its end, and so its neighbours ascend.
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  part.graph.edges.resize(starts.back());
  for (Index column = size; column-- > 0;) {
    for (std::size_t i = pattern.starts[column + 1]; i-- > pattern.starts[column];) {
      part.graph.edges[--starts[column]] = {pattern.rows[i], 1};
      part.graph.edges[--starts[pattern.rows[i]]] = {column, 1};
    }
  }
  return part;
}

Part side_of(const Part& part, const std::vector<Side>& sides, Side side) {
  Part own;
  std::vector<Index> places(sides.size());
  for (Index node = 0; node < sides.size(); ++node) {
    places[node] = static_cast<Index>(own.nodes.size());
    if (sides[node] == side) own.nodes.push_back(part.nodes[node]);
  }
  for (Index node = 0; node < sides.size(); ++node) {
    if (sides[node] != side) continue;
    for (const auto& edge : part.graph.of(node)) {
      if (sides[edge.node] == side) own.graph.edges.push_back({places[edge.node], 1});
    }
    own.graph.add_node(1);
  }
  return own;
}

void append_by_degree(const Part& part, std::vector<Index>& order) {
  Triangle pattern{{0}, {}, {}};
  for (Index node = 0; node < part.graph.size(); ++node) {
    for (const auto& edge : part.graph.of(node)) {
      if (edge.node > node) pattern.rows.push_back(edge.node);
    }
    pattern.starts.push_back(pattern.rows.size());
  }
  for (const Index node : minimum_degree_order(pattern)) order.push_back(part.nodes[node]);
}

void append(const Part& part, std::vector<Index>& order) {
  const std::vector<Side> sides =
      part.graph.size() > kLargestLeaf ? separate(part.graph) : std::vector<Side>();
  const auto has = [&](Side side) { return std::count(sides.begin(), sides.end(), side) > 0; };
  if (!has(Side::kFirst) || !has(Side::kSecond)) {
    append_by_degree(part, order);
    return;
  }
  for (const Side side : {Side::kFirst, Side::kSecond}) append(side_of(part, sides, side), order);
  for (Index node = 0; node < sides.size(); ++node) {
    if (sides[node] == Side::kSeparator) order.push_back(part.nodes[node]);
  }
}

}  // namespace

std::vector<Index> dissection_order(const Triangle& pattern) {
  std::vector<Index> order;
  append(whole(pattern), order);
  return order;
}

}  // namespace fastgft::detail
