// The fastgft executor: loads a plan saved from Python and applies it to batches of signals.
#pragma once

#include <cstddef>
#include <memory>
#include <stdexcept>
#include <string>
#include <vector>

namespace fastgft {

/// The bytes are not a plan, or are truncated, corrupted or from a newer release.
class PlanFileError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// The signals form a contiguous row-major array of shape (outer, nodes, inner).
/// `{count, 1}` is one signal in each row, and `{1, count}` one in each column.
struct Batch {
  std::size_t outer = 1;
  std::size_t inner = 1;
};

/// A graph Fourier transform. Immutable, cheap to copy, and safe to share between threads.
///
/// `T` is float or double. `output` may equal `input` when both have the same length, and must not
/// overlap it otherwise. `workers` is the most threads to use; 0 picks that from the size of the
/// work.
class Plan {
 public:
  static Plan load(const std::string& path);
  static Plan from_bytes(const void* bytes, std::size_t size);

  /// The number of nodes.
  [[nodiscard]] std::size_t size() const;
  /// One for each coefficient, ascending. A truncated plan has fewer than `size()`.
  [[nodiscard]] const std::vector<double>& frequencies() const;

  template <class T>
  void forward(const T* input, T* output, Batch batch = {}, unsigned workers = 0) const;
  template <class T>
  void inverse(const T* input, T* output, Batch batch = {}, unsigned workers = 0) const;
  /// `gains` holds one value for each frequency.
  template <class T>
  void filter(const T* input, T* output, const double* gains, Batch batch = {},
              unsigned workers = 0) const;

 private:
  struct State;
  explicit Plan(std::shared_ptr<const State> state);
  std::shared_ptr<const State> state_;
};

/// A filter or a bank of filters, from `plan_filter`. All that is said of Plan holds for it too.
///
/// Its *channels* are its filters, or for complex gains the real and then the imaginary part of
/// each. An array of all channels has the shape (channels, outer, nodes, inner).
class FilterPlan {
 public:
  static FilterPlan load(const std::string& path);
  static FilterPlan from_bytes(const void* bytes, std::size_t size);

  /// The number of nodes.
  [[nodiscard]] std::size_t size() const;
  [[nodiscard]] std::size_t channels() const;
  [[nodiscard]] bool is_complex() const;
  /// A bound on the error, relative to the signal's norm and the largest gain.
  [[nodiscard]] double error() const;

  /// `output` gets all channels.
  template <class T>
  void apply(const T* input, T* output, Batch batch = {}, unsigned workers = 0) const;
  /// The transpose of `apply`, so `input` has all channels. For complex gains, that is the real
  /// part of the conjugate transpose.
  template <class T>
  void adjoint(const T* input, T* output, Batch batch = {}, unsigned workers = 0) const;

 private:
  struct State;
  explicit FilterPlan(std::shared_ptr<const State> state);
  std::shared_ptr<const State> state_;
};

/// The instruction sets that this build and this CPU share, slowest first.
std::vector<std::string> instruction_sets();
/// The one in use: the fastest, unless FASTGFT_ISA or `set_instruction_set` names another.
std::string instruction_set();
/// Applies to the whole process. Throws std::invalid_argument if `name` is not available.
void set_instruction_set(const std::string& name);

}  // namespace fastgft
