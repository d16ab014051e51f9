# Compiles the kernels once for each SIMD target. Defines scrcox_options, the settings of all our
# C++, and SCRCOX_KERNELS, the object libraries in rising order of target.

get_filename_component(sources "${CMAKE_CURRENT_LIST_DIR}/../cpp" ABSOLUTE)

add_library(scrcox_options INTERFACE)
target_include_directories(scrcox_options INTERFACE "${sources}")
target_compile_options(scrcox_options INTERFACE -Wall -Wextra -Wshadow -fno-math-errno)
if(SCRCOX_WERROR)
  target_compile_options(scrcox_options INTERFACE -Werror)
endif()
if(SCRCOX_SANITIZE)
  set(checks -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all)
  # These few checks keep every vector in memory, which slows the kernels a hundredfold. Null and
  # misaligned vector loads fault anyway, and AddressSanitizer checks sizes.
  set(skipped -fno-sanitize=null,alignment,object-size -fno-sanitize-address-use-after-scope)
  target_compile_options(scrcox_options INTERFACE ${checks} ${skipped} -O2 -g1 -D_GLIBCXX_ASSERTIONS)
  target_link_options(scrcox_options INTERFACE ${checks})
endif()

include("${CMAKE_CURRENT_LIST_DIR}/xsimd.cmake")

function(add_kernels name architecture)
  add_library(kernels_${name} OBJECT
    "${sources}/analysis/analysis.cpp"
    "${sources}/analysis/sky_coverage.cpp"
    "${sources}/fleet/fleet.cpp"
    "${sources}/simulation/simulation.cpp")
  target_link_libraries(kernels_${name} PRIVATE scrcox_options xsimd)
  target_compile_definitions(kernels_${name} PRIVATE
    SCRCOX_TARGET=${name} "SCRCOX_ARCH=xsimd::${architecture}")
  target_compile_options(kernels_${name} PRIVATE ${ARGN})
  set(SCRCOX_KERNELS ${SCRCOX_KERNELS} kernels_${name} PARENT_SCOPE)
endfunction()

if(CMAKE_SYSTEM_PROCESSOR MATCHES "^(aarch64|arm64)$")
  add_kernels(neon neon64 -Wno-psabi)
elseif(CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|amd64)$")
  add_kernels(sse2 sse2)
  add_kernels(avx2 "fma3<xsimd::avx2>" -mavx2 -mfma)
  add_kernels(avx512 avx512bw -mavx2 -mfma -mavx512f -mavx512cd -mavx512dq -mavx512bw)
  if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 13)
    # GCC 12 warns about its own AVX-512 header (GCC bug 105593).
    target_compile_options(kernels_avx512 PRIVATE -Wno-uninitialized -Wno-maybe-uninitialized)
  endif()
else()
  message(FATAL_ERROR "scrcox needs an x86-64 or aarch64 processor, not ${CMAKE_SYSTEM_PROCESSOR}")
endif()
