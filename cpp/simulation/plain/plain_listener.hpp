// The SINR of sixteen trials of one network under a plain link: equation 3 of docs/model.md.
#pragma once

#include "simulation/draw/fader.hpp"
#include "simulation/draw/walker.hpp"
#include "simulation/plain/path_loss.hpp"

namespace scrcox::SCRCOX_TARGET {

class PlainListener {
 public:
  PlainListener(const simulation::Job& job, Team& team)
      : PlainListener(job.tiers[0].geometry, job.tiers[0].link, job.plan.belts[0], team) {}

  template <class Body>
  void for_each_group(Block& block, Body&& body) {
    block.for_each_group(law_, body);
  }

  Floats serving_tier(std::size_t) const { return Floats(0); }

  // Zero where no platform is in view, and positive elsewhere.
  void find_sinr(const Group& group, Block& block, Row<float>& sinr) {
    // `part` is the latest interference, relative to the platform that was then the nearest.
    Row<float> part{};
    std::size_t parts = 0;
    walker_.walk(group, block.places, [&](std::size_t first, std::size_t end) {
      if (parts++ > 0) carry(part, parts == 2);
      if (fader_.is_exponential() && path_.inverse_square()) {
        return with_width_for(end - first, [&](auto most) {
          masked_ || walker_.has_absent
              ? fade_and_sum<most(), true>(block.fades, first, end, part)
              : fade_and_sum<most(), false>(block.fades, first, end, part);
        });
      }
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

 private:
  PlainListener(const Geometry& geometry, const Link& link, const simulation::Belt& belt,
                Team& team)
      : law_(belt.ring_counts(geometry)),
        walker_(geometry, belt, team),
        fader_(link.fading, link.activity),
        path_(geometry, link, belt, fader_.unit()),
        masked_(link.min_elevation.has_value()),
        root_gain_ratio_(static_cast<float>(std::sqrt(link.interferer_gain / link.serving_gain))) {}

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

  // The same draws and sum in one pass, which hides the divisions behind the logarithms.
  template <std::size_t most, bool may_hide>
  void fade_and_sum(Streams& fades, std::size_t first, std::size_t end, Row<float>& part) {
    fades.draw([=, this, path = path_, &part](Generator& generator, std::size_t slice) {
      Floats total(0);
      for_rows_abreast<most>(first, end, [&](std::size_t row, auto count) {
        for (const Floats power : generator.exponentials<count()>()) {
          const Floats at = walker_.losers[row++].get(slice),
                       gain = path.gain<true>(path.range(at));
          total = xsimd::fma(may_hide ? only_if(path.in_view(at), gain) : gain, power, total);
        }
      });
      const Floats serving = path.range(walker_.nearest.hav.get(slice));
      part.set(slice, total * serving);
      reference_.set(slice, serving);
    });
  }

  CountSteps law_;
  Walker<false> walker_;
  Fader fader_;
  PathLoss path_;
  bool masked_;
  float root_gain_ratio_;  // the ratio itself might not fit a float
  Row<double> earlier_{};  // a long sum in a dense network, hence the doubles
  Row<float> reference_{}, powers_[loser_rows]{};
};

}  // namespace scrcox::SCRCOX_TARGET
