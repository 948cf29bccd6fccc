// After Gilbert, Ng and Peyton. In the *elimination tree*, a column's parent is its first row in L.
// A row of L has its entries on the paths that lead to it from those of the matrix's own row.
#include "solver/fill.hpp"

#include <numeric>
#include <utility>

namespace fastgft::detail {
namespace {

constexpr Index kNone = ~Index{0};

/// Nodes that are joined to their parents one by one.
class Forest {
 public:
  explicit Forest(Index size) : ancestors_(size) {
    std::iota(ancestors_.begin(), ancestors_.end(), 0);
  }

  void join(Index root, Index parent) { ancestors_[root] = parent; }
  Index root_of(Index node) {
    for (; ancestors_[node] != node; node = ancestors_[node]) {
      ancestors_[node] = ancestors_[ancestors_[node]];  // Halves the path.
    }
    return node;
  }

 private:
  std::vector<Index> ancestors_;
};

/// The parents. That of each root is one further node.
std::vector<Index> elimination_tree(const Triangle& pattern, Index size) {
  std::vector<std::size_t> starts(size + 1);
  for (const Index row : pattern.rows) ++starts[row];
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  std::vector<Index> columns(pattern.rows.size());  // By rows.
  for (Index column = 0; column < size; ++column) {
    for (std::size_t i = pattern.starts[column]; i < pattern.starts[column + 1]; ++i) {
      columns[--starts[pattern.rows[i]]] = column;
    }
  }
  std::vector<Index> parents(size, size);
  Forest forest(size);
  for (Index row = 0; row < size; ++row) {
    for (std::size_t i = starts[row]; i < starts[row + 1]; ++i) {
      const Index root = forest.root_of(columns[i]);
      if (root != row) forest.join(root, parents[root] = row);
    }
  }
  return parents;
}

/// Each node just after all that descend from it.
std::vector<Index> postorder(const std::vector<Index>& parents) {
  const auto size = static_cast<Index>(parents.size());
  std::vector<Index> sizes(size + 1, 1);
  for (Index node = 0; node < size; ++node) sizes[parents[node]] += sizes[node];
  std::vector<Index> ends(size + 1, size);  // Of the room that is left for each node's children.
  std::vector<Index> order(size);
  for (Index node = size; node-- > 0;) {
    ends[node] = ends[parents[node]] - 1;
    ends[parents[node]] -= sizes[node];
    order[ends[node]] = node;
  }
  return order;
}

}  // namespace

// A path counts 1 where it starts, and −1 where it meets an earlier one of its row, or the row
// itself. A column's height is the sum over its subtree, which unsigned arithmetic leaves exact.
std::vector<Index> column_heights(const Triangle& pattern) {
  const auto size = static_cast<Index>(pattern.starts.size() - 1);
  const std::vector<Index> parents = elimination_tree(pattern, size);
  std::vector<Index> heights(size + 1);
  std::vector<Index> latest_columns(size, kNone);  // By row.
  Forest finished(size + 1);
  for (const Index column : postorder(parents)) {
    for (std::size_t i = pattern.starts[column]; i < pattern.starts[column + 1]; ++i) {
      const Index row = pattern.rows[i];
      const Index earlier = std::exchange(latest_columns[row], column);
      ++heights[column];
      --heights[earlier == kNone ? row : finished.root_of(earlier)];
    }
    finished.join(column, parents[column]);
    heights[parents[column]] += heights[column];
  }
  heights.pop_back();
  return heights;
}

}  // namespace fastgft::detail
