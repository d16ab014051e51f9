// The mean of a function of direction round each of eight rings.
//
// That mean is linear in the function's series, so the weights are worked out once, and then serve
// every function: every threshold, every point of the fading's ray, and every level of the server.
#pragma once

#include <span>
#include <vector>

#include "analysis/sky/cell_table.hpp"
#include "analysis/sky/ring_panels.hpp"

namespace scrcox::SCRCOX_TARGET {

class RingMeans {
 public:
  // For the bands that the rings meet, and the parts of the rings that are beyond the half chord
  // `from`. Weights that will serve other tables need all the terms.
  SCRCOX_HOT void lay(std::span<const Band> bands, const StageRings& rings, double from,
                      double precision, bool all_terms = false) {
    terms_.resize(bands.size());
    if (weights_.size() < bands.size() * cell_points) weights_.resize(bands.size() * cell_points);
    const double nats = -quick_log(std::clamp(precision, 1e-16, 1e-3));
    Octet lo = turn_at(rings, from);
    for (std::size_t s = 0; s < stage_slices; ++s) nearer[s] = lo[s] * (1 / pi);
    // The ends have a loop of their own, so that their long chains of operations overlap.
    for (std::size_t index = 0; index < bands.size(); ++index)
      weights_[index * cell_points] = turn_at(rings, bands[index].hi);
    for (std::size_t index = 0; index < bands.size(); ++index) {
      const Band& band = bands[index];
      const std::size_t terms =
          all_terms ? cell_points : std::min(band.terms, band.terms_for(precision));
      // The series falls by `nats` over its terms, and faster still along a ring that spans only a
      // part of the cell. That is the half-width of the strip in which the integrand is analytic.
      const double part = std::clamp(rings.widest / (band.hi - band.lo), 1e-9, 1.0);
      const double strip = nats / static_cast<double>(terms) - quick_log(part);
      Octet* const weights = &weights_[index * cell_points];
      const Octet hi = weights[0];
      lay_band(band, rings, lo, hi, nats, strip, terms, weights);
      terms_[index] = terms;
      lo = hi;
    }
  }

  // Of `count` columns of a table, in which the first of the bands is `first`. It writes whole
  // blocks of Doubles::size.
  void means(const CellTable& table, std::size_t first, std::size_t column, std::size_t count,
             Octet* out) const {
    std::size_t done = 0;
    for (; done + Doubles::size / 2 < count; done += Doubles::size)
      block_means<Doubles::size>(table, first, column + done, out + done);
    for (; done < count; done += 2) block_means<2>(table, first, column + done, out + done);
  }

  std::size_t bytes() const { return weights_.size() * sizeof(Octet); }

  Octet nearer;  // the share of each ring that is not beyond `from`

 private:
  template <std::size_t block>
  void block_means(const CellTable& table, std::size_t first, std::size_t column,
                   Octet* out) const {
    // A small block has too few chains of additions, so even and odd terms each get their own.
    constexpr std::size_t chains = block * stage_slices < 8 ? 2 : 1;
    std::array<Octet, chains * block> sums;
    for (Octet& sum : sums) sum.fill(Doubles(0));
    for (std::size_t index = 0; index < terms_.size(); ++index) {
      const CellValues* const series = table.at(first + index, column);
      const Octet* const weights = &weights_[index * cell_points];
      const std::size_t terms = std::min(terms_[index], table.bands()[first + index].terms);
      for (std::size_t i = 0; i < terms; i += chains) {
        for (std::size_t k = 0; k < sums.size(); ++k) {
          const Doubles term(series[k % block][i + k / block]);
          for (std::size_t s = 0; s < stage_slices; ++s)
            sums[k][s] = xsimd::fma(term, weights[i + k / block][s], sums[k][s]);
        }
      }
    }
    for (std::size_t c = 0; c < block; ++c) {
      for (std::size_t s = 0; s < stage_slices; ++s)
        out[c][s] = chains == 1 ? sums[c][s] : sums[c][s] + sums[sums.size() - block + c][s];
    }
  }

  // The ring angle at which each ring reaches a half chord.
  static Octet turn_at(const StageRings& rings, double edge) {
    Octet turns;
    if (edge <= rings.nearest || edge > rings.farthest || edge >= 1) {
      turns.fill(Doubles(edge <= rings.nearest ? 0 : pi));
      return turns;
    }
    for (std::size_t s = 0; s < stage_slices; ++s) {
      const Doubles rise = (edge - rings.half_chord[s]) * (edge + rings.half_chord[s]);
      turns[s] = angle_of_haversine(rings.turn[s] + rise * rings.per_span[s]);
    }
    return turns;
  }

