// Writes out each trial's link.
#pragma once

#include <limits>
#include <vector>

#include "simulation/draw/fader.hpp"
#include "simulation/plain/path_loss.hpp"
#include "simulation/sky/sky_listener.hpp"

namespace scrcox::SCRCOX_TARGET {

inline constexpr double infinity = std::numeric_limits<double>::infinity();

// The anchors that a trial leaves out: those of empty rings, and all outside the belt. They are a
// Poisson process of their own, and only the nearest to the user and to the ring angle matter.
class UnheardAnchors {
 public:
  UnheardAnchors(const Geometry& geometry, const simulation::Belt& belt)
      : geometry_(geometry),
        lo_(belt.belt_lo),
        width_(belt.belt_hi - belt.belt_lo),
        vacant_(geometry.poisson ? std::exp(-geometry.per_ring) : 0),
        middle_(lo_ + vacant_ * (hav(geometry.ring_angle) - lo_)),
        end_(lo_ + vacant_ * width_ + (1 - belt.belt_hi)) {}

  // Lowers the haversines of the nearest anchor and the nearest point of a ring.
  void lower(Random& random, double& anchor, double& ring) const {
    // Positions are in a measure that shrinks the belt, so that the density is the same all along.
    const auto gap = [&] { return random.exponential() / geometry_.rings; };
    const auto meet = [&](double position) {
      if (!(position < end_)) return;
      const double at = hav_at(position);
      anchor = std::min(anchor, at);
      ring = std::min(ring, hav(angle_of_hav(at) - geometry_.ring_angle));
    };
    const double first = gap();
    meet(first);
    if (first >= middle_) return;
    meet(std::max(first, middle_ - gap()));
    meet(middle_ + gap());
  }

 private:
  double hav_at(double position) const {
    if (position <= lo_) return position;
    if (position < lo_ + vacant_ * width_) return lo_ + (position - lo_) / vacant_;
    return position + (1 - vacant_) * width_;
  }

  const Geometry& geometry_;
  double lo_, width_, vacant_, middle_, end_;
};

// Writes a trial in which no platform serves, and whose rings have yet to be counted.
inline void write_silence(const simulation::Links& out, std::size_t trial) {
  out.sinr[trial] = out.same_ring[trial] = out.other_rings[trial] = 0;
  out.serving_distance[trial] = out.serving_angle[trial] = infinity;
  out.nearest_anchor[trial] = out.nearest_ring[trial] = infinity;
  out.serving_elevation[trial] = -infinity;
  out.line_of_sight[trial] = false;
  out.tier[trial] = -1;
}

// Counts one network's rings, given the haversines of the nearest that the trial drew.
inline void write_rings(const simulation::Links& out, std::size_t trial, const Geometry& geometry,
                        const UnheardAnchors& unheard, Random& spare, double anchor, double ring) {
  if (geometry.shell) return;
  unheard.lower(spare, anchor, ring);
  out.nearest_anchor[trial] =
      std::min(out.nearest_anchor[trial], simulation::anchor_distance(geometry, anchor));
  out.nearest_ring[trial] = std::min(out.nearest_ring[trial], geometry.distance(ring));
}

// Writes where the serving platform is, from its haversine and its anchor's.
inline void write_server(const simulation::Links& out, std::size_t trial, const Geometry& geometry,
                         float place, float anchor) {
  const double at = std::min(1.0f, place), theta = angle_of_hav(at), gamma = geometry.ring_angle;
#if defined(__FP_FAST_FMA)
  // A compiler may fuse either product. Saying which keeps the last bit of a seed's distances.
  out.serving_distance[trial] =
      std::sqrt(std::fma(geometry.squared_km_per_hav(), at, geometry.height * geometry.height));
#else
  out.serving_distance[trial] = geometry.distance(at);
#endif
  out.serving_elevation[trial] = simulation::elevation_deg(geometry, at);
  // Rounding must not yield a pair that no ring could.
  out.serving_angle[trial] =
      std::min(std::max(angle_of_hav(anchor), std::abs(theta - gamma)), folded(theta + gamma));
  out.line_of_sight[trial] = true;
  out.tier[trial] = 0;
}

class PlainRecorder {
 public:
  PlainRecorder(const simulation::Job& job, const simulation::Links& out, Team& team)
      : geometry_(job.tiers[0].geometry),
        link_(job.tiers[0].link),
        out_(out),
        visible_(static_cast<float>(job.plan.belts[0].visible_hav)),
        law_(job.plan.belts[0].ring_counts(geometry_)),
        walker_(geometry_, job.plan.belts[0], team),
        fader_(link_.fading, link_.activity),
        path_(geometry_, link_, job.plan.belts[0], fader_.unit()),
        unheard_(geometry_, job.plan.belts[0]) {}

  void run(Block& block, Random& spare) {
    const std::vector<std::uint64_t> order = block.shuffled(spare);
    auto trial = order.begin();
    block.for_each_group(law_, [&](const Group& group) {
      listen(group, block);
      const Nearest& serving = walker_.serving;
      for (std::size_t lane = 0; lane < group.used; ++lane, ++trial) {
        start(*trial, spare, serving.any_anchor.lane[lane], serving.any_ring.lane[lane]);
        if (serving.hav.lane[lane] <= visible_) write_link(*trial, lane);
      }
    });
    for (; trial != order.end(); ++trial) start(*trial, spare, infinity, infinity);
  }

