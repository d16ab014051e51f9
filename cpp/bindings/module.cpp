#include <exception>
#include <thread>

#include "bindings/common.hpp"
#include "core/processors.hpp"

namespace scrcox::bindings {
namespace {

// When Python exits, it unwinds any daemon thread that asks for the GIL. Unwinding through C++
// frames that hold Python objects would crash, so the thread waits for the process to end instead.
void take_gil(PyThreadState* state) {
  try {
    PyEval_RestoreThread(state);
  } catch (...) {
    for (;;) std::this_thread::sleep_for(std::chrono::hours(1));
  }
}

struct Interrupted {};

}  // namespace

void run(int threads, const std::function<void(Team&)>& work) {
  PyThreadState* state = nullptr;
  const auto poll = [&] {
    take_gil(state);
    const bool raised = PyErr_CheckSignals() != 0;
    state = PyEval_SaveThread();
    if (raised) throw Interrupted{};
  };
  std::exception_ptr failure;
  state = PyEval_SaveThread();
  try {
    Team team(threads, poll);
    work(team);
  } catch (...) {
    failure = std::current_exception();
  }
  take_gil(state);
  if (PyErr_Occurred()) throw py::error_already_set();
  if (failure) std::rethrow_exception(failure);
}

}  // namespace scrcox::bindings

PYBIND11_MODULE(_core, module) {
  using namespace scrcox;
  using namespace scrcox::bindings;

  bind_models(module);
  module.attr("compiler") = SCRCOX_COMPILER;
  module.attr("openmp") = has_openmp();
  module.def("default_threads", default_threads);
  module.def("cpu_quota", processors::quota);  // for tests, which lay out a root of their own
  module.def("simd", [] { return name_of(chosen_target()); });
  module.def("simd_available", [] {
    std::vector<std::string_view> names;
    for (const Target target : available_targets()) names.push_back(name_of(target));
    return names;
  });

  analysis::bind(module);
  handovers::bind(module);
  simulation::bind(module);
  fleet::bind(module);
  service::bind(module);
  terrain::bind(module);
  placement::bind(module);
}
