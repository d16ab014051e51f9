// Fading powers for the paths of one trial. They are drawn ahead, many at a time.
#pragma once

#include "service/path.hpp"
#include "simulation/draw/fader.hpp"

namespace scrcox::SCRCOX_TARGET::serving {

class Fades {
 public:
  explicit Fades(const Scene& scene) {
    for (const Radio& radio : scene.radios) {
      auto& pools = pools_.emplace_back();
      for (const Fading& fading : radio.sky.fadings) pools.push_back({Fader(fading, 1), {}, 0});
    }
  }

  // Nothing is carried over from another trial.
  void restart(Random& random) {
    streams_.emplace(random);
    for (auto& pools : pools_) {
      for (Pool& pool : pools) pool.left = 0;
    }
  }

  Floats next(std::size_t tier, Mask clear) {
    auto& pools = pools_[tier];
    const Floats power = next(pools[0]);
    return pools.size() == 1 ? power : xsimd::select(clear, power, next(pools[1]));
  }

 private:
  static constexpr std::size_t rows = 16;

  struct Pool {
    Fader fader;
    std::array<Row<float>, rows> powers;
    std::size_t left;
  };

  Floats next(Pool& pool) {
    if (pool.left == 0) [[unlikely]]
      refill(pool);
    pool.left -= width;
    return pool.powers[pool.left / lanes].get(pool.left % lanes) *
           static_cast<float>(pool.fader.unit());
  }

  [[gnu::noinline]] void refill(Pool& pool) {
    pool.fader.interferers(*streams_, pool.powers);
    pool.left = rows * lanes;
  }

  std::vector<std::vector<Pool>> pools_;
  std::optional<Streams> streams_;
};

}  // namespace scrcox::SCRCOX_TARGET::serving
