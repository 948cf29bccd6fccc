// The multilevel method of Karypis and Kumar: neighbours are merged until few nodes are left, and a
// separator of those is improved at each level on the way back.
#include "solver/separator.hpp"

#include <algorithm>
#include <array>
#include <cstdlib>
#include <numeric>
#include <queue>
#include <random>
#include <tuple>
#include <utility>

namespace fastgft::detail {
namespace {

constexpr Index kFewestNodes = 100;          // Of a graph that is still coarsened.
constexpr int kSeeds = 3;                    // From which the coarsest is cut.
constexpr double kLargestSide = 0.6;         // As a share of all.
constexpr std::size_t kMostIdleMoves = 300;  // In a row, that bring no better cut.

constexpr Index kNone = ~Index{0};
using Generator = std::minstd_rand;  // The standard fixes its numbers, but no distribution's.
using Weight = std::int64_t;

class Cut {
 public:
  /// Improves the given sides, until neither can grow into a lighter separator.
  Cut(const Adjacency& graph, std::vector<Side> sides)
      : graph_(&graph), sides_(std::move(sides)), gains_(graph.size()) {
    for (Index node = 0; node < graph.size(); ++node) {
      weight_of(sides_[node]) += graph.weights[node];
      if (sides_[node] == Side::kSeparator) separator_.push_back(node);
    }
    Side side = weights_[0] < weights_[1] ? Side::kFirst : Side::kSecond;
    for (int failures = 0; failures < 2; side = opposite(side)) {
      const Weight before = weight_of(Side::kSeparator);
      grow(side);
      failures = weight_of(Side::kSeparator) < before ? 0 : failures + 1;
    }
  }

  [[nodiscard]] const std::vector<Side>& sides() const { return sides_; }
  /// The lower the better: the separator's weight, and then the imbalance.
  [[nodiscard]] std::pair<Weight, Weight> score() const {
    return {weights_[2], std::abs(weights_[0] - weights_[1])};
  }

 private:
  struct Move {
    Index node;
    Side left;
  };

  static Side opposite(Side side) { return side == Side::kFirst ? Side::kSecond : Side::kFirst; }
  Weight& weight_of(Side side) { return weights_[static_cast<std::size_t>(side)]; }

  void put(Index node, Side side) {
    weight_of(sides_[node]) -= graph_->weights[node];
    weight_of(side) += graph_->weights[node];
    sides_[node] = side;
  }
  void move(Index node, Side side) {
    moves_.push_back({node, sides_[node]});
    put(node, side);
  }

  void offer(Index node, Side across) {
    gains_[node] = graph_->weights[node];
    for (const auto& edge : graph_->of(node)) {
      if (sides_[edge.node] == across) gains_[node] -= graph_->weights[edge.node];
    }
    offers_.emplace(gains_[node], ++time_, node);
  }

  /// Into the separator. Its neighbours there then have one node less to pay for.
  void take_in(Index node, Side across) {
    move(node, Side::kSeparator);
    offer(node, across);
    for (const auto& edge : graph_->of(node)) {
      if (sides_[edge.node] != Side::kSeparator) continue;
      gains_[edge.node] += graph_->weights[node];
      offers_.emplace(gains_[edge.node], ++time_, edge.node);
    }
  }

  /// Moves nodes of the separator to that side, and their neighbours across take their place. It
  /// goes on through losses, and then returns to the best state (Fiduccia and Mattheyses).
  void grow(Side side) {
    const Side across = opposite(side);
    const double most = kLargestSide * static_cast<double>(weights_[0] + weights_[1] + weights_[2]);
    for (const Index node : separator_) offer(node, across);
    auto best = score();
    std::size_t best_moves = 0;
    const std::size_t patience = std::min(3 * separator_.size(), kMostIdleMoves);
    for (std::size_t idle = 0; !offers_.empty() && idle < patience;) {
      const Index node = std::get<2>(offers_.top());
      offers_.pop();
      if (sides_[node] != Side::kSeparator) continue;  // Gains only rise, so this offer is old.
      if (static_cast<double>(weight_of(side) + graph_->weights[node]) > most) break;
      move(node, side);
      for (const auto& edge : graph_->of(node)) {
        if (sides_[edge.node] == across) take_in(edge.node, across);
      }
      ++idle;
      if (score() < best) {
        best = score();
        best_moves = moves_.size();
        idle = 0;
      }
    }
    keep_only(best_moves);
  }

  void keep_only(std::size_t moves) {
    for (; moves_.size() > moves; moves_.pop_back()) put(moves_.back().node, moves_.back().left);
    for (const auto& [node, left] : moves_) {
      if (left != Side::kSeparator) separator_.push_back(node);
    }
    separator_.erase(std::remove_if(separator_.begin(), separator_.end(),
                                    [&](Index node) { return sides_[node] != Side::kSeparator; }),
                     separator_.end());
    moves_.clear();
    offers_ = {};
  }

