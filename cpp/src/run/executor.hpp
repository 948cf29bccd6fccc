// A loaded program, and all that has been built to run it.
#pragma once

#include <memory>
#include <string>

#include "run/call.hpp"

namespace fastgft::detail {

class Overlap;

/// Safe to share between threads. T is the type of the results.
class Executor {
 public:
  explicit Executor(Program program);
  Executor(const void* bytes, std::size_t size);
  Executor(const Executor&) = delete;
  Executor& operator=(const Executor&) = delete;
  ~Executor();

  [[nodiscard]] const Program& program() const { return program_; }
  [[nodiscard]] std::size_t nodes() const { return program_.routines.back().size; }
  [[nodiscard]] std::size_t input_length(Direction direction) const {
    return direction == Direction::inverse ? program_.frequencies.size() : nodes();
  }
  [[nodiscard]] std::size_t output_length(Direction direction) const {
    return direction == Direction::forward ? program_.frequencies.size() : nodes();
  }

  template <class T>
  void run(const Job& job, const Call& call) const;

  /// The route that `run` takes, as text. It builds nothing but the profile.
  template <class T>
  [[nodiscard]] std::string explain(const Job& job, const Call& call) const;

 private:
  template <class T>
  class Engine;
  template <class T>
  Engine<T>& engine(const Job& job) const;

  struct Engines;
  Program program_;
  std::unique_ptr<Engines> engines_;
  std::unique_ptr<Overlap> overlap_;
};

}  // namespace fastgft::detail
