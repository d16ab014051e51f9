// The platforms that a batch of people see, and which beam serves each of them.
#pragma once

#include "service/path.hpp"

namespace scrcox::SCRCOX_TARGET::serving {

// The beam that serves each lane. A lane with no platform in view has the beam after the last.
struct Server {
  Mask found() const { return ~same(platform, Ints(-1)); }

  Ints platform, beam, channel, tier;
  Floats power;  // the level times the beam's gain
  Floats rank;   // by which it won
  Triple to;     // only if any beam is steered
};

class Sight {
 public:
  Sight(const Scene& scene, Field& field) : scene_(scene), field_(field) {}

  std::span<Path> paths() { return {paths_.data(), count_}; }
  const Platform& platform_of(const Path& path) const { return field_.platforms[path.platform]; }

  // After serve(), each group's servers.
  std::array<Server, most_groups> servers;

  // After serve(all), each beam's gain toward the people. A steered beam points at them.
  const Floats* gains(const Path& path) const { return &gains_[path.first_gain]; }

  // Finds the platforms in view.
  SCRCOX_HOT void look(Batch batch) {
    batch_ = batch, count_ = 0;
    for (std::uint32_t group = 0; group < batch.size(); ++group) look(batch[group], group);
  }

  // Drops the paths that are not wanted.
  void keep_if(const auto& wanted) {
    std::size_t kept = 0;
    for (const Path& path : paths()) {
      const bool keep = wanted(path);
      paths_[kept] = path;  // a copy costs less than a branch that cannot be predicted
      kept += keep;
    }
    count_ = kept;
  }

  // A path's state and shadowing are the same whenever they are asked for.
  SCRCOX_HOT void trace_all() {
    const auto key = [&](const Path& path) { return batch_[path.group].key.all(); };
    for (Path& path : paths()) draw_shadow(path, key(path), platform_of(path));
    for (Path& path : paths()) draw_state(path, key(path), platform_of(path));
    for (Path& path : paths()) settle_level(path);
  }

  // With `all`, every path is traced and keeps its gains. Otherwise only those that may serve are.
  SCRCOX_HOT void serve(bool all) {
    const Floats zero(0), lowest(-std::numeric_limits<float>::infinity());
    for (Server& server : std::span(servers.data(), batch_.size())) {
      server = {Ints(-1), whole(field_.beams), Ints(-1), Ints(0), zero, lowest, {zero, zero, zero}};
    }
    if (!scene_.strongest) {
      for (const Path& path : paths()) compete(path, -path.squared);
      if (!all) keep_if([&](const Path& path) { return xsimd::any(is_served_by(path)); });
    }
    trace_all();
    std::size_t used = 0;
    for (Path& path : paths()) {
      path.first_gain = static_cast<std::uint32_t>(used);
      used += path.radio->beam_count();
    }
    if (gains_.size() < used) gains_.resize(2 * used);
    for (std::size_t first = 0; first < count_;) first += find_gains(paths().subspan(first));
    for (const Path& path : paths()) offer(path);
  }

 private:
  void look(const Group& people, std::uint32_t group) {
    const std::span<const Candidate> near = field_.near(people.patch);
    if (paths_.size() < count_ + near.size()) paths_.resize(2 * (count_ + near.size()));
    const Vector& centre = field_.patches()[people.patch].centre;
    const Floats height = scene_.ground ? heights(people) : Floats(0);
    Triple at, up;
    for (std::size_t axis = 0; axis < 3; ++axis) {
      const Floats offset = people.offset[axis].all();
      up[axis] = offset + static_cast<float>(centre[axis]);
      at[axis] = offset * static_cast<float>(scene_.earth_radius) + height * up[axis];
    }
    const Mask present = first_lanes(people.count);
    Path *const first = paths_.data() + count_, *path = first;
    for (const auto& [offset, mask, platform, radio] : near) {
      const Triple way{offset[0] - at[0], offset[1] - at[1], offset[2] - at[2]};
      const Floats squared = dot(way, way), rise = dot(way, up);
      const Mask seen = present & (rise * xsimd::abs(rise) > squared * mask);
      // Always written, and kept if it is seen, since a branch here could not be predicted.
      path->way = way, path->squared = squared, path->rise = rise;
      path->seen = seen, path->platform = platform, path->group = group, path->radio = radio;
      path += xsimd::any(seen);
    }
    const std::span<Path> found(first, path);
    count_ += scene_.ground ? hide(people, up, found) : found.size();
  }

  Mask is_served_by(const Path& path) const {
    return same(servers[path.group].platform, whole(path.platform));
  }

