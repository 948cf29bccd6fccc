#include "solver/eigen.hpp"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <Eigen/OrderingMethods>

namespace fastgft::detail {

// The static analyzer cannot follow the sizes in Eigen's sparse storage. The sanitizers' tests do.
#ifndef __clang_analyzer__
std::vector<Index> minimum_degree_order(const Triangle& pattern) {
  const auto size = static_cast<std::int64_t>(pattern.starts.size() - 1);
  Eigen::SparseMatrix<signed char, Eigen::ColMajor, std::int64_t> lower(size, size);
  lower.reserve(size + static_cast<std::int64_t>(pattern.rows.size()));
  for (std::int64_t column = 0; column < size; ++column) {
    lower.startVec(column);
    lower.insertBack(column, column) = 1;  // Eigen puts a node without one last.
    for (std::size_t i = pattern.starts[column]; i < pattern.starts[column + 1]; ++i) {
      lower.insertBack(pattern.rows[i], column) = 1;
    }
  }
  lower.finalize();
  Eigen::AMDOrdering<std::int64_t>::PermutationType order;
  Eigen::AMDOrdering<std::int64_t>()(lower.selfadjointView<Eigen::Lower>(), order);
  return {order.indices().begin(), order.indices().end()};
}
#endif

// NOLINTNEXTLINE(readability-non-const-parameter): the maps write to them.
bool symmetric_eigenvectors(std::size_t size, double* a, const double* b, double* values) {
  const auto side = static_cast<Eigen::Index>(size);
  Eigen::MatrixXd matrix = Eigen::Map<Eigen::MatrixXd>(a, side, side);
  Eigen::LLT<Eigen::MatrixXd> root;
  if (b != nullptr) {
    if (root.compute(Eigen::Map<const Eigen::MatrixXd>(b, side, side)).info() != Eigen::Success) {
      return false;
    }
    root.matrixL().solveInPlace(matrix);
    matrix.transposeInPlace();
    root.matrixL().solveInPlace(matrix);
  }
  const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver(matrix);
  if (solver.info() != Eigen::Success) return false;
  matrix = solver.eigenvectors();
  if (b != nullptr) root.matrixU().solveInPlace(matrix);
  Eigen::Map<Eigen::MatrixXd>(a, side, side) = matrix;
  Eigen::Map<Eigen::VectorXd>(values, side) = solver.eigenvalues();
  return true;
}

}  // namespace fastgft::detail