 private:
  void listen(const Group& group, Block& block) {
    same_ring_ = other_rings_ = {};
    walker_.survey(group, block.places, [&](std::size_t first, std::size_t end) {
      fader_.interferers(block.fades, {powers_ + first, powers_ + end});
      Row<float> same, other;
      for_each_slice([&](std::size_t slice) {
        const PathLoss path = path_;
        const Floats scale = inverse(path.range(walker_.serving.hav.get(slice))), none(0);
        const Ints serving_ring = walker_.serving.ring.get(slice);
        Floats own = none, rest = none;
        for (std::size_t row = first; row < end; ++row) {
          const Floats at = walker_.losers[row].get(slice);
          const Floats heard = path.gain(path.range(at) * scale) * powers_[row].get(slice);
          const Floats power = xsimd::select(path.in_view(at), heard, none);
          const auto shares =
              xsimd::batch_bool_cast<float>(walker_.loser_rings[row].get(slice) == serving_ring);
          own += xsimd::select(shares, power, none);
          rest += xsimd::select(shares, none, power);
        }
        same.set(slice, own);
        other.set(slice, rest);
      });
      for (std::size_t lane = 0; lane < lanes; ++lane) {
        same_ring_.lane[lane] += same.lane[lane];
        other_rings_.lane[lane] += other.lane[lane];
      }
    });
    fader_.serving(block.fades, signal_);
  }

  void start(std::size_t trial, Random& spare, double anchor, double ring) const {
    write_silence(out_, trial);
    write_rings(out_, trial, geometry_, unheard_, spare, anchor, ring);
  }

  void write_link(std::size_t trial, std::size_t lane) const {
    write_server(out_, trial, geometry_, walker_.serving.hav.lane[lane],
                 walker_.serving.anchor.lane[lane]);
    const double distance = out_.serving_distance[trial];
    const double log_power = std::log(fader_.unit()) - link_.exponent * std::log(distance);
    const double power = std::exp(std::clamp(log_power, -600.0, 600.0));
    const double same = link_.interferer_gain * same_ring_.lane[lane];
    const double other = link_.interferer_gain * other_rings_.lane[lane];
    out_.same_ring[trial] = same * power;
    out_.other_rings[trial] = other * power;
    const double signal = link_.serving_gain * std::max(signal_.lane[lane], 1e-37f);
    out_.sinr[trial] = std::max(signal / (same + other + link_.noise / power), 1e-300);
  }

  const Geometry& geometry_;
  const Link& link_;
  const simulation::Links& out_;
  float visible_;
  CountSteps law_;
  Walker<true> walker_;
  Fader fader_;
  PathLoss path_;
  UnheardAnchors unheard_;
  Row<double> same_ring_{}, other_rings_{};
  Row<float> powers_[loser_rows]{}, signal_{};
};

class SkyRecorder {
 public:
  SkyRecorder(const simulation::Job& job, const simulation::Links& out, Team& team)
      : job_(job), out_(out), listener_(job, team) {
    for (std::size_t i = 0; i < job.tiers.size(); ++i)
      unheard_.emplace_back(job.tiers[i].geometry, job.plan.belts[i]);
  }

  void run(Block& block, Random& spare) {
    const std::vector<std::uint64_t> order = block.shuffled(spare);
    // A trial draws three words for each tier, which one block's million could not hold.
    Random far({spare.bits(), spare.bits()}, 0);
    auto trial = order.begin();
    listener_.for_each_group(block, [&](const TierGroup& group) {
      Row<float> sinr;
      listener_.find_sinr(group, block, sinr);
      for (std::size_t lane = 0; lane < group.used; ++lane, ++trial) {
        start(*trial, far, &group, lane);
        if (sinr.lane[lane] > 0) write_link(*trial, lane, sinr.lane[lane]);
      }
    });
    for (; trial != order.end(); ++trial) start(*trial, far, nullptr, 0);
  }

 private:
  void start(std::size_t trial, Random& random, const TierGroup* group, std::size_t lane) const {
    write_silence(out_, trial);
    for (std::size_t i = 0; i < unheard_.size(); ++i) {
      const Nearest& nearest = listener_.ears[i]->platforms.walker.nearest;
      const bool drawn = group != nullptr && group->tiers[i].rings.lane[lane] > 0;
      write_rings(out_, trial, job_.tiers[i].geometry, unheard_[i], random,
                  drawn ? nearest.any_anchor.lane[lane] : infinity,
                  drawn ? nearest.any_ring.lane[lane] : infinity);
    }
  }

  void write_link(std::size_t trial, std::size_t lane, double sinr) const {
    const auto index = static_cast<std::size_t>(listener_.contest.tier.lane[lane]);
    const Tier& tier = job_.tiers[index];
    const Best& best = listener_.ears[index]->platforms.best;
    write_server(out_, trial, tier.geometry, best.hav.lane[lane], best.anchor.lane[lane]);
    const float level = best.level.lane[lane];
    out_.line_of_sight[trial] =
        job_.tables[index].fadings.size() == 1 || (std::bit_cast<std::uint32_t>(level) & 1) == 0;
    out_.tier[trial] = static_cast<std::int8_t>(index);
    out_.sinr[trial] = sinr;
    const double log_signal = level * std::numbers::ln2 + job_.log_reference - tier.log_offset() +
                              std::log(tier.link.serving_gain);
    const double signal = std::exp(std::clamp(log_signal, -600.0, 600.0));
    out_.same_ring[trial] = listener_.same_ring.lane[lane] * signal;
    out_.other_rings[trial] = listener_.other_rings.lane[lane] * signal;
  }

  const simulation::Job& job_;
  const simulation::Links& out_;
  SkyListener<true> listener_;
  std::vector<UnheardAnchors> unheard_;
};

}  // namespace scrcox::SCRCOX_TARGET
