// The middle integral when the strongest platform serves: over all the rings of one tier, for a
// server at a given level. It gives the last two factors of equation 11 of docs/model.md.
#pragma once

#include <deque>
#include <map>
#include <vector>

#include "analysis/sky/ring_means.hpp"
#include "analysis/sky/ring_sums.hpp"
#include "analysis/sky/strongest/level_cells.hpp"
#include "analysis/sky/strongest/level_columns.hpp"

namespace scrcox::SCRCOX_TARGET {

// Holds scratch space and caches, so each worker has its own. It must not be moved.
class LevelIntegral {
 public:
  // `servers` has the points of each kind of server.
  LevelIntegral(const SkySetting& setting, const LevelCells& sky, std::span<ServerPoints> servers,
                Team& team)
      : setting_(setting),
        sky_(sky),
        geometry_(sky.tier.geometry),
        gamma_(geometry_.ring_angle),
        population_(geometry_),
        servers_(servers),
        team_(team),
        lone_(geometry_.per_ring == 1 && !geometry_.poisson),
        table_({}, setting.precision, setting.faintest) {
    for (std::size_t index = 0; index < setting.kinds.size(); ++index) {
      const ServerKind& kind = setting.kinds[index];
      const bool hears = setting.problem.tiers[kind.tier].spectrum == sky.tier.spectrum;
      all_groups_.push_back(
          {{setting, sky.tier, sky.maker.sky(), kind, servers[index], hears}, index});
    }
  }

  // Takes the first stage of every panel, with arcs of this relative error.
  void start(Level level, double precision) {
    team_.check();
    precision_ = precision;
    plan_columns();
    fill_table(level);
    if (lone_) return integrate_lone_platforms();
    const std::span<const Band> bands = table_.bands();
    // With wide shadowing every level has the same bands, and so the same panels.
    const bool shared = std::ranges::all_of(bands, &Band::shared);
    if (!shared || !std::exchange(has_shared_panels_, true)) {
      has_shared_panels_ = shared;
      find_anchor_stops(geometry_, bands, stops_);
      anchors_.clear();
      append_anchor_panels(anchors_, geometry_, bands, stops_);
    }
    sums_.panels = anchors_;
    crossings_.clear(), turn_ = 0;
    for (const LevelCircle& circle : circles_) {
      crossings_.emplace_back(geometry_, gamma_, 2 * std::asin(circle.half_chord));
      append_crossing_panels(sums_.panels, geometry_, crossings_.back(), stops_,
                             static_cast<int>(crossings_.size()));
    }
    sums_.start(geometry_, width_, [&](auto&&... stage) { write_terms(stage...); });
  }

  // Adds this tier's exponents to the servers' transforms, and its own servers' terms.
  void add_to_servers() {
    for_each_group([&](const Group& group, Transforms& transforms) {
      const std::size_t points = group.columns.points;
      const double* const sums = (lone_ ? lone_totals_.data() : sums_.totals()) + group.place;
      for (std::size_t j = 0; j < transforms.points(); ++j) {
        const std::size_t i = std::min(j, points - 1);
        const std::complex rings(sums[i], group.columns.parts == 2 ? sums[points + i] : 0);
        ring_slopes_[group.place + i] =
            transforms.add_rings(geometry_, group.columns.serves, j, rings);
      }
      for (std::size_t part = 0; part < group.columns.parts && group.columns.serves; ++part) {
        std::copy_n(sums + (group.columns.parts + part) * points, points,
                    transforms.own() + part * transforms.apart());
      }
    });
  }

  // Once the transforms are combined: the error that this tier's rings leave in coverage.
  double error() {
    if (lone_) return 0;
    std::ranges::fill(slopes_, 0.0);
    for_each_group([&](const Group& group, Transforms& transforms) {
      const std::size_t points = group.columns.points, parts = group.columns.parts;
      double* const slopes = &slopes_[group.place];
      for (std::size_t j = 0; j < transforms.points(); ++j) {
        const std::size_t i = std::min(j, points - 1);
        double slope[2] = {0, 0};
        transforms.write_by_rings(j, ring_slopes_[group.place + i], slope, 1);
        for (std::size_t part = 0; part < parts; ++part) slopes[part * points + i] += slope[part];
      }
      for (std::size_t part = 0; part < parts && group.columns.serves; ++part) {
        std::copy_n(transforms.by_own() + part * transforms.apart(), points,
                    slopes + (parts + part) * points);
      }
    });
    return sums_.weigh(slopes_.data());
  }

