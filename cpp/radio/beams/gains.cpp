// The gains of beams toward a list of directions, for one SIMD target.
#include "radio/beams/gains.hpp"

#include "core/dispatch.hpp"
#include "core/parallel.hpp"

namespace scrcox::SCRCOX_TARGET {
namespace {

// A vector of directions from `first` on. Lanes past the end repeat the last one.
template <class V>
Direction<V> load(std::span<const double> triples, std::size_t first) {
  typename V::value_type parts[3][V::size];
  for (std::size_t lane = 0; lane < V::size; ++lane) {
    const std::size_t row = std::min(first + lane, triples.size() / 3 - 1);
    for (std::size_t part = 0; part < 3; ++part)
      parts[part][lane] = static_cast<typename V::value_type>(triples[3 * row + part]);
  }
  return {V::load_unaligned(parts[0]), V::load_unaligned(parts[1]), V::load_unaligned(parts[2])};
}

template <class V>
void find_gains(const Beams& beams, std::span<const double> directions,
                std::span<const double> steered_at, std::span<double> gains, std::span<double> best,
                Team& team) {
  const std::size_t count = directions.size() / 3;
  team.for_each((count + V::size - 1) / V::size, [&](std::size_t item, std::size_t) {
    const std::size_t first = item * V::size;
    const auto store = [&](V values, std::span<double> table, std::size_t column) {
      for (std::size_t lane = 0; lane < V::size && first + lane < count; ++lane)
        table[(first + lane) * (table.size() / count) + column] = values.get(lane);
    };
    const Direction<V> to = load<V>(directions, first), user = load<V>(steered_at, first);
    for (std::size_t beam = 0; beam < beams.size(); ++beam)
      store(beam_gain(beams, beam, to, user), gains, beam);
    const BestBeam<V> found = best_beam(beams, to);
    std::size_t column = 0;
    for (const V field : {found.gain, found.others, found.beam, found.channel})
      store(field, best, column++);
  });
}

constexpr BeamKernels kernels{find_gains<Doubles>, find_gains<Floats>};

}  // namespace
}  // namespace scrcox::SCRCOX_TARGET

template <>
const scrcox::BeamKernels& scrcox::table_for<scrcox::BeamKernels, scrcox::Target::SCRCOX_TARGET>() {
  return SCRCOX_TARGET::kernels;
}
