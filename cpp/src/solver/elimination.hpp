// The factors L D Lᵀ of a sparse symmetric matrix, in its given order and without pivoting.
#pragma once

#include <memory>

#include "format/program.hpp"
#include "solver/fill.hpp"
#include "support.hpp"

namespace fastgft::detail {

/// Where L has entries. It serves all matrices of one pattern.
class Elimination {
 public:
  /// The pattern's values are not read.
  explicit Elimination(Triangle pattern);

  [[nodiscard]] std::size_t size() const { return pattern_.starts.size() - 1; }
  [[nodiscard]] std::size_t given_entries() const { return pattern_.rows.size(); }
  [[nodiscard]] const Fill& fill() const { return fill_; }

 private:
  friend class Factor;

  /// Neighbouring columns, each with all the rows of the one before it but itself. Its list of rows
  /// starts with its own columns.
  struct Chain {
    Index first;
    Index width;
    std::size_t begin;
    std::size_t end;
  };

  std::vector<Chain> find_chains();

  Triangle pattern_;
  Fill fill_;
  std::vector<Index> rows_;
  std::vector<Supernode> supernodes_;  // Without values.
  // A *group* of supernodes has up to kEliminatedColumns. This has the first of each, and the end.
  std::vector<Index> groups_;
  std::vector<Index> group_of_;  // By column.
};

/// Each group of columns gathers what the earlier supernodes subtract from it, one column in each
/// lane. A zero pivot leaves numbers that are not finite.
class Factor {
 public:
  /// `entries` are those of the elimination's pattern.
  Factor(std::shared_ptr<const Elimination> elimination, std::vector<double> diagonal,
         std::vector<double> entries);

  /// Factors for a moment, and returns the share of the work that is done: 1 only at the end.
  double advance();

  [[nodiscard]] bool is_done() const { return next_group_ + 1 == elimination_->groups_.size(); }
  [[nodiscard]] const std::vector<double>& pivots() const { return pivots_; }
  /// Of L.
  [[nodiscard]] Triangle triangle() const;
  /// In place, on a sparse panel of kSquareSide signals.
  void solve(double* panel) const;

 private:
  static constexpr Index kNone = ~Index{0};

  /// A finished supernode waits in the list of the next group that it has rows in.
  struct Waiting {
    Index next = kNone;
    Index row = 0;  // Its first in that group.
  };

  void load(Index group);
  void finish(Index supernode);
  void subtract(Index supernode);

  std::shared_ptr<const Elimination> elimination_;
  const SolverKernels& kernels_;
  std::vector<double> pivots_;  // At first the diagonal.
  std::vector<double> entries_;
  AlignedBuffer<double> values_;
  std::vector<Supernode> supernodes_;

  Index next_group_ = 0;
  double work_done_ = 0;
  std::vector<Index> first_waiting_;  // By group.
  std::vector<Waiting> waiting_;      // By supernode.
  // The current group: its columns, its rows, the place of each row, and its values at those.
  Index first_column_ = 0;
  Index end_column_ = 0;
  std::vector<Index> rows_;
  std::vector<Index> places_;
  AlignedBuffer<double> sums_;
  std::size_t room_ = 0;
};

}  // namespace fastgft::detail
