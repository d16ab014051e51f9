#include "core/dispatch.hpp"

#include <cstdlib>
#include <stdexcept>
#include <string>
#include <xsimd/xsimd.hpp>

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
  // xsimd also asks whether the operating system saves the wide registers.
  const auto has = xsimd::available_architectures();
  std::vector<Target> targets{Target::sse2};
  if (!has.fma3_avx2) return targets;
  targets.push_back(Target::avx2);
  if (has.avx512f && has.avx512cd && has.avx512dq && has.avx512bw) {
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
