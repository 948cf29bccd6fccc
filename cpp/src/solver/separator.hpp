// A few nodes without which a graph falls into two sides of similar size.
#pragma once

#include <cstdint>

#include "format/program.hpp"

namespace fastgft::detail {

/// Each edge is listed at both its ends. A weight counts the nodes or edges that were merged.
struct Adjacency {
  struct Edge {
    Index node;
    Index weight;
  };
  struct Edges {
    const Edge* first;
    const Edge* last;

    [[nodiscard]] const Edge* begin() const { return first; }
    [[nodiscard]] const Edge* end() const { return last; }
  };

  std::vector<std::size_t> starts{0};
  std::vector<Edge> edges{};
  std::vector<Index> weights{};

  [[nodiscard]] Index size() const { return static_cast<Index>(weights.size()); }
  [[nodiscard]] Edges of(Index node) const {
    return {edges.data() + starts[node], edges.data() + starts[node + 1]};
  }
  /// It gets the edges that were added since the last one.
  void add_node(Index weight) {
    starts.push_back(edges.size());
    weights.push_back(weight);
  }
};

enum class Side : std::uint8_t { kFirst, kSecond, kSeparator };

/// For each node of a graph that has some. No edge joins the two sides, and one may be empty.
/// The result depends on the graph alone.
std::vector<Side> separate(const Adjacency& graph);

}  // namespace fastgft::detail
