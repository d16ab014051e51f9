// The middle integral under a sky: adaptive quadrature of many columns over the rings.
//
// The columns matter only through the coverage that they give. So the error that is judged is that
// of one sum of them, in which each counts by the slope of coverage against it. Panels get their
// second stage, or are halved, only where that calls for it.
#pragma once

#include <span>
#include <vector>

#include "analysis/nested_rule.hpp"

namespace scrcox::SCRCOX_TARGET {

// An object can be used again, and then allocates nothing.
class RingSums {
 public:
  // The starting panels, for the caller to fill. start() leaves it empty.
  std::vector<Panel> panels;

  // evaluate(panel, stage, terms) writes `width` columns, each times the stage's weights.
  template <class Evaluate>
  void start(const Geometry& geometry, std::size_t width, Evaluate&& evaluate) {
    width_ = width, slots_ = 0, most_pieces_ = 100 + 3 * panels.size();
    pieces_.clear();
    // A crowded ring has peaks at the ends of panels, which the first stage alone could miss.
    const bool crowded = geometry.per_ring > 20;
    for (const Panel& panel : panels) add(panel, crowded, evaluate);
    panels.clear();
    add_up();
  }

  const double* totals() const { return totals_.data(); }

  // Returns the error of the sum of the totals times these slopes.
  SCRCOX_HOT double weigh(const double* slopes) {
    error_ = size_ = 0;
    for (Piece& piece : pieces_) {
      const StageValues first = weighed(piece.first, slopes);
      piece.error = piece.second == none
                        ? nested_rule.gauss_error(first, least_fall)
                        : nested_rule.kronrod_error(first, weighed(piece.second, slopes));
      error_ += piece.error;
    }
    for (std::size_t i = 0; i < width_; ++i) size_ += std::abs(slopes[i] * totals_[i]);
    return error_;
  }

  // Improves the worst panels if that error is above `allowed`, and above the share `rounding` of
  // the sum's terms. Returns whether it did.
  template <class Evaluate>
  bool refine(double allowed, double rounding, Evaluate&& evaluate) {
    allowed += rounding * size_;
    if (!(error_ > allowed)) return false;
    std::ranges::sort(pieces_, std::greater{}, &Piece::error);
    bool changed = false;
    double left = error_;
    // Aiming at half leaves room for the errors of the panels that are improved.
    for (std::size_t i = 0, count = pieces_.size(); i < count && left > allowed / 2; ++i) {
      const Piece piece = pieces_[i];
      const Panel& old = piece.panel;
      left -= piece.error;
      if (piece.second == none) {
        pieces_[i].second = fill(new_slot(), old, Stage::kronrod, evaluate);
      } else if (pieces_.size() < most_pieces_ && old.hi - old.lo > 1e-14 * std::abs(old.hi)) {
        const auto [below, above] = halves_of(old);
        pieces_[i].panel = below;
        fill(piece.first, below, Stage::gauss, evaluate);
        fill(piece.second, below, Stage::kronrod, evaluate);
        add(above, true, evaluate);
      } else {
        continue;
      }
      changed = true;
    }
    if (changed) add_up();
    return changed;
  }

 private:
  // Far below the outer rule's. These errors have a quarter of its share of the tolerance, and
  // average out over its nodes. bench/search.py checks the choice.
  static constexpr double least_fall = 0.005;
  static constexpr std::size_t none = ~std::size_t{0};

  struct Piece {
    Panel panel;
    std::size_t first, second;  // where each stage's terms are
    double error = 0;
  };

  // Columns are read in whole blocks, so there is room past the end.
  std::size_t new_slot() {
    const std::size_t needed = ++slots_ * width_ + Doubles::size;
    if (terms_.size() < needed) terms_.resize(2 * needed);
    return (slots_ - 1) * width_;
  }

  template <class Evaluate>
  std::size_t fill(std::size_t slot, const Panel& panel, Stage stage, Evaluate&& evaluate) {
    evaluate(panel, stage, &terms_[slot]);
    return slot;
  }

  template <class Evaluate>
  void add(const Panel& panel, bool both, Evaluate&& evaluate) {
    const std::size_t first = fill(new_slot(), panel, Stage::gauss, evaluate);
    pieces_.push_back(
        {panel, first, both ? fill(new_slot(), panel, Stage::kronrod, evaluate) : none});
  }

  SCRCOX_HOT void add_up() {
    totals_.resize(width_ + Doubles::size);
    for (std::size_t column = 0; column < width_; column += Doubles::size) {
      std::array<Doubles, Doubles::size> sums;
      sums.fill(Doubles(0));
      for (const Piece& piece : pieces_) {
        const Octet* const first = &terms_[piece.first + column];
        for (std::size_t s = 0; s < stage_slices; ++s) {
          if (piece.second == none) {
            const Doubles factor = Doubles::load_aligned(nested_rule.to_gauss + s * Doubles::size);
            for (std::size_t i = 0; i < Doubles::size; ++i)
              sums[i] = xsimd::fma(first[i][s], factor, sums[i]);
          } else {
            const Octet* const second = &terms_[piece.second + column];
            for (std::size_t i = 0; i < Doubles::size; ++i) sums[i] += first[i][s] + second[i][s];
          }
        }
      }
      xsimd::haddp(sums.data()).store_unaligned(&totals_[column]);
    }
  }

  StageValues weighed(std::size_t slot, const double* slopes) const {
    Octet even, odd;  // two chains of additions run side by side
    even.fill(Doubles(0)), odd.fill(Doubles(0));
    const Octet* const terms = &terms_[slot];
    for (std::size_t s = 0; s < stage_slices; ++s) {
      for (std::size_t i = 0; i + 1 < width_; i += 2) {
        even[s] = xsimd::fma(terms[i][s], Doubles(slopes[i]), even[s]);
        odd[s] = xsimd::fma(terms[i + 1][s], Doubles(slopes[i + 1]), odd[s]);
      }
      if (width_ % 2 == 1) even[s] += terms[width_ - 1][s] * slopes[width_ - 1];
      even[s] += odd[s];
    }
    return StageValues(even);
  }

  std::size_t width_ = 0, slots_ = 0, most_pieces_ = 0;
  double error_ = 0, size_ = 0;
  std::vector<Piece> pieces_;
  std::vector<Octet> terms_;
  std::vector<double> totals_;
};

}  // namespace scrcox::SCRCOX_TARGET