  const Adjacency* graph_;
  std::vector<Side> sides_;
  std::vector<Index> separator_;
  std::array<Weight, 3> weights_{};  // By side.

  // While a side grows. A gain is the weight that the separator would lose by a node's move.
  std::vector<Weight> gains_;
  std::priority_queue<std::tuple<Weight, Index, Index>> offers_;  // A gain, a time and the node.
  Index time_ = 0;
  std::vector<Move> moves_;
};

Weight total_weight(const Adjacency& graph) {
  return std::accumulate(graph.weights.begin(), graph.weights.end(), Weight{0});
}

/// The first side is the half of the graph that is nearest to the seed.
std::vector<Side> around(const Adjacency& graph, Index seed) {
  std::vector<Side> sides(graph.size(), Side::kSecond);
  std::vector<Index> reached;
  const auto reach = [&](Index node) {
    if (sides[node] != Side::kSecond) return;
    sides[node] = Side::kSeparator;
    reached.push_back(node);
  };
  Weight lead = -total_weight(graph);  // Of the first side over all other nodes.
  for (std::size_t next = 0; lead < 0; ++next) {
    // A component may end before the half is full.
    for (; next == reached.size(); seed = (seed + 1) % graph.size()) reach(seed);
    sides[reached[next]] = Side::kFirst;
    lead += 2 * Weight{graph.weights[reached[next]]};
    for (const auto& edge : graph.of(reached[next])) reach(edge.node);
  }
  return sides;
}

/// Each node's partner, across its heaviest edge to a node that is still free; or else itself.
std::vector<Index> matching(const Adjacency& graph, Generator& generator) {
  std::vector<Index> order(graph.size());
  for (Index node = 0; node < graph.size(); ++node) {
    order[node] = node;
    std::swap(order[node], order[generator() % (node + 1)]);
  }
  const Weight heaviest = std::max<Weight>(2 * total_weight(graph) / kFewestNodes, 2);
  std::vector<Index> partners(graph.size(), kNone);
  for (const Index node : order) {
    if (partners[node] != kNone) continue;
    Adjacency::Edge best{node, 0};
    for (const auto& edge : graph.of(node)) {
      if (edge.weight > best.weight && partners[edge.node] == kNone &&
          Weight{graph.weights[node]} + graph.weights[edge.node] <= heaviest) {
        best = edge;
      }
    }
    partners[node] = best.node;
    partners[best.node] = node;
  }
  return partners;
}

/// The graph of the pairs, and the pair of each node.
std::pair<Adjacency, std::vector<Index>> merged(const Adjacency& graph,
                                                const std::vector<Index>& partners) {
  std::vector<Index> pairs(graph.size());
  Index count = 0;
  for (Index node = 0; node < graph.size(); ++node) {
    if (node <= partners[node]) pairs[node] = pairs[partners[node]] = count++;
  }
  Adjacency coarse;
  coarse.edges.reserve(graph.edges.size());
  std::vector<std::size_t> ends(count);  // Just after the latest edge to each pair.
  const auto add_edges = [&](Index node) {
    for (const auto& edge : graph.of(node)) {
      const Index pair = pairs[edge.node];
      if (ends[pair] > coarse.starts.back()) {
        coarse.edges[ends[pair] - 1].weight += edge.weight;
      } else if (pair != pairs[node]) {
        coarse.edges.push_back({pair, edge.weight});
        ends[pair] = coarse.edges.size();
      }
    }
    return graph.weights[node];
  };
  for (Index node = 0; node < graph.size(); ++node) {
    if (node > partners[node]) continue;
    const Index weight = add_edges(node);
    coarse.add_node(weight + (node < partners[node] ? add_edges(partners[node]) : 0));
  }
  return {std::move(coarse), std::move(pairs)};
}

Cut cut(const Adjacency& graph, Generator& generator) {
  if (graph.size() > kFewestNodes) {
    const auto [coarse, pairs] = merged(graph, matching(graph, generator));
    if (coarse.size() < 0.9 * graph.size()) {  // The leaves of a star have no partners.
      const Cut rough = cut(coarse, generator);
      std::vector<Side> sides(graph.size());
      for (Index node = 0; node < graph.size(); ++node) sides[node] = rough.sides()[pairs[node]];
      return {graph, std::move(sides)};
    }
  }
  const auto attempt = [&] { return Cut(graph, around(graph, generator() % graph.size())); };
  Cut best = attempt();
  for (int seed = 1; seed < kSeeds; ++seed) {
    if (Cut next = attempt(); next.score() < best.score()) best = std::move(next);
  }
  return best;
}

}  // namespace

std::vector<Side> separate(const Adjacency& graph) {
  Generator generator(graph.size());
  return cut(graph, generator).sides();
}

}  // namespace fastgft::detail
