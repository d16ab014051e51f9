// Counts the covered trials.
#pragma once

#include <limits>
#include <span>
#include <vector>

#include "simulation/fader.hpp"
#include "simulation/path_loss.hpp"
#include "simulation/walker.hpp"

namespace scrcox::SCRCOX_TARGET {

class Counter {
 public:
  static constexpr std::size_t words_per_threshold = 1;

  Counter(const simulation::Job& job, const simulation::Plan& plan,
          std::span<const double> thresholds, Team& team)
      : law_(plan.rings),
        walker_(job.geometry, plan, team),
        fader_(job.link),
        path_(job.geometry, job.link, plan, fader_.unit()),
        root_gain_ratio_(
            static_cast<float>(std::sqrt(job.link.interferer_gain / job.link.serving_gain))),
        tally_(thresholds.size()) {
    // An infinite SINR exceeds every finite threshold.
    constexpr double most = std::numeric_limits<float>::max();
    for (const double threshold : thresholds) {
      const bool finite = threshold < std::numeric_limits<double>::infinity();
      thresholds_.push_back(static_cast<float>(finite ? std::min(threshold, most) : threshold));
    }
  }

  void run(Block& block) {
    block.for_each_group(law_, [&](const Group& group) {
      find_sinr(group, block, sinrs_[waiting_]);
      if (++waiting_ == sinr_rows) count();
    });
  }

  std::span<const std::uint64_t> finish() {
    count();
    if (searches()) std::partial_sum(tally_.rbegin(), tally_.rend(), tally_.rbegin());
    return tally_;
  }

 private:
  static constexpr std::size_t sinr_rows = 32;

  // With this many thresholds, a binary search for each trial beats comparing vectors.
  bool searches() const { return thresholds_.size() > 400; }

  // Zero where no platform is in view, and positive elsewhere.
  void find_sinr(const Group& group, Block& block, Row<float>& sinr) {
    // `part` is the latest interference, relative to the platform that was then the nearest.
    Row<float> part{};
    std::size_t parts = 0;
    walker_.walk(group, block.places, [&](std::size_t first, std::size_t end) {
      if (parts++ > 0) carry(part, parts == 2);
      fader_.interferers(block.fades, {powers_ + first, powers_ + end});
      path_.inverse_square() ? sum<true>(first, end, part) : sum<false>(first, end, part);
    });
    for (std::size_t lane = 0; lane < lanes && parts > 1; ++lane) {
      part.lane[lane] += static_cast<float>(earlier_.lane[lane]);
    }

    fader_.serving(block.fades, sinr);
    for_each_slice([&](std::size_t slice) {
      const Floats serving = walker_.nearest.hav.get(slice), tiny(1e-37f);
      const Floats interference = part.get(slice) * root_gain_ratio_ * root_gain_ratio_;
      const Floats ratio =
          xsimd::max(sinr.get(slice), tiny) / (interference + path_.noise(serving));
      sinr.set(slice, xsimd::select(path_.in_view(serving), xsimd::max(ratio, tiny), Floats(0)));
    });
  }

  // Moves a part into the earlier sum, and makes that relative to the platform that is nearest now.
  SCRCOX_HOT void carry(const Row<float>& part, bool first) {
    Row<float> rescale;
    for_each_slice([&](std::size_t slice) {
      const Floats before = reference_.get(slice);
      const Floats now = path_.range(walker_.nearest.hav.get(slice));
      const auto same = now == before;
      rescale.set(slice, xsimd::all(same)
                             ? Floats(1)
                             : xsimd::select(same, Floats(1), path_.gain(before / now)));
    });
    if (first) earlier_ = {};
    for (std::size_t lane = 0; lane < lanes; ++lane) {
      earlier_.lane[lane] = (earlier_.lane[lane] + part.lane[lane]) * rescale.lane[lane];
    }
  }

  template <bool square_law>
  SCRCOX_HOT void sum(std::size_t first, std::size_t end, Row<float>& part) {
    const PathLoss path = path_;
    for_each_slice([&](std::size_t slice) {
      const Floats serving = path.range(walker_.nearest.hav.get(slice));
      const Floats scale = square_law ? Floats(1) : inverse(serving),
                   offset = path.range(Floats(0)) * scale;
      Floats total(0);
      for (std::size_t row = first; row < end; ++row) {
        const Floats at = walker_.losers[row].get(slice);
        const Floats gain =
            path.gain<square_law>(square_law ? path.range(at) : xsimd::fma(at, scale, offset));
        total = xsimd::fma(xsimd::select(path.in_view(at), gain, Floats(0)),
                           powers_[row].get(slice), total);
      }
      part.set(slice, square_law ? total * serving : total);
      reference_.set(slice, serving);
    });
  }

  void count() {
    const std::span<const Row<float>> rows(sinrs_, waiting_);
    waiting_ = 0;
    if (searches()) {
      for (const Row<float>& row : rows) {
        for (const float sinr : row.lane) {
          const auto passed = std::ranges::lower_bound(thresholds_, sinr) - thresholds_.begin();
          if (passed > 0) ++tally_[static_cast<std::size_t>(passed - 1)];
        }
      }
      return;
    }
    for (std::size_t i = 0; i < thresholds_.size(); ++i) {
      const Floats threshold(thresholds_[i]);
      Ints covered(0);
      for (const Row<float>& row : rows) {
        for_each_slice([&](std::size_t slice) {
          const auto passes = xsimd::batch_bool_cast<std::int32_t>(row.get(slice) > threshold);
          covered = xsimd::incr_if(covered, passes);
        });
      }
      tally_[i] += static_cast<std::uint64_t>(xsimd::reduce_add(covered));
    }
  }

  PoissonSteps law_;
  Walker<false> walker_;
  Fader fader_;
  PathLoss path_;
  float root_gain_ratio_;  // the ratio itself might not fit a float
  std::vector<float> thresholds_;
  std::vector<std::uint64_t> tally_;
  std::size_t waiting_ = 0;
  Row<double> earlier_{};  // a long sum in a dense network, hence the doubles
  Row<float> reference_{}, powers_[loser_rows]{}, sinrs_[sinr_rows]{};
};

}  // namespace scrcox::SCRCOX_TARGET
