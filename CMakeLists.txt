cmake_minimum_required(VERSION 3.21...4.0)
project(scrcox LANGUAGES CXX)

option(SCRCOX_OPENMP "Use OpenMP if the compiler has it, and not standard threads" ON)
option(SCRCOX_WERROR "Treat compiler warnings as errors" OFF)
option(SCRCOX_SANITIZE "Build with AddressSanitizer and UBSan" OFF)
option(SCRCOX_MODULE "Build the Python module" ON)
option(SCRCOX_KERNEL_VALUES "Build a program that checks the kernels without Python" OFF)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
# Link-time optimisation would mix the code of the SIMD targets.
set(CMAKE_INTERPROCEDURAL_OPTIMIZATION OFF)

if(SCRCOX_MODULE)
  set(PYBIND11_FINDPYTHON ON)
  find_package(pybind11 CONFIG REQUIRED)
endif()
include(cmake/kernels.cmake)

# What is compiled once, for every processor.
add_library(common OBJECT
  cpp/core/dispatch.cpp
  cpp/core/parallel.cpp
  cpp/core/quadrature.cpp
  cpp/core/random.cpp
  cpp/fleet/order.cpp
  cpp/fleet/tree.cpp
  cpp/radio/beams/beams.cpp
  cpp/radio/profile.cpp
  cpp/radio/sky.cpp
  cpp/service/field.cpp
  cpp/service/scene.cpp
  cpp/service/sky_table.cpp
  cpp/service/spots.cpp
  cpp/simulation/draw/constellation.cpp
  cpp/simulation/sky/level_table.cpp
  cpp/simulation/plan.cpp
  cpp/terrain/relief.cpp
  cpp/terrain/shadows.cpp)
find_package(Threads REQUIRED)
target_link_libraries(common PUBLIC scrcox_options Threads::Threads PRIVATE xsimd)

if(SCRCOX_OPENMP)
  find_package(OpenMP COMPONENTS CXX)
endif()
if(SCRCOX_OPENMP AND OpenMP_CXX_FOUND AND MINGW)
  # CMake's own target would link to a DLL, which Python would not find.
  target_compile_options(common PRIVATE ${OpenMP_CXX_FLAGS})
  target_link_options(common INTERFACE ${OpenMP_CXX_FLAGS})
elseif(SCRCOX_OPENMP AND OpenMP_CXX_FOUND)
  target_link_libraries(common PRIVATE OpenMP::OpenMP_CXX)
else()
  message(STATUS "Building without OpenMP: scrcox will use standard threads")
endif()

if(SCRCOX_MODULE)
  pybind11_add_module(_core NO_EXTRAS
    cpp/bindings/analysis.cpp
    cpp/bindings/fleet.cpp
    cpp/bindings/handovers.cpp
    cpp/bindings/models.cpp
    cpp/bindings/module.cpp
    cpp/bindings/placement.cpp
    cpp/bindings/service.cpp
    cpp/bindings/simulation.cpp
    cpp/bindings/terrain.cpp)
  # Compiling the bindings as one file pays for pybind11's templates only once.
  set_target_properties(_core PROPERTIES UNITY_BUILD ON)
  target_link_libraries(_core PRIVATE common ${SCRCOX_KERNELS})
  target_compile_definitions(_core PRIVATE
    SCRCOX_COMPILER="${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}")
  install(TARGETS _core DESTINATION scrcox)
endif()

if(SCRCOX_KERNEL_VALUES)
  add_executable(kernel_values tools/kernel_values.cpp)
  target_link_libraries(kernel_values PRIVATE common ${SCRCOX_KERNELS})
endif()
