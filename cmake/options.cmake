# Defines scrcox_options, the settings of all our C++, and SCRCOX_PROCESSOR: x86-64 or aarch64.

set(processor "${CMAKE_SYSTEM_PROCESSOR}")
if(APPLE AND CMAKE_OSX_ARCHITECTURES)
  set(processor "${CMAKE_OSX_ARCHITECTURES}")  # a Mac can build for the other kind
endif()
string(TOLOWER "${processor}" processor)
if(processor MATCHES "^(x86_64|amd64|x64)$" AND CMAKE_SIZEOF_VOID_P EQUAL 8)
  set(SCRCOX_PROCESSOR x86-64)
elseif(processor MATCHES "^(aarch64|arm64)$" AND NOT MSVC)
  set(SCRCOX_PROCESSOR aarch64)
else()
  message(FATAL_ERROR
    "scrcox needs a 64-bit build for x86-64, or for aarch64 with GCC or Clang, not ${processor}")
endif()

# Clusters often set flags that do not suit us. The processor is chosen at run time, so a flag that
# names one would break the narrow kernels. The kernels need true infinities and sums in order.
# Link-time optimisation would mix the targets' code.
set(unsuitable
  "-m(arch|cpu)=.*" "-m(no-)?(avx|sse|ssse|fma|bmi|f16c|lzcnt|popcnt|movbe).*" "[-/]arch:.*" "-xHost"
  "-ffast-math" "-funsafe-math-optimizations" "-ffinite-math-only" "-fassociative-math"
  "-freciprocal-math" "[-/]fp:fast" "-flto.*" "[-/]GL")
list(JOIN unsuitable "|" unsuitable)
string(TOUPPER "${CMAKE_BUILD_TYPE}" build_type)
foreach(flags CMAKE_CXX_FLAGS CMAKE_CXX_FLAGS_${build_type} CMAKE_MODULE_LINKER_FLAGS)
  string(REPLACE "-Ofast" "-O3" ${flags} " ${${flags}} ")
  string(REGEX MATCHALL "[^ ]+" words "${${flags}}")
  list(FILTER words INCLUDE REGEX "^(${unsuitable})$")
  foreach(word IN LISTS words)
    message(STATUS "scrcox leaves out ${word}")
    string(REPLACE " ${word} " " " ${flags} "${${flags}}")
  endforeach()
endforeach()

get_filename_component(sources "${CMAKE_CURRENT_LIST_DIR}/../cpp" ABSOLUTE)
add_library(scrcox_options INTERFACE)
target_include_directories(scrcox_options INTERFACE "${sources}")

if(MSVC)
  # C5030 is for an attribute of another compiler, which is only a hint.
  target_compile_options(scrcox_options INTERFACE /bigobj /utf-8 /permissive- /wd5030)
  target_compile_definitions(scrcox_options INTERFACE NOMINMAX _CRT_SECURE_NO_WARNINGS)
else()
  target_compile_options(scrcox_options INTERFACE -Wall -Wextra -Wshadow -fno-math-errno)
  if(SCRCOX_PROCESSOR STREQUAL "x86-64")
    # Some distributions' compilers assume AVX2 unless they are told otherwise.
    target_compile_options(scrcox_options INTERFACE -march=x86-64)
  endif()
endif()
if(MINGW)
  # Python does not look on the PATH for MinGW's own libraries.
  target_link_options(scrcox_options INTERFACE -static)
endif()

if(SCRCOX_WERROR)
  target_compile_options(scrcox_options INTERFACE $<IF:$<BOOL:${MSVC}>,/WX,-Werror>)
endif()
if(SCRCOX_SANITIZE)
  set(checks -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all)
  # These few checks keep every vector in memory, which slows the kernels a hundredfold. Null and
  # misaligned vector loads fault anyway, and AddressSanitizer checks sizes.
  set(skipped -fno-sanitize=null,alignment,object-size -fno-sanitize-address-use-after-scope)
  target_compile_options(scrcox_options INTERFACE ${checks} ${skipped} -O2 -g1 -D_GLIBCXX_ASSERTIONS)
  target_link_options(scrcox_options INTERFACE ${checks})
endif()
