// Most of the platforms in view are low in the sky, in one interval of elevation and at much the
// same level. For counts of one term, such a crowd is looked up as one platform.
//
// The logarithms of their factors add. In one cell of a table that logarithm is a polynomial, so
// its sum over the crowd needs only the sums of the powers of their places in the cell.
#pragma once

#include "fleet/sums/factors.hpp"

namespace scrcox::SCRCOX_TARGET {

class Crowd {
 public:
  // Finds those in the lowest interval, and says whether they are worth taking together.
  bool gather(std::span<const Heard> list, const Heard* server, const Factors& factors,
              const Levels& levels) {
    if (list.size() < least_size) return false;
    const Sky::Pieces* lowest_pieces = list[0].pieces;
    for (const Heard& heard : list) lowest_pieces = std::min(lowest_pieces, heard.pieces);
    const Heard* const leader = &*std::ranges::find(list, lowest_pieces, &Heard::pieces);
    if (!Factors::is_whole(*leader)) return false;
    const double per_step = 1 / levels.step;
    places_.resize(list.size() + Doubles::size);
    others_.resize(list.size());
    std::size_t size = 0, left = 0;
    for (const Heard& heard : list) {
      places_[size] = factors.place_of(heard, levels) * per_step;
      others_[left] = &heard;
      const bool member = (heard.pieces == lowest_pieces) & (&heard != server);
      size += member, left += !member;
    }
    others_.resize(left);
    if (size < least_size) return false;
    std::fill_n(&places_[size], Doubles::size, places_[0]);
    Doubles lowest(unreachable), highest(-unreachable);
    for (std::size_t i = 0; i < size; i += Doubles::size) {
      const Doubles places = Doubles::load_unaligned(&places_[i]);
      lowest = xsimd::min(lowest, places), highest = xsimd::max(highest, places);
    }
    places_.resize(size);
    const double first = std::floor(xsimd::reduce_min(lowest));
    const double cells = std::floor(xsimd::reduce_max(highest)) - first + 1;
    if (2 * cells > static_cast<double>(places_.size())) return false;
    first_cell_ = static_cast<long>(first);
    powers_.assign(static_cast<std::size_t>(cells), {});
    for (const double place : places_) {
      const double cell = std::floor(place), across = 2 * (place - cell) - 1;
      add_powers(across, powers_[static_cast<std::size_t>(static_cast<long>(cell - first))]);
    }
    member_ = leader;
    return true;
  }

  // The rest of the list.
  std::span<const Heard* const> others() const { return others_; }

  // As Factors::find, for the whole crowd.
  void find(Factors& factors, const Levels& levels, Doubles* out) const {
    const std::size_t vectors = levels.vectors(), columns = factors.columns();
    LazyTable& table = factors.logarithms(*member_);
    std::fill_n(out, vectors * columns, Doubles(0));
    for (std::size_t i = 0; i < powers_.size(); ++i)
      table.along<true>(first_cell_ + static_cast<long>(i), powers_[i], vectors, out, columns);
    for (std::size_t i = 0; i < vectors; ++i, out += columns) {
      out[0] = exp_of(out[0]);
      if (columns > 1) out[1] *= out[0];
    }
  }

 private:
  struct alignas(64) Powers : std::array<double, LazyTable::order> {};  // the highest first

  static constexpr std::size_t least_size = 12;  // fewer do not repay the exponentials

  // Each lane multiplies the squares that the binary digits of its power call for.
  static void add_powers(double x, Powers& sums) {
    alignas(64) static constexpr double digits[3][LazyTable::order] = {
        {1, 0, 1, 0, 1, 0, 1, 0}, {1, 1, 0, 0, 1, 1, 0, 0}, {1, 1, 1, 1, 0, 0, 0, 0}};
    const double squares[] = {x, x * x, x * x * (x * x)};
    for (std::size_t i = 0; i < LazyTable::order; i += Doubles::size) {
      const auto part = [&](std::size_t bit) {
        return xsimd::select(Doubles::load_aligned(digits[bit] + i) > 0.0, Doubles(squares[bit]),
                             Doubles(1));
      };
      xsimd::fma(part(0) * part(1), part(2), Doubles::load_unaligned(&sums[i]))
          .store_unaligned(&sums[i]);
    }
  }

  const Heard* member_ = nullptr;
  std::vector<const Heard*> others_;
  long first_cell_ = 0;
  std::vector<double> places_;
  std::vector<Powers> powers_;  // for each cell
};

}  // namespace scrcox::SCRCOX_TARGET
