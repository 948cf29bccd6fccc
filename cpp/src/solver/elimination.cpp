#include "solver/elimination.hpp"

#include <algorithm>
#include <array>
#include <utility>

namespace fastgft::detail {
namespace {

/// Of a supernode: its diagonal, and the triangle within its columns.
std::size_t head_size(std::size_t width) { return width * (width + 1) / 2; }

/// Where the values of one of its own rows start.
std::size_t own_row(std::size_t width, std::size_t row) { return width + head_size(row) - row; }

}  // namespace

// A column has the rows of the matrix's own, and those of each column whose first row it is.
std::vector<Elimination::Chain> Elimination::find_chains() {
  constexpr Index kNone = ~Index{0};
  std::vector<Chain> chains;
  std::vector<Index> last_chain(size(), kNone);   // That has each row.
  std::vector<Index> first_child(size(), kNone);  // By column,
  std::vector<Index> next_child;                  // and by chain.
  const auto for_each_row = [&](Index column, auto body) {
    for (std::size_t i = pattern_.starts[column]; i < pattern_.starts[column + 1]; ++i) {
      body(pattern_.rows[i]);
    }
    for (Index child = first_child[column]; child != kNone; child = next_child[child]) {
      const Chain& own = chains[child];
      for (std::size_t i = own.begin + own.width + 1; i < own.end; ++i) body(rows_[i]);
    }
  };
  for (Index column = 0; column < size(); ++column) {
    auto number = static_cast<Index>(chains.size() - 1);
    bool continues = column > 0 && last_chain[column] == number;
    if (continues) for_each_row(column, [&](Index row) { continues &= last_chain[row] == number; });
    if (!continues) {
      if (column > 0 && chains[number].begin + chains[number].width < chains[number].end) {
        const Index parent = rows_[chains[number].begin + chains[number].width];
        next_child[number] = std::exchange(first_child[parent], number);
      }
      const std::size_t begin = rows_.size();
      ++number;
      rows_.push_back(column);
      for_each_row(column, [&](Index row) {
        if (std::exchange(last_chain[row], number) != number) rows_.push_back(row);
      });
      std::sort(rows_.data() + begin, rows_.data() + rows_.size());
      chains.push_back({column, 0, begin, rows_.size()});
      next_child.push_back(kNone);
    }
    const std::size_t height = chains[number].end - chains[number].begin - ++chains[number].width;
    fill_.add_column(height);
  }
  return chains;
}

Elimination::Elimination(Triangle pattern) : pattern_(std::move(pattern)) {
  for (const Chain& chain : find_chains()) {
    for (Index done = 0; done < chain.width;) {
      const Index first = chain.first + done;
      const Index width = std::min<Index>(chain.width - done, kWidestSupernode);
      done += width;
      if (groups_.empty() ||
          first + width > supernodes_[groups_.back()].first + kEliminatedColumns) {
        groups_.push_back(static_cast<Index>(supernodes_.size()));
      }
      group_of_.resize(first + width, static_cast<Index>(groups_.size() - 1));
      supernodes_.push_back({first, width, chain.end - chain.begin - done,
                             rows_.data() + chain.begin + done, nullptr});
    }
  }
  groups_.push_back(static_cast<Index>(supernodes_.size()));
}

Factor::Factor(std::shared_ptr<const Elimination> elimination, std::vector<double> diagonal,
               std::vector<double> entries)
    : elimination_(std::move(elimination)),
      kernels_(selected_backend().solver),
      pivots_(std::move(diagonal)),
      entries_(std::move(entries)),
      supernodes_(elimination_->supernodes_),
      first_waiting_(elimination_->groups_.size(), kNone),
      waiting_(supernodes_.size()),
      places_(pivots_.size(), kNone) {
  ensure(pivots_.size() == elimination_->size() && entries_.size() == elimination_->given_entries(),
         "a matrix has the pattern of its elimination");
  values_ = AlignedBuffer<double>(elimination_->size() + elimination_->fill().entries);
  const double* values = values_.data();
  for (Supernode& node : supernodes_) {
    node.values = values;
    values += head_size(node.width) + (node.height * node.width);
  }
}

double Factor::advance() {
  const double pause = work_done_ + kWorkBetweenReports;
  for (; !is_done() && work_done_ < pause; ++next_group_) {
    load(next_group_);
    for (Index source = first_waiting_[next_group_]; source != kNone;) {
      subtract(std::exchange(source, waiting_[source].next));
    }
    const Index* const supernodes = &elimination_->groups_[next_group_];
    for (Index own = supernodes[0]; own < supernodes[1]; ++own) {
      finish(own);
      subtract(own);
    }
  }
  if (!is_done()) return std::min(work_done_ / elimination_->fill().work, 0.999);
  entries_ = std::vector<double>();
  sums_ = {};
  return 1;
}

void Factor::load(Index group) {
  const Supernode* const begin = &supernodes_[elimination_->groups_[group]];
  const Supernode* const last = &supernodes_[elimination_->groups_[group + 1] - 1];
  first_column_ = begin->first;
  end_column_ = last->first + last->width;
  for (const Index row : rows_) places_[row] = kNone;
  rows_.clear();
  const auto place = [&](Index row) {
    if (places_[row] != kNone) return;
    places_[row] = static_cast<Index>(rows_.size());
    rows_.push_back(row);
  };
  for (Index column = first_column_; column < end_column_; ++column) place(column);
  for (const Supernode* node = begin; node <= last; ++node) {
    // One with a row in the group hands all its later rows on to that column.
    if (node->height > 0 && node->rows[0] >= end_column_)
      std::for_each(node->rows, node->rows + node->height, place);
  }
  if (rows_.size() > room_) {
    room_ = 2 * rows_.size();
    sums_ = AlignedBuffer<double>(room_ * kEliminatedColumns);
  }
  std::fill_n(sums_.data(), rows_.size() * kEliminatedColumns, 0.0);
  const Triangle& pattern = elimination_->pattern_;
  for (Index column = first_column_; column < end_column_; ++column) {
    double* const lane = sums_.data() + (column - first_column_);
    lane[places_[column] * kEliminatedColumns] = pivots_[column];
    for (std::size_t i = pattern.starts[column]; i < pattern.starts[column + 1]; ++i) {
      lane[places_[pattern.rows[i]] * kEliminatedColumns] = entries_[i];
    }
  }
}

// A row of the sums is that of L D times Lᵀ's triangle in the supernode, which is solved for.
void Factor::finish(Index supernode) {
  const Supernode& node = supernodes_[supernode];
  double* const values = values_.data() + (node.values - values_.data());
  const double* const lanes = sums_.data() + (node.first - first_column_);
  std::array<double, kWidestSupernode> scaled{};
  const auto solve_row = [&](Index row, auto count, double* results) {
    const double* const sums = lanes + (places_[row] * kEliminatedColumns);
    for (std::size_t j = 0; j < count; ++j) {
      scaled[j] = sums[j];
      for (std::size_t i = 0; i < j; ++i)
        scaled[j] += scaled[i] * values[own_row(node.width, j) + i];
    }
    for (std::size_t j = 0; j < count; ++j) results[j] = -scaled[j] * values[j];
  };
  for (Index j = 0; j < node.width; ++j) {
    double* const row = values + own_row(node.width, j);
    solve_row(node.first + j, j, row);
    double pivot = lanes[(places_[node.first + j] * kEliminatedColumns) + j];
    for (std::size_t i = 0; i < j; ++i) pivot += scaled[i] * row[i];
    pivots_[node.first + j] = pivot;
    values[j] = 1 / pivot;
  }
  double* row = values + head_size(node.width);
  for (std::size_t k = 0; k < node.height; ++k, row += node.width) {
    if (node.width == kWidestSupernode) {
      solve_row(node.rows[k], std::integral_constant<std::size_t, kWidestSupernode>{}, row);
    } else {
      solve_row(node.rows[k], node.width, row);
    }
  }
}

void Factor::subtract(Index supernode) {
  const Supernode& node = supernodes_[supernode];
  Waiting& own = waiting_[supernode];
  const Index first = own.row;
  alignas(kCacheLine) std::array<double, kWidestSupernode * kEliminatedColumns> multipliers{};
  const double* values = node.values + head_size(node.width) + (std::size_t{first} * node.width);
  for (; own.row < node.height && node.rows[own.row] < end_column_; ++own.row) {
    for (std::size_t j = 0; j < node.width; ++j) {
      multipliers[(j * kEliminatedColumns) + node.rows[own.row] - first_column_] =
          -*values++ * pivots_[node.first + j];
    }
  }
  if (own.row > first) {
    kernels_.eliminate(node, first, multipliers.data(), places_.data(), sums_.data());
    work_done_ += static_cast<double>((node.height - first) * node.width * (own.row - first));
  }
  if (own.row < node.height) {
    own.next =
        std::exchange(first_waiting_[elimination_->group_of_[node.rows[own.row]]], supernode);
  }
}

Triangle Factor::triangle() const {
  Triangle triangle{{0}, {}, {}};
  triangle.rows.reserve(elimination_->fill().entries);
  triangle.values.reserve(elimination_->fill().entries);
  for (const Supernode& node : supernodes_) {
    for (Index j = 0; j < node.width; ++j) {
      for (Index i = j + 1; i < node.width; ++i) {
        triangle.rows.push_back(node.first + i);
        triangle.values.push_back(-node.values[own_row(node.width, i) + j]);
      }
      triangle.rows.insert(triangle.rows.end(), node.rows, node.rows + node.height);
      for (std::size_t k = 0; k < node.height; ++k) {
        triangle.values.push_back(-node.values[head_size(node.width) + (k * node.width) + j]);
      }
      triangle.starts.push_back(triangle.rows.size());
    }
  }
  return triangle;
}

void Factor::solve(double* panel) const {
  const SparseKernels<double>& kernels = selected_backend().float64.sparse[1];
  const Supernode* const begin = supernodes_.data();
  kernels.solve_lower(begin, begin + supernodes_.size(), panel);
  kernels.solve_upper(begin, begin + supernodes_.size(), panel);
}

}  // namespace fastgft::detail
