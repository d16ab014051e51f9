# Defines the target xsimd: an installed copy, or else the headers inside the pythran wheel.

find_package(xsimd 14 CONFIG QUIET)
if(xsimd_FOUND)
  return()
endif()

if(NOT Python_EXECUTABLE)
  find_package(Python REQUIRED COMPONENTS Interpreter)
endif()
execute_process(
  COMMAND "${Python_EXECUTABLE}" -c
    "import importlib.util as u; print(u.find_spec('pythran').submodule_search_locations[0])"
  OUTPUT_VARIABLE pythran OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
file(TO_CMAKE_PATH "${pythran}" pythran)
if(NOT EXISTS "${pythran}/xsimd/xsimd.hpp")
  message(FATAL_ERROR "scrcox needs xsimd 14: install it, or run `pip install 'pythran>=0.19'`")
endif()

# A copy, so that pythran's other headers stay off the include path.
file(COPY "${pythran}/xsimd" DESTINATION "${CMAKE_BINARY_DIR}/third_party")
add_library(xsimd INTERFACE)
target_include_directories(xsimd SYSTEM INTERFACE "${CMAKE_BINARY_DIR}/third_party")
