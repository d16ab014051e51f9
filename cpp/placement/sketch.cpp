#include <algorithm>
#include <bit>
#include <numeric>
#include <stdexcept>

#include "core/dispatch.hpp"
#include "placement/hearing.hpp"

namespace scrcox::SCRCOX_TARGET::sketch {
namespace {

constexpr std::size_t lanes = Floats::size;
constexpr std::size_t grain = 1024;           // vectors, which take longer than waking a thread
constexpr std::size_t most_beams = 1u << 24;  // that single precision can number

// For each beam: its users in the sample, and the interference that they cause on the uplink.
struct Loads {
  void add(Floats beam, Floats users, Floats interference) {
    alignas(64) std::array<float, lanes> beams, counts, powers;
    beam.store_aligned(beams.data());
    users.store_aligned(counts.data());
    interference.store_aligned(powers.data());
    for (std::size_t i = 0; i < lanes; ++i) {
      count[std::size_t(int(beams[i]))] += counts[i];
      caused[std::size_t(int(beams[i]))] += powers[i];
    }
  }
  std::vector<float> count, caused;
};

class LaneSketch final : public Sketch {
 public:
  LaneSketch(Sample sample, std::vector<Footprint> prints, Radio radio)
      : sample_(std::move(sample)), prints_(std::move(prints)), radio_(radio) {
    users = sample_.height_km.size();
    footprints = prints_.size();
    const auto place = [&](std::size_t user) {
      return Axis{sample_.place[0][user], sample_.place[1][user], sample_.place[2][user]};
    };
    for (std::size_t first = 0; first < users; first += lanes) {
      Patch patch{place(first + lanes / 2), 0};
      for (std::size_t user = first; user < first + lanes; ++user)
        patch.radius = std::max(patch.radius, apart(patch.middle, place(user)));
      patches_.push_back(patch);
    }
    heard_.resize(patches_.size());
    served_.resize(patches_.size());
    loads_ = {{0}, {0}};
  }

  double lay(std::vector<Ring> rings, Tuning tuning, Team& team) override {
    std::size_t beams = 1;
    std::vector<Site> sites;
    for (const Ring& ring : rings) {
      sites.emplace_back(ring, beams, prints_[ring.footprint], radio_);
      beams += ring.platforms * radio_.beams;
    }
    if (beams * radio_.moments >= most_beams) throw std::length_error("too many beams to place");
    sites_ = std::move(sites);
    tuning_ = tuning;
    load_each_ = float(radio_.users * tuning.load * double(radio_.moments) / double(users));
    landed.assign(sites_.size(), true);
    loads_.count.resize(beams * radio_.moments);
    loads_.caused.resize(beams * radio_.moments);
    const auto choose = [&](std::size_t item, std::size_t) { hear_afresh<Act::choose>(item); };
    team.for_each(heard_.size(), choose, grain / 8);
    count_loads();
    for (Site& site : sites_) switch_on(site, &loads_.count[site.first_beam * radio_.moments]);
    const auto listen = [&](std::size_t item, std::size_t) { hear_afresh<Act::listen>(item); };
    team.for_each(heard_.size(), listen, grain / 8);
    return settle(team);
  }

  double lift(std::size_t number, Team& team) override {
    const Site& site = sites_[number];
    const float first = float(site.first_beam * radio_.moments),
                end = first + float(site.on.size());
    landed[number] = false;
    const auto forget = [&](std::size_t item, std::size_t) {
      if (!near(item, site.ring.axis, site.reach)) return;
      if (xsimd::any((heard_[item].beam >= first) & (heard_[item].beam < end))) {
        hear_afresh<Act::listen>(item);
      } else {
        hear_site<Act::forget>(site, item, heard_[item]);
      }
    };
    team.for_each(heard_.size(), forget, grain);
    return settle(team);
  }

  double land(std::size_t number, Axis axis, Team& team) override {
    const Site& site = sites_[number] = moved(number, axis);
    landed[number] = true;
    for (std::size_t item = 0; item < heard_.size(); ++item) {
      if (near(item, axis, site.reach)) hear_site<Act::listen>(site, item, heard_[item]);
    }
    return settle(team);
  }

  void offer(std::size_t number, std::span<const Axis> axes, std::span<double> shares,
             Team& team) const override {
    std::vector<Scratch> scratch(team.width());
    team.for_each(axes.size(), [&](std::size_t i, std::size_t worker) {
      shares[i] = share_ + gain_from(moved(number, axes[i]), scratch[worker]) / double(users);
    });
  }

  void describe(std::span<double> rows) const override {
    for (std::size_t item = 0; item < heard_.size(); ++item) {
      const Outcome found = outcome(heard_[item], loads_);
      std::size_t at = item * lanes;
      for (const Floats row : {found.chance, found.down, found.up}) {
        for (std::size_t i = 0; i < lanes; ++i) rows[at + i] = row.get(i);
        at += users;
      }
    }
  }

 private:
  struct Patch {
    Axis middle;
    double radius;
  };
  struct Scratch {
    Loads loads;
    std::vector<Heard> heard;
    std::vector<std::size_t> items, beyond;
  };

  void switch_on(Site& site, const float* counts) const {
    for (std::size_t i = 0; i < site.on.size(); ++i)
      site.on[i] = -std::expm1(-counts[i] * load_each_);
  }

