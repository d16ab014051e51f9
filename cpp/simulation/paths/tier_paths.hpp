// One tier's rows in a block of trials: each path's state, power and fading, and who would serve.
#pragma once

#include <bit>
#include <limits>
#include <optional>
#include <vector>

#include "core/elementary.hpp"
#include "simulation/paths/path_placer.hpp"
#include "simulation/paths/paths.hpp"
#include "simulation/sky/sky_listener.hpp"

namespace scrcox::SCRCOX_TARGET {

class TierPaths {
 public:
  // The rows of one trial, and the one that ranks highest.
  struct Run {
    std::int32_t trial;
    float rank;
    std::size_t first, end, best;
  };

  TierPaths(const simulation::PathJob& asked, std::size_t index, Team& team)
      : placer(asked.job.tiers[index].geometry, asked.job.plan.belts[index], team),
        tier_(asked.job.tiers[index]),
        team_(team),
        marker_(tier_.geometry, asked.job.plan.belts[index], asked.job.tables[index]),
        fader_(asked.job.tables[index].fadings, 1),
        two_states_(asked.job.tables[index].fadings.size() == 2),
        by_level_(asked.by_level),
        log_scale_(asked.job.log_reference - tier_.log_bias) {
    if (tier_.link.beams) beams_.emplace(tier_.geometry, *tier_.link.beams, team);
  }

  // Gives each placed platform its path, and finds the runs.
  void mark(Streams& marks) {
    const std::size_t size = placer.placed.size;
    for (auto* column :
         {&level_, &fading_, &elevation_deg_, &azimuth_deg_, &distance_, &clear_, &active_})
      column->make_room(size);
    power_.make_room(size);
    for (std::size_t first = 0; first < size; first += rows * lanes) {
      mark_rows(marks, first, std::min(rows, (size - first + lanes - 1) / lanes));
      if (first % (256 * rows * lanes) == 0) team_.check();
    }
    find_runs();
  }

  // Copies some rows to the output, and adds to the numbers of their trials and rings.
  SCRCOX_HOT void write(std::size_t first, std::size_t end, const simulation::PathColumns& out,
                        std::size_t to, std::int64_t first_trial, std::int32_t first_ring) const {
    const auto copy = [=](auto* __restrict target, const auto& column, auto convert) {
      const auto* __restrict const source = &column[first];
      for (std::size_t i = 0; i < end - first; ++i) target[to + i] = convert(source[i]);
    };
    const auto same = [](auto value) { return value; };
    const auto truth = [](float value) { return value > 0; };
    const Placed& placed = placer.placed;
    copy(out.trial, placed.trial, [=](std::int32_t trial) { return first_trial + trial; });
    copy(out.ring, placed.ring, [=](std::int32_t ring) { return first_ring + ring; });
    copy(out.distance, distance_, same);
    copy(out.elevation, elevation_deg_, same);
    copy(out.azimuth, azimuth_deg_, same);
    copy(out.mean_power, power_, same);
    copy(out.fading, fading_, same);
    copy(out.line_of_sight, clear_, truth);
    copy(out.active, active_, truth);
    std::fill_n(out.serves + to, end - first, false);
  }

  PathPlacer placer;
  std::vector<Run> runs;

 private:
  static constexpr std::size_t rows = 64;
  static_assert(rows <= loser_rows);

  SCRCOX_HOT void mark_rows(Streams& marks, std::size_t first, std::size_t count) {
    const auto each = [&](auto body) {
      for (std::size_t row = 0; row < count; ++row)
        for_each_slice([&](std::size_t slice) { body(row, slice, first + row * lanes + slice); });
    };
    find_places(first, first + count * lanes);
    each([&](std::size_t row, std::size_t slice, std::size_t at) {
      places_[row].set(slice, placer.placed.hav.get(at));
    });
    marker_.mark(marks, {places_, count}, levels_);
    if (beams_) beams_->mark(marks, places_, levels_, 0, count);
    fader_.interferers(marks, levels_, {powers_, count});
    each([&](std::size_t row, std::size_t slice, std::size_t at) {
      const Floats level = levels_[row].get(slice);
      level_.set(at, level);
      clear_.set(at, two_states_ ? only_if(!is_blocked(level), Floats(1)) : Floats(1));
      fading_.set(at, powers_[row].get(slice) * fader_.unit());
    });
    const Chance active(tier_.link.activity);
    const bool always = tier_.link.activity == 1;
    draw_each(marks, count * lanes, [=, this](Generator& generator, std::size_t at) {
      const auto happens = xsimd::batch_bool_cast<float>(active.happens(generator));
      active_.set(first + at, always ? Floats(1) : only_if(happens, Floats(1)));
    });
    find_powers(first, std::min(first + count * lanes, placer.placed.size));
  }

