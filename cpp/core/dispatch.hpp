// Run-time choice between the builds of each kernel.
//
// A kernel source is compiled once for each SIMD target, in a namespace named by SCRCOX_TARGET,
// and hands out a table of its functions by specialising table_for.
#pragma once

#include <string_view>
#include <vector>

namespace scrcox {

#if defined(__aarch64__)
enum class Target { neon };
#else
enum class Target { sse2, avx2, avx512 };
#endif

std::string_view name_of(Target target);

// The targets this processor can run, the fastest last.
std::vector<Target> available_targets();

// The target named by SCRCOX_SIMD, or else the fastest. Throws std::invalid_argument.
Target chosen_target();

template <class Table, Target>
const Table& table_for();

template <class Table>
const Table& dispatch([[maybe_unused]] Target target) {
#if defined(__aarch64__)
  return table_for<Table, Target::neon>();
#else
  if (target == Target::avx512) return table_for<Table, Target::avx512>();
  if (target == Target::avx2) return table_for<Table, Target::avx2>();
  return table_for<Table, Target::sse2>();
#endif
}

}  // namespace scrcox
