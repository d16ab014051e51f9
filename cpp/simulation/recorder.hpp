// Writes out each trial's link.
#pragma once

#include <limits>

#include "simulation/fader.hpp"
#include "simulation/path_loss.hpp"
#include "simulation/walker.hpp"

namespace scrcox::SCRCOX_TARGET {

inline constexpr double infinity = std::numeric_limits<double>::infinity();

// The anchors that a trial leaves out: those of empty rings, and all outside the belt. They are a
// Poisson process of their own, and only the nearest to the user and to the ring angle matter.
class UnheardAnchors {
 public:
  UnheardAnchors(const Geometry& geometry, const simulation::Plan& plan)
      : geometry_(geometry),
        lo_(plan.belt_lo),
        width_(plan.belt_hi - plan.belt_lo),
        vacant_(geometry.poisson ? std::exp(-geometry.per_ring) : 0),
        middle_(lo_ + vacant_ * (hav(geometry.ring_angle) - lo_)),
        end_(lo_ + vacant_ * width_ + (1 - plan.belt_hi)) {}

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

class Recorder {
 public:
  Recorder(const simulation::Job& job, const simulation::Plan& plan, const simulation::Links& out,
           Team& team)
      : geometry_(job.geometry),
        link_(job.link),
        out_(out),
        visible_(static_cast<float>(plan.visible_hav)),
        law_(plan.rings),
        walker_(job.geometry, plan, team),
        fader_(job.link),
        path_(job.geometry, job.link, plan, fader_.unit()),
        unheard_(job.geometry, plan) {}

  void run(Block& block, Random& spare) {
    const std::vector<std::uint64_t> order = block.shuffled(spare);
    auto trial = order.begin();
    block.for_each_group(law_, [&](const Group& group) {
      listen(group, block);
      const Nearest& serving = walker_.serving;
      for (std::size_t lane = 0; lane < group.used; ++lane, ++trial) {
        write_silence(*trial, spare, serving.any_anchor.lane[lane], serving.any_ring.lane[lane]);
        if (serving.hav.lane[lane] <= visible_) write_link(*trial, lane);
      }
    });
    for (; trial != order.end(); ++trial) write_silence(*trial, spare, infinity, infinity);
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

  void write_silence(std::size_t trial, Random& spare, double anchor, double ring) const {
    unheard_.lower(spare, anchor, ring);
    out_.nearest_anchor_hav[trial] = anchor;
    out_.nearest_ring[trial] = geometry_.distance(ring);
    out_.sinr[trial] = out_.same_ring[trial] = out_.other_rings[trial] = 0;
    out_.serving_distance[trial] = out_.serving_angle[trial] = infinity;
  }

  void write_link(std::size_t trial, std::size_t lane) const {
    const double at = std::min(1.0f, walker_.serving.hav.lane[lane]);
    const double distance = geometry_.distance(at), theta = angle_of_hav(at);
    const double gamma = geometry_.ring_angle;
    const double anchor = angle_of_hav(walker_.serving.anchor.lane[lane]);
    out_.serving_distance[trial] = distance;
    // Rounding must not yield a pair that no ring could.
    out_.serving_angle[trial] =
        std::min(std::max(anchor, std::abs(theta - gamma)), folded(theta + gamma));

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
  PoissonSteps law_;
  Walker<true> walker_;
  Fader fader_;
  PathLoss path_;
  UnheardAnchors unheard_;
  Row<double> same_ring_{}, other_rings_{};
  Row<float> powers_[loser_rows]{}, signal_{};
};

}  // namespace scrcox::SCRCOX_TARGET