  // Of several with the same rank, the first keeps its users.
  Mask compete(const Path& path, Floats rank) {
    Server& server = servers[path.group];
    const Mask wins = path.seen & (rank > server.rank);
    server.rank = xsimd::select(wins, rank, server.rank);
    server.platform = select(wins, whole(path.platform), server.platform);
    return wins;
  }

  // Does the first few paths, together if they have the same antenna, and returns how many.
  std::size_t find_gains(std::span<const Path> rest) {
    const Radio& radio = *rest[0].radio;
    if (!radio.beams) {
      gains_[rest[0].first_gain] = Floats(1);
      return 1;
    }
    constexpr std::size_t together = 4;
    std::size_t count = 1;
    while (count < std::min(together, rest.size()) && rest[count].radio == &radio) ++count;
    if (count == together) {
      find_gains<together>(*radio.beams, rest);
    } else if (count >= 2) {
      find_gains<2>(*radio.beams, rest), count = 2;
    } else {
      find_gains<1>(*radio.beams, rest);
    }
    return count;
  }

  template <std::size_t count>
  SCRCOX_HOT void find_gains(const Beams& beams, std::span<const Path> rest) {
    const auto part = [&](std::size_t axis) {
      return by_parts<Pack<count>>([&](std::size_t k) { return rest[k].way[axis]; });
    };
    const Direction<Pack<count>> to{part(0), part(1), part(2)};
    Floats* const gains = &gains_[rest[0].first_gain];
    for (std::size_t beam = 0, size = beams.size(); beam < size; ++beam) {
      const Pack<count> gain = beam_gain(beams, beam, to);
      for (std::size_t k = 0; k < count; ++k) gains[k * size + beam] = gain[k];
    }
  }

  // Offers a platform's best beam.
  void offer(const Path& path) {
    const Platform& platform = platform_of(path);
    const Radio& radio = *path.radio;
    const Floats* const gain = gains(path);
    Floats most = gain[0];
    Ints which(0), channel(radio.channels[0]);
    for (std::size_t beam = 1; beam < radio.beam_count(); ++beam) {
      which = select(gain[beam] > most, whole(beam), which);
      channel = select(gain[beam] > most, Ints(radio.channels[beam]), channel);
      most = xsimd::max(most, gain[beam]);
    }
    const Floats power = path.level * most;
    const Mask wins =
        scene_.strongest ? compete(path, power * radio.down.bias) : is_served_by(path);
    Server& server = servers[path.group];
    server.beam = select(wins, which + whole(platform.first_beam), server.beam);
    server.channel = select(wins, channel, server.channel);
    server.tier = select(wins, whole(platform.tier), server.tier);
    server.power = xsimd::select(wins, power, server.power);
    for (std::size_t axis = 0; scene_.steered && axis < 3; ++axis)
      server.to[axis] = xsimd::select(wins, path.way[axis], server.to[axis]);
  }

  [[gnu::noinline]] Floats heights(const Group& people) const {
    Lanes<float> height;
    for (std::size_t lane = 0; lane < people.count; ++lane) {
      const std::size_t place = scene_.spots.given_as[people.spot[lane]];
      height[lane] = static_cast<float>(scene_.ground->height_km(place));
    }
    return height.all();
  }

  // Takes what the ground blocks out of view, and returns how many paths are left.
  [[gnu::noinline]] std::size_t hide(const Group& people, const Triple& up, std::span<Path> found) {
    const Floats per_across = 1.0f / xsimd::sqrt(up[0] * up[0] + up[1] * up[1] + 1e-30f);
    const Triple east{-up[1] * per_across, up[0] * per_across, Floats(0)};
    const Triple north{-up[2] * east[1], up[2] * east[0], up[0] * east[1] - up[1] * east[0]};
    std::size_t kept = 0;
    for (Path& path : found) {
      const Lanes<float> x(dot(path.way, east)), y(dot(path.way, north)), z(path.rise);
      Lanes<float> open(only_if(path.seen, Floats(1)));
      for (std::size_t lane = 0; lane < people.count; ++lane) {
        const std::size_t place = scene_.spots.given_as[people.spot[lane]];
        if (open[lane] > 0 && scene_.ground->blocks(place, x[lane], y[lane], z[lane]))
          open[lane] = 0;
      }
      path.seen = open.all() > 0.0f;
      if (xsimd::any(path.seen)) found[kept++] = path;
    }
    return kept;
  }

  const Scene& scene_;
  Field& field_;
  Batch batch_;
  std::vector<Path> paths_;
  std::vector<Floats> gains_;
  std::size_t count_ = 0;
};

}  // namespace scrcox::SCRCOX_TARGET::serving
