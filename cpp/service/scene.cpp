#include "service/scene.hpp"

#include <algorithm>
#include <functional>
#include <map>

#include "radio/beams/beams.hpp"
#include "service/service.hpp"

namespace scrcox::service {

Radio::Radio(const Link& given, int spectrum_number, const Downlink& down_given,
             const std::optional<Uplink>& up_given, double reach_angle)
    : link(given),
      sky(given),
      beams(given.beams.get()),
      down(down_given),
      up(up_given),
      spectrum(spectrum_number),
      channels(beams ? beams->size() : 1),
      mask_sine(static_cast<float>(std::sin(given.min_elevation.value()))),
      interferer_ratio(
          static_cast<float>(std::min(given.interferer_gain / given.serving_gain, 1e20))),
      reach(2 * std::sin(reach_angle / 2)) {}

void Scene::join_radios() {
  std::map<std::pair<int, std::int64_t>, std::int32_t> numbers;
  for (Radio& radio : radios) {
    for (std::size_t beam = 0; beam < radio.beam_count(); ++beam) {
      const Beams* const beams = radio.beams;
      const std::int64_t channel = beams ? beams->channel_numbers[beams->channel_of[beam]] : 0;
      const auto next = static_cast<std::int32_t>(numbers.size());
      radio.channels[beam] = numbers.try_emplace({radio.spectrum, channel}, next).first->second;
      steered |= beams && beams->is_steered(beam);
    }
    strongest |= radio.link.strongest;
  }
  uplink = radios[0].up.has_value();
}

Tally::Tally(const Scene& scene)
    : totals(total_count),
      histograms((scene.uplink ? 4 : 2) * bins),
      places(2 * scene.spots.places),
      beams(scene.fleet ? beam_sums * scene.fleet->platforms.size() * scene.radios[0].beam_count()
                        : 0) {}

void Tally::operator+=(const Tally& other) {
  for (const auto part : {&Tally::totals, &Tally::histograms, &Tally::places, &Tally::beams}) {
    std::ranges::transform(this->*part, other.*part, (this->*part).begin(), std::plus{});
  }
}

}  // namespace scrcox::service