  // Two vectors go through each step together, since one alone waits on its chain of operations.
  SCRCOX_HOT void find_places(std::size_t first, std::size_t end) {
    const Geometry& geometry = tier_.geometry;
    const Placed& placed = placer.placed;
    const auto height = static_cast<float>(geometry.height),
               diameter = static_cast<float>(2 * geometry.sphere_radius()),
               per_hav = static_cast<float>(geometry.squared_km_per_hav());
    // Rounding must not put a platform under the mask, nor nearer than its height.
    const auto mask = static_cast<float>(tier_.link.min_elevation.value_or(-pi / 2) * (180 / pi));
    const float least = std::nextafter(height, 2 * height), lowest = std::nextafter(mask, 90.0f);
    for (std::size_t pair = first; pair < end; pair += 2 * Floats::size) {
      Several<4> y, x;
      for (std::size_t k = 0, at = pair; k < 2; ++k, at += Floats::size) {
        const Floats hav = placed.hav.get(at);
        const Floats squared = xsimd::fma(hav, Floats(per_hav), Floats(height * height));
        distance_.set(at, xsimd::max(0.5f * twice_root(squared), Floats(least)));
        y[k] = height - diameter * hav, x[k] = diameter * half_sine(hav);
        y[2 + k] = placed.across.get(at), x[2 + k] = placed.toward.get(at);
      }
      const Several<4> turns = turns_of(y, x);
      for (std::size_t k = 0, at = pair; k < 2; ++k, at += Floats::size) {
        elevation_deg_.set(at, xsimd::max(turns[k] * 360.0f, Floats(lowest)));
        const Floats round = placed.bearing.get(at) + turns[2 + k];
        const Floats degrees = (round - xsimd::floor(round)) * 360.0f;
        azimuth_deg_.set(at, only_if(degrees < 360.0f, degrees));
      }
    }
  }

  // Single precision will do for levels within 2^±120 of the zenith's, as nearly all are.
  void find_powers(std::size_t first, std::size_t end) {
    level_.set(end, Floats(0));  // or what an earlier block left there could choose the method
    Floats farthest(0);
    for (std::size_t at = first; at < end; at += Floats::size)
      farthest = xsimd::max(farthest, xsimd::abs(level_.get(at)));
    if (xsimd::all(farthest < 120.0f) && std::abs(log_scale_) < 600) {
      alignas(64) float relative[rows * lanes];
      for (std::size_t at = first; at < end; at += Floats::size)
        fast_exp2(level_.get(at)).store_aligned(relative + (at - first));
      std::transform(relative, relative + (end - first), &power_[first],
                     [scale = std::exp(log_scale_)](float each) { return scale * each; });
      return;
    }
    std::copy(&level_[first], &level_[end], &power_[first]);
    for (std::size_t at = first; at < end; at += Doubles::size) {
      const Doubles log = power_.get(at) * std::numbers::ln2 + log_scale_;
      power_.set(at, exp_of(xsimd::min(log, Doubles(700))));
    }
  }

  SCRCOX_HOT void find_runs() {
    Placed& placed = placer.placed;
    runs.clear();
    if (placed.size == 0) return;
    placed.trial.set(placed.size, Ints(-1));
    const auto rank = [&](std::size_t at) {
      return by_level_ ? level_.get(at) : -placed.hav.get(at);
    };
    const Floats lowest(std::numeric_limits<float>::lowest());
    for (std::size_t first = 0, end = 0; first < placed.size; first = end) {
      const std::int32_t trial = placed.trial[first];
      Floats highest = lowest;
      for (std::size_t step = Ints::size; step == Ints::size; end += step) {
        const auto same = xsimd::batch_bool_cast<float>(placed.trial.get(end) == trial);
        highest = xsimd::max(highest, xsimd::select(same, rank(end), lowest));
        step = static_cast<std::size_t>(std::popcount(same.mask()));
      }
      const float most = xsimd::reduce_max(highest);
      std::size_t best = first;
      while (best + Floats::size < end && !xsimd::any(rank(best) == most)) best += Floats::size;
      best += static_cast<std::size_t>(std::countr_zero((rank(best) == most).mask()));
      runs.push_back({trial, most, first, end, std::min(best, end - 1)});
    }
  }

  const Tier& tier_;
  Team& team_;
  Marker marker_;
  std::optional<BeamMarker> beams_;
  StateFader fader_;
  bool two_states_, by_level_;
  double log_scale_;  // of the mean power at the level 0
  Column<float> level_, fading_, elevation_deg_, azimuth_deg_, distance_, clear_, active_;
  Column<double> power_;
  Row<float> places_[rows]{}, levels_[rows + 1]{}, powers_[rows]{};
};

}  // namespace scrcox::SCRCOX_TARGET
