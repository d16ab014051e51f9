cmake_minimum_required(VERSION 3.20...4.0)
project(scrcox LANGUAGES CXX)

option(SCRCOX_OPENMP "Use OpenMP if the compiler has it" ON)
option(SCRCOX_WERROR "Treat compiler warnings as errors" OFF)
option(SCRCOX_SANITIZE "Build with AddressSanitizer and UBSan" OFF)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)

set(PYBIND11_FINDPYTHON ON)
find_package(pybind11 CONFIG REQUIRED)
include(cmake/kernels.cmake)

set(bindings
  cpp/bindings/analysis.cpp
  cpp/bindings/fleet.cpp
  cpp/bindings/models.cpp
  cpp/bindings/module.cpp
  cpp/bindings/simulation.cpp)
set_source_files_properties(${bindings} PROPERTIES UNITY_GROUP bindings)

# The kernels come last, and in rising order of target. Where several objects hold the same inline
# function the linker keeps the first, which must be the one that every processor can run. For the
# same reason there is no link-time optimisation (NO_EXTRAS).
pybind11_add_module(_core NO_EXTRAS
  ${bindings}
  cpp/core/dispatch.cpp
  cpp/core/parallel.cpp
  cpp/core/quadrature.cpp
  cpp/core/random.cpp
  cpp/fleet/order.cpp
  cpp/fleet/tree.cpp
  cpp/radio/profile.cpp
  cpp/radio/sky.cpp
  cpp/simulation/constellation.cpp
  cpp/simulation/level_table.cpp
  cpp/simulation/plan.cpp)
# Compiling the bindings as one file pays for pybind11's templates only once.
set_target_properties(_core PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
target_link_libraries(_core PRIVATE scrcox_options ${SCRCOX_KERNELS})
target_compile_definitions(_core PRIVATE
  SCRCOX_COMPILER="${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}")

if(SCRCOX_OPENMP)
  find_package(OpenMP COMPONENTS CXX)
endif()
if(SCRCOX_OPENMP AND OpenMP_CXX_FOUND)
  target_link_libraries(_core PRIVATE OpenMP::OpenMP_CXX)
else()
  message(WARNING "Building without OpenMP: scrcox will use one thread")
endif()

install(TARGETS _core DESTINATION scrcox)
