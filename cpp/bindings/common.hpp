// What every binding needs: arrays as spans, and a call without the GIL.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <functional>
#include <span>

#include "core/dispatch.hpp"
#include "core/parallel.hpp"

namespace scrcox::bindings {

namespace py = pybind11;

using Input = py::array_t<double, py::array::c_style | py::array::forcecast>;

template <class Scalar = double>
using Output = py::array_t<Scalar, py::array::c_style>;

inline std::span<const double> view(const Input& array) {
  return {array.data(), static_cast<std::size_t>(array.size())};
}

template <class Scalar>
std::span<Scalar> fill(Output<Scalar>& array) {
  return {array.mutable_data(), static_cast<std::size_t>(array.size())};
}

inline void require(bool condition, const char* message) {
  if (!condition) throw py::value_error(message);
}

// Call this with the GIL, which guards the environment.
template <class Table>
const Table& kernels() {
  return dispatch<Table>(chosen_target());
}

// Runs work on a team of `threads` (0 for the default), with the GIL released and Ctrl-C answered.
void run(int threads, const std::function<void(Team&)>& work);

// The plain values that every kernel takes.
void bind_models(py::module_& module);

}  // namespace scrcox::bindings

namespace scrcox::analysis {
void bind(pybind11::module_& module);
}
namespace scrcox::handovers {
void bind(pybind11::module_& module);
}
namespace scrcox::simulation {
void bind(pybind11::module_& module);
}
namespace scrcox::fleet {
void bind(pybind11::module_& module);
}
namespace scrcox::placement {
void bind(pybind11::module_& module);
}
namespace scrcox::terrain {
void bind(pybind11::module_& module);
}
namespace scrcox::service {
void bind(pybind11::module_& module);
}
