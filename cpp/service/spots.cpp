// Orders spots by halving them again and again, and groups them into patches.
#include <algorithm>
#include <cmath>

#include "service/scene.hpp"

namespace scrcox::service {
namespace {

constexpr double per_degree = pi / 180;

// A patch's radius, in reaches. A small one lists few platforms that nobody in it sees. Where
// people are sparse it may grow, to fill a few vectors, until single precision would begin to show.
constexpr double usual_radius = 1, largest_radius = 4, few_people = 96;
constexpr double fewest_ordered =
    6;  // people; fitted, since a vector seldom starts where a part does

struct Item {
  Vector at;
  float radius, people;
  std::uint32_t index;
};

Box box_of(const SpotColumns& columns, std::size_t i, Item& item) {
  const double latitude = columns.latitude[i] * per_degree;
  const double longitude = columns.longitude[i] * per_degree;
  double sine = std::sin(latitude), cosine = std::cos(latitude), half_rise = 0;
  const double half_height = columns.height[i] * per_degree / 2;
  const double half_width = columns.width[i] * per_degree / 2;
  if (half_height > 0) {
    // The box's middle is where it has equal areas to the north and south.
    half_rise = cosine * std::sin(half_height);
    cosine = std::hypot(cosine, sine * std::sin(half_height));
    sine *= std::cos(half_height);
    item.radius =
        static_cast<float>(std::hypot(1.42 * half_height, half_width * (cosine + half_height)));
  }
  const double east = std::sin(longitude), front = std::cos(longitude);
  item.at = {cosine * front, cosine * east, sine};
  const auto single = [](double value) { return static_cast<float>(value); };
  return {single(sine),  single(cosine),    single(east),
          single(front), single(half_rise), single(half_width / pi)};
}

class Sorter {
 public:
  Sorter(std::vector<Item>& items, std::vector<Patch>& patches, double reach, Team& team)
      : items_(items), patches_(patches), reach_(reach), team_(team) {}

  void split(std::uint32_t first, std::uint32_t end, bool in_patch) {
    if (end - first > 4096) team_.check();
    Vector lo = items_[first].at, hi = lo;
    double people = 0, widest = 0;
    for (std::uint32_t i = first; i < end; ++i) {
      for (std::size_t axis = 0; axis < 3; ++axis) {
        lo[axis] = std::min(lo[axis], items_[i].at[axis]);
        hi[axis] = std::max(hi[axis], items_[i].at[axis]);
      }
      people += items_[i].people;
      widest = std::max<double>(widest, items_[i].radius);
    }
    const Vector sides{hi[0] - lo[0], hi[1] - lo[1], hi[2] - lo[2]};
    const bool alone = end - first == 1;
    if (!in_patch) {
      const double radius = std::hypot(sides[0], sides[1], sides[2]) / 2 + widest;
      const double most = reach_ * (people <= few_people ? largest_radius : usual_radius);
      in_patch = alone || radius <= std::min(most, 0.5);
      if (in_patch) patches_.push_back({{}, 0, first, end, false});
    }
    if (alone || (in_patch && people <= fewest_ordered)) return;
    const auto axis = static_cast<std::size_t>(std::ranges::max_element(sides) - sides.begin());
    const std::uint32_t middle = first + (end - first) / 2;
    // The half that is nearer to the last spot goes first, so that the order makes few jumps.
    const double way = first > 0 && 2 * items_[first - 1].at[axis] > lo[axis] + hi[axis] ? -1 : 1;
    std::nth_element(
        items_.begin() + first, items_.begin() + middle, items_.begin() + end,
        [=](const Item& a, const Item& b) { return way * a.at[axis] < way * b.at[axis]; });
    split(first, middle, in_patch);
    split(middle, end, in_patch);
  }

