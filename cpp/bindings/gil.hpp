// Work without the GIL that still hears Ctrl-C.
#pragma once

#include <pybind11/pybind11.h>

#include <atomic>
#include <chrono>

#include "checkpoint.hpp"
#include "system/system.hpp"

namespace fastgft::bindings {

namespace py = pybind11;

/// The only one that runs signal handlers, as `threading.get_native_id` numbers it.
inline std::atomic<unsigned long> main_thread{0};

inline void follow_main_thread() {
  const auto thread = py::module_::import("threading").attr("main_thread")();
  main_thread = thread.attr("native_id").cast<unsigned long>();
  if (const auto os = py::module_::import("os"); py::hasattr(os, "register_at_fork")) {
    const py::cpp_function in_child([] { main_thread = PyThread_get_thread_native_id(); });
    os.attr("register_at_fork")(py::arg("after_in_child") = in_child);
  }
}

/// Releases the GIL while it lives. Checkpoints run Python's signal handlers, and throw whatever
/// those raise.
class WithoutGil final : detail::Watch {
 public:
  WithoutGil() : state_(PyEval_SaveThread()) {}
  ~WithoutGil() override { PyEval_RestoreThread(state_); }

 private:
  using Clock = std::chrono::steady_clock;
  // A busy Python thread keeps the GIL for 5 ms after it is asked.
  static constexpr std::chrono::milliseconds kPeriod{100};

  void poll() override {
    const Clock::time_point now = Clock::now();
    if (due_ == Clock::time_point{}) due_ = now + kPeriod;
    if (now < due_) return;
    due_ = Clock::time_point::max();  // Also while a handler runs, which may transform too.
    if (PyThread_get_thread_native_id() != main_thread) return;
    // NumPy in a handler would clear the flag of an overflow.
    const auto floats = detail::system::float_state();
    const py::gil_scoped_acquire acquired;
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    detail::system::set_float_state(floats);
    due_ = Clock::now() + kPeriod;
  }

  PyThreadState* state_;
  Clock::time_point due_;  // Set at the first checkpoint, so a short call never reads the clock.
};

}  // namespace fastgft::bindings