  static void lay_band(const Band& band, const StageRings& rings, const Octet& lo, const Octet& hi,
                       double nats, double strip, std::size_t terms, Octet* weights) {
    bool whole = true;
    for (std::size_t s = 0; s < stage_slices; ++s)
      whole &= xsimd::all((lo[s] == 0.0) & (hi[s] == pi));
    // A whole ring is periodic, so equal steps are the best rule.
    const double rate = whole ? strip : quick_asinh(strip * (2 / pi));
    const auto points = static_cast<std::size_t>(
        std::min((nats + 1) / (2 * rate) + 1, double{GaussRule::most_points}));
    const GaussRule& rule = gauss_rule(points);
    const double scale = 4 / (band.hi - band.lo), step = 1 / static_cast<double>(points);
    for (std::size_t s = 0; s < stage_slices; ++s) {
      std::array<Doubles, GaussRule::most_points> twices, shares;
      const Doubles length = xsimd::max(hi[s] - lo[s], Doubles(0));
      for (std::size_t node = 0; node < points; ++node) {
        const double at = whole ? (static_cast<double>(node) + 0.5) * step : rule.at[node];
        const Doubles turned = haversine(xsimd::fma(length, Doubles(at), lo[s])) - rings.turn[s];
        const Doubles place =
            xsimd::fma(rings.span[s], turned, rings.half_chord[s] * rings.half_chord[s]);
        const Doubles twice = (xsimd::sqrt(xsimd::max(place, Doubles(0))) - band.lo) * scale - 2.0;
        twices[node] = xsimd::clip(twice, Doubles(-2), Doubles(2));
        shares[node] = length * ((whole ? step : rule.weight[node]) * (1 / pi));
      }
      if (terms <= 4) {
        add_terms<4>(twices.data(), shares.data(), points, s, weights);
      } else if (terms <= 8) {
        add_terms<8>(twices.data(), shares.data(), points, s, weights);
      } else if (terms <= 12) {
        add_terms<12>(twices.data(), shares.data(), points, s, weights);
      } else {
        add_terms<cell_points>(twices.data(), shares.data(), points, s, weights);
      }
    }
  }

  // Sums each Chebyshev polynomial over the nodes. A fixed count keeps the sums in registers.
  template <std::size_t terms>
  static void add_terms(const Doubles* twices, const Doubles* shares, std::size_t points,
                        std::size_t slice, Octet* weights) {
    std::array<Doubles, terms> sums;
    sums.fill(Doubles(0));
    for (std::size_t node = 0; node < points; ++node) {
      // The even and the odd polynomials each have a recurrence of their own, half as long.
      const Doubles twice = twices[node], double_step = xsimd::fms(twice, twice, Doubles(2));
      Doubles even = shares[node], odd = even * twice * 0.5;
      Doubles even_before = even * double_step * 0.5, odd_before = odd;
      for (std::size_t i = 0; i < terms; i += 2) {
        sums[i] += even, sums[i + 1] += odd;
        even_before = std::exchange(even, xsimd::fms(double_step, even, even_before));
        odd_before = std::exchange(odd, xsimd::fms(double_step, odd, odd_before));
      }
    }
    for (std::size_t i = 0; i < terms; ++i) weights[i][slice] = sums[i];
  }

  std::vector<std::size_t> terms_;  // of each band
  std::vector<Octet> weights_;
};

// Turns the mean chance that one platform spoils the link into what its ring adds: 1 - G(z) times
// `weight` to the exponent, and G'(z) times `own_weight` to the own-ring term, if that is wanted.
// `sure` adds to each chance. On a ray, `count` real parts are followed by their imaginary ones.
struct RingFactors {
  const Population& population;
  const Octet &sure, &weight, &own_weight;

  void write(const Octet* chances, std::size_t count, bool complex, Octet* exponent,
             Octet* own) const {
    if (complex) {
      own ? write<Complexes, true>(chances, count, exponent, own)
          : write<Complexes, false>(chances, count, exponent, own);
    } else {
      own ? write<Doubles, true>(chances, count, exponent, own)
          : write<Doubles, false>(chances, count, exponent, own);
    }
  }

  template <class Number, bool with_own>
  void write(const Octet* chances, std::size_t count, Octet* exponent, Octet* own) const {
    constexpr bool complex = std::is_same_v<Number, Complexes>;
    // A few columns go together, so that their chains of operations overlap.
    constexpr std::size_t together = std::max<std::size_t>(1, (complex ? 2 : 4) / stage_slices);
    const auto in_blocks = [&]<std::size_t block>(std::size_t column) {
      std::array<Number, block * stage_slices> hits, slopes;
      for (std::size_t i = 0; i < hits.size(); ++i) {
        const std::size_t c = column + i / stage_slices, s = i % stage_slices;
        const Doubles real = xsimd::max(chances[c][s] + sure[s], Doubles(0));
        if constexpr (complex) {
          hits[i] = {real, chances[count + c][s]};
        } else {
          hits[i] = xsimd::min(real, Doubles(1));
        }
      }
      with_own ? population.hit_each(hits, slopes) : population.hit_each(hits);
      for (std::size_t i = 0; i < hits.size(); ++i) {
        const std::size_t c = column + i / stage_slices, s = i % stage_slices;
        const auto put = [&](Octet* out, const Number& value, Doubles factor) {
          if constexpr (complex) {
            out[c][s] = value.re * factor, out[count + c][s] = value.im * factor;
          } else {
            out[c][s] = value * factor;
          }
        };
        put(exponent, hits[i], weight[s]);
        if constexpr (with_own) put(own, slopes[i], own_weight[s]);
      }
    };
    std::size_t column = 0;
    for (; column + together <= count; column += together)
      in_blocks.template operator()<together>(column);
    for (; column < count; ++column) in_blocks.template operator()<1>(column);
  }
};

}  // namespace scrcox::SCRCOX_TARGET