  bool near(std::size_t item, const Axis& axis, double reach) const {
    const Axis step = mixed(1, axis, -1, patches_[item].middle);
    return dot(step, step) < (reach + patches_[item].radius) * (reach + patches_[item].radius);
  }

  // A lifted site somewhere else, with the beams on that users would join there.
  Site moved(std::size_t number, const Axis& axis) const {
    Ring ring = sites_[number].ring;
    ring.axis = axis;
    Site site(ring, sites_[number].first_beam, prints_[ring.footprint], radio_);
    const float first = float(site.first_beam * radio_.moments);
    std::vector<float> counts(site.on.size());
    for (std::size_t item = 0; item < heard_.size(); ++item) {
      if (!near(item, axis, site.reach)) continue;
      Heard after{.rank = heard_[item].rank};
      hear_site<Act::choose>(site, item, after);
      alignas(64) std::array<float, lanes> beams;
      (after.beam - first).store_aligned(beams.data());
      for (auto joins = (after.beam > 0.0f).mask(); joins; joins &= joins - 1)
        ++counts[std::size_t(int(beams[std::size_t(std::countr_zero(joins))]))];
    }
    switch_on(site, counts.data());
    return site;
  }

  template <Act act>
  SCRCOX_HOT void hear_site(const Site& site, std::size_t item, Heard& heard) const {
    hear<act>(sample_, prints_[site.ring.footprint], radio_, site, item * lanes, heard);
  }

  template <Act act>
  void hear_afresh(std::size_t item) {
    heard_[item] = {};
    for (std::size_t number = 0; number < sites_.size(); ++number) {
      const Site& site = sites_[number];
      if (landed[number] && near(item, site.ring.axis, site.reach))
        hear_site<act>(site, item, heard_[item]);
    }
  }

  Floats caused_by(const Heard& heard) const {
    return uplink_gain(radio_, heard) * (heard.others + heard.leak);
  }

  SCRCOX_HOT Outcome outcome(const Heard& heard, const Loads& loads) const {
    const Ints beam = xsimd::to_int(heard.beam);
    return outcome_of(radio_, tuning_, load_each_, heard, Floats::gather(loads.count.data(), beam),
                      Floats::gather(loads.caused.data(), beam));
  }

  void count_loads() {
    std::ranges::fill(loads_.count, 0.0f);
    std::ranges::fill(loads_.caused, 0.0f);
    for (const Heard& heard : heard_) loads_.add(heard.beam, Floats(1), caused_by(heard));
  }

  double settle(Team& team) {
    count_loads();
    const auto judge = [&](std::size_t item, std::size_t) {
      served_[item] = xsimd::reduce_add(outcome(heard_[item], loads_).chance);
    };
    team.for_each(heard_.size(), judge, grain);
    return share_ = std::accumulate(served_.begin(), served_.end(), 0.0) / double(users);
  }

  // How many more of the sample are served with this site.
  double gain_from(const Site& site, Scratch& scratch) const {
    auto& [loads, heard, items, beyond] = scratch;
    loads = loads_;
    heard.clear();
    items.clear();
    beyond.clear();
    for (std::size_t item = 0; item < heard_.size(); ++item) {
      // Nearly all who share a beam with a user in view are within one more reach.
      if (!near(item, site.ring.axis, 2 * site.reach)) continue;
      if (!near(item, site.ring.axis, site.reach)) {
        beyond.push_back(item);
        continue;
      }
      const Heard& before = heard_[item];
      Heard& after = heard.emplace_back(before);
      items.push_back(item);
      hear_site<Act::listen>(site, item, after);
      const auto joins = after.beam != before.beam;
      const Floats one = only_if(joins, Floats(1)), caused = caused_by(after);
      loads.add(before.beam, -one, only_if(!joins, caused) - caused_by(before));
      if (xsimd::any(joins)) loads.add(after.beam, one, one * caused);
    }
    double gain = 0;
    for (std::size_t i = 0; i < items.size(); ++i)
      gain += xsimd::reduce_add(outcome(heard[i], loads).chance) - served_[items[i]];
    loads.count[0] = loads_.count[0];
    for (const std::size_t item : beyond) {
      const Ints beam = xsimd::to_int(heard_[item].beam);
      const auto count_in = [&](const Loads& each) {
        return Floats::gather(each.count.data(), beam);
      };
      if (xsimd::any(count_in(loads) != count_in(loads_)))
        gain += xsimd::reduce_add(outcome(heard_[item], loads).chance) - served_[item];
    }
    return gain;
  }

  Sample sample_;
  std::vector<Footprint> prints_;
  Radio radio_;
  Tuning tuning_{};
  float load_each_ = 0;
  double share_ = 0;
  std::vector<Site> sites_;
  std::vector<Patch> patches_;  // for each vector of users, as are the next two
  std::vector<Heard> heard_;
  std::vector<double> served_;
  Loads loads_;
};

std::unique_ptr<Sketch> make(Sample sample, std::vector<Footprint> prints, Radio radio) {
  return std::make_unique<LaneSketch>(std::move(sample), std::move(prints), radio);
}

constexpr Kernels kernels{make};

}  // namespace
}  // namespace scrcox::SCRCOX_TARGET::sketch

template <>
const scrcox::placement::Kernels&
scrcox::table_for<scrcox::placement::Kernels, scrcox::Target::SCRCOX_TARGET>() {
  return SCRCOX_TARGET::sketch::kernels;
}