 private:
  std::vector<Item>& items_;
  std::vector<Patch>& patches_;
  double reach_;
  Team& team_;
};

void centre(Patch& patch, std::span<const Item> items) {
  Vector& middle = patch.centre;
  for (const Item& item : items) {
    for (std::size_t axis = 0; axis < 3; ++axis) middle[axis] += item.at[axis];
  }
  const double length = std::hypot(middle[0], middle[1], middle[2]);
  for (double& part : middle) part /= length;
}

}  // namespace

Spots::Spots(const SpotColumns& columns, double reach, Team& team) {
  const std::size_t count = columns.latitude.size();
  std::vector<Item> items(count);
  const bool has_boxes = std::ranges::any_of(columns.height, [](double side) { return side > 0; });
  std::vector<Box> unordered(has_boxes ? count : 0);
  const auto describe = [&](std::size_t i, std::size_t) {
    const Box box = box_of(columns, i, items[i]);
    if (has_boxes) unordered[i] = box;
    items[i].people = static_cast<float>(columns.users[i] + columns.probes[i]);
    items[i].index = static_cast<std::uint32_t>(i);
  };
  team.for_each((count + 4095) / 4096, [&](std::size_t block, std::size_t worker) {
    for (std::size_t i = 4096 * block; i < std::min(count, 4096 * (block + 1)); ++i)
      describe(i, worker);
  });
  Sorter(items, patches, reach, team).split(0, static_cast<std::uint32_t>(count), false);

  offsets.reserve(count), given_as.reserve(count);
  for (Patch& patch : patches) {
    const std::span<const Item> own(&items[patch.first], patch.end - patch.first);
    centre(patch, own);
    for (const Item& item : own) {
      const double x = item.at[0] - patch.centre[0], y = item.at[1] - patch.centre[1];
      const double z = item.at[2] - patch.centre[2];
      patch.radius = std::max(patch.radius, std::sqrt(x * x + y * y + z * z) + item.radius);
      offsets.push_back({static_cast<float>(x), static_cast<float>(y), static_cast<float>(z)});
      given_as.push_back(item.index);
      if (has_boxes) boxes.push_back(unordered[item.index]);
    }
  }
  seat_probes(columns);
  line_up_users(columns.users);
}

void Spots::seat_probes(const SpotColumns& columns) {
  const auto whole = [](double number) { return static_cast<std::uint32_t>(number); };
  shifts.resize(columns.shift.empty() ? 1 : whole(std::ranges::max(columns.shift)) + 1);
  places = columns.place.empty() ? 0 : whole(std::ranges::max(columns.place)) + 1;
  for (std::uint32_t number = 0; number < shifts.size(); ++number) {
    Shift& shift = shifts[number];
    double owed = 0;  // what rounding has taken from the weights so far, which the next makes up
    for (std::uint32_t patch = 0; patch < patches.size(); ++patch) {
      std::size_t seat = rows.size() * row_length;
      for (std::uint32_t spot = patches[patch].first; spot < patches[patch].end; ++spot) {
        const std::size_t i = given_as[spot];
        if (!columns.shift.empty() && columns.shift[i] != number) continue;
        const std::uint32_t probes = whole(columns.probes[i]);
        if (probes == 0) continue;
        patches[patch].probed = true;
        if (places > 0) {
          const auto first = static_cast<std::uint32_t>(seat), place = whole(columns.place[i]);
          const auto part = static_cast<float>(columns.part[i] / probes);
          part == 1 ? lone.push_back({first, place})
                    : shift.shared.push_back({first, probes, place, part});
        }
        owed += columns.weight[i] * unit;
        const std::uint32_t weight =
            columns.weight[i] > 0 ? whole(std::max(0.0, owed / probes + 0.5)) : 0;
        owed -= static_cast<double>(weight) * probes;
        for (const std::size_t end = seat + probes; seat < end; ++seat) {
          const std::size_t at = seat % row_length;
          if (at == 0)
            shift.rows.push_back({static_cast<std::uint32_t>(rows.size()), patch, 0}),
                rows.emplace_back();
          ++shift.rows.back().count;
          ProbeRow& row = rows.back();
          for (std::size_t axis = 0; axis < 3; ++axis) row.offset[axis][at] = offsets[spot][axis];
          row.spot[at] = spot, row.weight[at] = weight;
        }
      }
    }
    for (const Seats& seats : shift.shared) shared_places.push_back(seats.place);
  }
  std::ranges::sort(shared_places);
  shared_places.erase(std::unique(shared_places.begin(), shared_places.end()), shared_places.end());
}

void Spots::line_up_users(std::span<const double> means) {
  for (const std::uint32_t i : given_as) stretch_ends.push_back(users += means[i]);
  if (!(users > 1e-290)) {
    users = 0;
    return;
  }
  // With several parts for each spot, a search seldom takes more than one step. A guide that is
  // too large for the cache would cost more than it saves.
  const std::size_t count = given_as.size(),
                    parts = std::max(count, std::min<std::size_t>(8 * count, 1 << 17));
  guide_scale = static_cast<double>(parts) / users;
  std::uint32_t spot = 0;
  for (std::size_t part = 0; part <= parts; ++part) {
    while (spot + 1 < count && stretch_ends[spot] * guide_scale < static_cast<double>(part)) ++spot;
    guide.push_back(spot);
  }
}

}  // namespace scrcox::service
