# Compiles the kernels once for each SIMD target. Defines SCRCOX_KERNELS, what to link, in rising
# order of target.
#
# Each target's objects hold their own copies of inline functions, such as std::vector's, and a
# linker keeps one copy for all callers. If it kept a wide one, older processors would crash.
#
# - Where objects are ELF, as on Linux, a wide target is sealed: its objects are joined into one, in
#   which only its tables of kernels are global. No other object can then name its code.
# - Elsewhere the linker keeps the first copy, which must be the narrowest. CMake reorders object
#   libraries, but puts objects that are named as link items after all others, in the order given.

include("${CMAKE_CURRENT_LIST_DIR}/options.cmake")
include("${CMAKE_CURRENT_LIST_DIR}/xsimd.cmake")

set(can_seal OFF)
if(CMAKE_EXECUTABLE_FORMAT STREQUAL "ELF" AND CMAKE_LINKER AND CMAKE_OBJCOPY)
  set(can_seal ON)
endif()

# Any further arguments are the flags that make a target wider than the baseline.
function(add_kernels name architecture)
  add_library(kernels_${name} OBJECT
    "${sources}/analysis/analysis.cpp"
    "${sources}/analysis/handovers/handovers.cpp"
    "${sources}/analysis/sky/sky_coverage.cpp"
    "${sources}/fleet/fleet.cpp"
    "${sources}/fleet/track/track.cpp"
    "${sources}/placement/sketch.cpp"
    "${sources}/radio/beams/gains.cpp"
    "${sources}/service/service.cpp"
    "${sources}/simulation/paths/paths.cpp"
    "${sources}/simulation/beams/beam_marker.cpp"
    "${sources}/simulation/simulation.cpp"
    "${sources}/terrain/sight.cpp")
  target_link_libraries(kernels_${name} PRIVATE scrcox_options xsimd)
  target_compile_definitions(kernels_${name} PRIVATE
    SCRCOX_TARGET=${name} "SCRCOX_ARCH=xsimd::${architecture}")
  target_compile_options(kernels_${name} PRIVATE ${ARGN})

  set(objects $<TARGET_OBJECTS:kernels_${name}>)
  if(ARGN AND can_seal)
    # objcopy cannot make GCC's "unique" symbols local.
    target_compile_options(kernels_${name} PRIVATE $<$<CXX_COMPILER_ID:GNU>:-fno-gnu-unique>)
    set(sealed "${CMAKE_CURRENT_BINARY_DIR}/sealed_${name}.o")
    add_custom_command(OUTPUT "${sealed}"
      COMMAND "${CMAKE_LINKER}" -r -o "${sealed}.joined" ${objects}
      COMMAND "${CMAKE_OBJCOPY}" --remove-section=.group --wildcard
              --keep-global-symbol=_ZN6scrcox9table_for* "${sealed}.joined" "${sealed}"
      DEPENDS kernels_${name} ${objects}
      COMMAND_EXPAND_LISTS VERBATIM)
    add_library(sealed_${name} STATIC "${sealed}")
    set_target_properties(sealed_${name} PROPERTIES LINKER_LANGUAGE CXX)
    set(objects sealed_${name})
  endif()
  set(SCRCOX_KERNELS ${SCRCOX_KERNELS} ${objects} PARENT_SCOPE)
endfunction()

if(SCRCOX_PROCESSOR STREQUAL "aarch64")
  add_kernels(neon neon64)
  target_compile_options(kernels_neon PRIVATE -Wno-psabi)
  return()
endif()

if(MSVC)
  set(avx2_flags /arch:AVX2 /D__FMA__)  # it has these instructions, and does not tell xsimd
  set(avx512_flags /arch:AVX512 /D__FMA__)
else()
  set(avx2_flags -mavx2 -mfma)
  if(MINGW AND CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
    # On Windows GCC spills wide vectors to a stack that it has not aligned (GCC bug 54412).
    list(APPEND avx2_flags -Wa,-muse-unaligned-vector-move)
  endif()
  set(avx512_flags ${avx2_flags} -mavx512f -mavx512cd -mavx512dq -mavx512bw)
endif()
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 13)
  # GCC 12 warns about its own AVX-512 header (GCC bug 105593).
  list(APPEND avx512_flags -Wno-uninitialized -Wno-maybe-uninitialized)
endif()
add_kernels(sse2 sse2)
add_kernels(avx2 "fma3<xsimd::avx2>" ${avx2_flags})
add_kernels(avx512 avx512bw ${avx512_flags})
