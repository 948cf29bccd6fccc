// Orders the loads, steps and stores of a function, so that few values have to leave the registers.
//
// Depth first from the stores. In between, a task runs early if it frees registers, or
// if it is small and its inputs are likely to be in registers still.
#pragma once

#include <algorithm>

#include "compile/dataflow.hpp"

namespace fastgft::detail {

/// Reads and makes the values of a Dataflow. A load has no inputs, and a store no outputs.
struct Task {
  std::vector<Index> inputs;
  std::vector<Index> outputs;
};

struct TaskGraph {
  std::vector<Task> tasks;  // Loads, then steps, then stores.
  Index first_step = 0;
  Index first_store = 0;
  Index value_count = 0;
  bool loads_fill_registers = true;  // Otherwise they only name values in the tile.
  bool may_run_in_place = true;      // Then every load comes before every store.
};

class Sequencer {
 public:
  Sequencer(const TaskGraph& graph, Index registers)
      : graph_(graph),
        registers_(registers * 3 / 4),
        maker_(graph.value_count),
        users_(graph.value_count),
        arrival_(graph.value_count),
        missing_(graph.tasks.size()),
        done_(graph.tasks.size()),
        loads_left_(graph.first_step),
        clock_(registers) {
    for (Index task = 0; task < graph.tasks.size(); ++task) {
      for (const Index value : graph.tasks[task].outputs) maker_[value] = task;
      for (const Index value : graph.tasks[task].inputs) {
        if (value == kZeroValue) continue;
        users_[value].push_back(task);
        ++missing_[task];
      }
    }
  }

  std::vector<Index> sequence() {
    for (Index load = 0; !graph_.loads_fill_registers && load < graph_.first_step; ++load)
      run(load);
    // In place, no store may run before the last load. Those that wait get a second round.
    for (Index store = graph_.first_store; store < graph_.tasks.size(); ++store) demand(store);
    for (Index load = 0; load < graph_.first_step; ++load) demand(load);
    for (Index store = graph_.first_store; store < graph_.tasks.size(); ++store) demand(store);
    ensure(std::find(done_.begin() + graph_.first_store, done_.end(), false) == done_.end(),
           "every store gets its place in the order");
    return std::move(order_);
  }

 private:
  [[nodiscard]] bool must_wait(Index task) const {
    return task >= graph_.first_store && loads_left_ > 0 && graph_.may_run_in_place;
  }

  [[nodiscard]] bool is_in_register(Index value) const {
    return value == kZeroValue || clock_ - arrival_[value] < registers_;
  }

  [[nodiscard]] bool runs_early(Index task) const {
    if (task >= graph_.first_store) return !must_wait(task);
    const std::vector<Index>& inputs = graph_.tasks[task].inputs;
    return inputs.size() <= kMostInputsRunEarly &&
           std::all_of(inputs.begin(), inputs.end(), [&](Index v) { return is_in_register(v); });
  }

  void demand(Index goal) {
    std::vector<std::pair<Index, std::size_t>> path{{goal, 0}};
    while (!path.empty()) {
      const Index task = path.back().first;
      const std::vector<Index>& inputs = graph_.tasks[task].inputs;
      if (done_[task] || missing_[task] == 0) {
        if (!done_[task] && !must_wait(task)) run(task);
        path.pop_back();
      } else if (const Index value = inputs[path.back().second++]; value != kZeroValue) {
        path.emplace_back(maker_[value], 0);
      }
    }
  }

  /// The clock counts the values that come into the registers, each of which pushes out another.
  void fill_registers(Index task) {
    const bool is_load = task < graph_.first_step;
    if (is_load && !graph_.loads_fill_registers) return;
    const auto& [inputs, outputs] = graph_.tasks[task];
    for (const Index value : inputs) clock_ += is_in_register(value) ? 0 : 1;
    for (const Index value : outputs) {
      if (is_load || inputs.size() > kMostInputsRunEarly) ++clock_;
      arrival_[value] = clock_;
    }
  }

  void run(Index first) {
    order_.push_back(first);
    for (std::size_t next = order_.size() - 1; next < order_.size(); ++next) {
      const Index task = order_[next];
      done_[task] = true;
      loads_left_ -= task < graph_.first_step ? 1 : 0;
      fill_registers(task);
      for (const Index value : graph_.tasks[task].outputs) {
        for (const Index user : users_[value]) {
          if (--missing_[user] == 0 && runs_early(user)) order_.push_back(user);
        }
      }
    }
  }

  const TaskGraph& graph_;
  Index registers_;  // Less those that transposes and coefficients pass through.
  std::vector<Index> maker_;
  std::vector<std::vector<Index>> users_;
  std::vector<Index> arrival_;
  std::vector<Index> missing_;  // By task: the inputs that are yet to be made.
  std::vector<bool> done_;
  Index loads_left_;
  Index clock_;
  std::vector<Index> order_;
};

}  // namespace fastgft::detail