  // Improves the rings if that error is above `allowed`. Returns whether it did.
  bool refine(double allowed) {
    return !lone_ && sums_.refine(allowed, setting_.rounding,
                                  [&](auto&&... stage) { write_terms(stage...); });
  }

 private:
  // The columns for one kind of server. Its terms over the rings are the exponent at each point,
  // and then, if this tier has such servers, their density times their own ring's term.
  struct Group {
    LevelColumns columns;
    std::size_t kind;
    std::size_t column = 0, place = 0;  // in the table, and among the terms
  };

  template <class Body>
  void for_each_group(Body&& body) {
    for (const Group* group : groups_) body(*group, servers_[group->kind].transforms);
  }

  // Lays out the columns of the kinds of server that are wanted.
  void plan_columns() {
    groups_.clear(), partners_.clear(), width_ = 0;
    for (Group& group : all_groups_) {
      if (!servers_[group.kind].wanted) continue;
      const LevelColumns& columns = group.columns;
      group.column = partners_.size(), group.place = width_;
      for (std::size_t i = 0; i < columns.count(); ++i)
        partners_.push_back(group.column + (i < columns.points ? i : i % columns.points));
      width_ += (columns.serves ? 2 : 1) * columns.parts * columns.points;
      groups_.push_back(&group);
    }
    table_.set_columns(partners_);
    if (chances_.size() < partners_.size() + Doubles::size)
      chances_.resize(partners_.size() + Doubles::size);
    slopes_.resize(width_), ring_slopes_.resize(width_);
  }

  // With one platform on each ring, G is a straight line, and no rule over the rings is needed.
  void integrate_lone_platforms() {
    integrals_.assign(table_.columns(), 0.0), lone_totals_.assign(width_, 0.0);
    table_.integrate(geometry_.rings, integrals_.data());
    for (const Group* group : groups_) {
      const LevelColumns& columns = group->columns;
      const double* const integrals = &integrals_[group->column];
      double* const own =
          std::copy_n(integrals, columns.density_column(), &lone_totals_[group->place]);
      if (!columns.serves) continue;
      double servers = integrals[columns.density_column()];
      for (const LevelCircle& circle : circles_)
        servers += setting_.kinds[group->kind].states[circle.state] ? circle.density : 0;
      std::fill_n(own, columns.points, servers);
    }
  }

  void fill_table(Level level) {
    table_.clear(), circles_.clear();
    // Rounding noise can look like a feature at every scale, so the number of halvings is bounded.
    halvings_ = 2000 + 4 * sky_.cells.size();
    for (const SeriesCell& cell : sky_.cells) {
      sky_.find_cuts(cell, level, cuts_, circles_);
      double lo = cell.lo;
      for (const double cut : cuts_) {
        if (!(cut > lo && cut < cell.hi)) continue;
        add_part(cell, cell.part(lo, cut, lo > cell.lo || cell.rough), level.value());
        lo = cut;
      }
      lo == cell.lo ? add_part(cell, cell, level.value())
                    : add_part(cell, cell.part(lo, cell.hi, true), level.value());
    }
  }

  // Adds a part of a cell to the table, in halves if need be.
  void add_part(const SeriesCell& cell, const Cell& part, double level) {
    table_.start_cell();
    double noise = 0;  // what rounding of a level does to a function of it
    for (std::size_t k = 0; k < most_states; ++k) {
      const Cell::State& state = part.states[k];
      if (state.most.chance == 0) continue;
      const double size = 1 + std::abs(level) + std::abs(sky_.tier.log_offset());
      noise = std::max(noise, 1e-15 * size * (state.shadowed ? 1 + 4 / state.least.spread : 1));
      for (Group* group : groups_) group->columns.add(state, k, level, table_, group->column);
    }
    if (table_.keep_cell(part, noise, halvings_ == 0 || part.hi - part.lo < 1e-11 * part.hi))
      return;
    team_.check();
    --halvings_;
    const double middle = (part.lo + part.hi) / 2;
    add_part(cell, cell.part(part.lo, middle, part.rough), level);
    add_part(cell, cell.part(middle, part.hi, false), level);
  }

  // A stage of a panel of anchors, and its weights on the bands that every level has.
  struct Kept {
    Panel panel;
    Stage stage;
    StageRings rings;
    RingMeans means;
    std::size_t first;  // band that it meets, if no cell is cut
  };

