#include "core/dispatch.hpp"

#include <cstdlib>
#include <stdexcept>
#include <string>

namespace scrcox {

#if defined(__aarch64__)

std::string_view name_of(Target) { return "neon"; }

std::vector<Target> available_targets() { return {Target::neon}; }

#else

std::string_view name_of(Target target) {
  if (target == Target::avx512) return "avx512";
  return target == Target::avx2 ? "avx2" : "sse2";
}

std::vector<Target> available_targets() {
  // The builtin also asks whether the operating system saves the wide registers.
  std::vector<Target> targets{Target::sse2};
  if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return targets;
  targets.push_back(Target::avx2);
  if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512cd") &&
      __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512bw")) {
    targets.push_back(Target::avx512);
  }
  return targets;
}

#endif

Target chosen_target() {
  static const std::vector<Target> targets = available_targets();
  const char* forced = std::getenv("SCRCOX_SIMD");
  if (forced == nullptr || *forced == '\0') return targets.back();
  std::string names;
  for (const Target target : targets) {
    if (name_of(target) == forced) return target;
    names += (names.empty() ? "" : ", ") + std::string(name_of(target));
  }
  throw std::invalid_argument("SCRCOX_SIMD must be unset or a target this processor has (" + names +
                              "), got '" + forced + "'");
}

}  // namespace scrcox