  // Zone 0 is the anchors of all rings. Each other zone is the rings through one circle.
  SCRCOX_HOT void write_terms(const Panel& panel, Stage stage, Octet* terms) {
    if (const Kept* const kept = panel.zone == 0 ? find_kept(panel, stage) : nullptr) {
      if (has_shared_panels_)
        return write_terms(kept->rings, kept->means, kept->first, nullptr, terms);
      const auto [first, met] = kept->rings.bands_met(table_.bands());
      if (std::ranges::all_of(met, &Band::shared))
        return write_terms(kept->rings, kept->means, first, nullptr, terms);
    }
    const auto zone = static_cast<std::size_t>(panel.zone);
    const LevelCircle* const circle = zone == 0 ? nullptr : &circles_[zone - 1];
    const StageRings rings =
        circle ? StageRings(geometry_, crossings_[zone - 1], circle->half_chord, panel, stage)
               : StageRings(geometry_, gamma_, panel, stage);
    const auto [first, met] = rings.bands_met(table_.bands());
    constexpr std::size_t most_bytes = 1 << 26;
    const bool keep =
        !circle && kept_bytes_ < most_bytes && std::ranges::all_of(met, &Band::shared);
    RingMeans& means = keep ? keep_rings(panel, stage, rings) : means_;
    means.lay(met, rings, 0, keep ? setting_.precision : precision_, keep);
    if (keep) kept_bytes_ += means.bytes() + sizeof(Kept);
    write_terms(rings, means, first, circle, terms);
  }

  using Key = std::tuple<double, double, bool, bool, Stage>;
  static Key key_of(const Panel& panel, Stage stage) {
    return {panel.lo, panel.hi, panel.rough_lo, panel.rough_hi, stage};
  }

  [[gnu::noinline]] RingMeans& keep_rings(const Panel& panel, Stage stage,
                                          const StageRings& rings) {
    const auto cell = std::ranges::upper_bound(sky_.cells, rings.nearest, {}, &Cell::hi);
    const Kept kept{panel, stage, rings, {}, static_cast<std::size_t>(cell - sky_.cells.begin())};
    return kept_.try_emplace(key_of(panel, stage), kept).first->second.means;
  }

  // Most levels ask for the same panels in the same order, which saves a search.
  const Kept* find_kept(const Panel& panel, Stage stage) {
    if (turn_ == order_.size()) order_.push_back(nullptr);
    const Kept*& guess = order_[turn_++];
    if (guess && guess->panel == panel && guess->stage == stage) return guess;
    const auto found = kept_.find(key_of(panel, stage));
    return guess = found == kept_.end() ? nullptr : &found->second;
  }

  void write_terms(const StageRings& rings, const RingMeans& means, std::size_t first,
                   const LevelCircle* circle, Octet* terms) {
    means.means(table_, first, 0, table_.columns(), chances_.data());
    for (const Group* const each : groups_) {
      const Group& group = *each;
      const LevelColumns& columns = group.columns;
      const Octet* const chances = &chances_[group.column];
      // A circle's rings are counted among the anchors too, so they only add servers.
      const bool served = circle && setting_.kinds[group.kind].states[circle->state];
      Octet weight, own_weight;
      for (std::size_t s = 0; s < stage_slices; ++s) {
        weight[s] = circle ? Doubles(0) : rings.weight[s];
        own_weight[s] = rings.own_weight[s] * (circle ? Doubles(served ? circle->density : 0)
                                                      : chances[columns.density_column()][s]);
      }
      Octet* const exponent = terms + group.place;
      RingFactors{population_, means.nearer, weight, own_weight}.write(
          chances, columns.points, columns.parts == 2, exponent,
          columns.serves ? exponent + columns.parts * columns.points : nullptr);
    }
  }

  const SkySetting& setting_;
  const LevelCells& sky_;
  const Geometry& geometry_;
  Angle gamma_;
  Population population_;
  std::span<ServerPoints> servers_;
  Team& team_;
  bool lone_;
  std::deque<Group> all_groups_;
  std::vector<Group*> groups_;  // those that are wanted
  std::vector<std::size_t> partners_;
  std::size_t width_ = 0;
  double precision_ = 0;
  CellTable table_;

  std::map<Key, Kept> kept_;
  std::vector<const Kept*> order_;
  std::size_t kept_bytes_ = 0, turn_ = 0;
  bool has_shared_panels_ = false;
  std::vector<Stop> stops_;
  std::vector<Panel> anchors_;

  std::size_t halvings_ = 0;
  std::vector<double> cuts_;
  std::vector<LevelCircle> circles_;
  std::vector<Crossing> crossings_;
  RingMeans means_;
  RingSums sums_;
  std::vector<Octet> chances_;
  std::vector<double> slopes_, integrals_, lone_totals_;
  std::vector<std::complex<double>> ring_slopes_;
};

}  // namespace scrcox::SCRCOX_TARGET
