// The platforms of one trial, and which of them a patch of ground might see.
#pragma once

#include "core/random.hpp"
#include "service/scene.hpp"

namespace scrcox::service {

struct Platform {
  Vector at;
  std::array<float, 3> ahead, right, down;
  std::array<std::uint32_t, 3> keys;  // with a user's key, these fix the path between them
  std::uint32_t tier, first_beam;
};

// A platform that someone in a patch might see.
struct Candidate {
  std::array<float, 3> offset;  // in km, from the ground at the patch's centre
  float mask;                   // the square of the sine of its least elevation
  std::uint32_t platform;
  const Radio* radio;
};

class Field {
 public:
  explicit Field(const Scene& scene) : scene_(scene), slabs_(scene.radios.size()) {}

  // Draws the networks, or turns the fleet's rings.
  void draw(Random& random, Team& team);

  // The scene's patches. People who gather about anchors may be anywhere, so for them patches are
  // added as they come.
  const std::vector<Patch>& patches() const {
    return scene_.gathering ? added_ : scene_.spots.patches;
  }
  void add_patch(const Vector& centre, double radius);

  // The list holds until the next call.
  std::span<const Candidate> near(std::size_t patch);

  std::vector<Platform> platforms;
  std::size_t beams = 0;

  // The unit vectors about which people gather. The first few have probes as well as users.
  std::vector<Vector> anchors;
  std::size_t probed_anchors = 0;

 private:
  // One tier's platforms in slabs along one axis. It is made afresh for each trial, in a tenth of
  // the time that a tree would take.
  struct Slabs {
    struct Entry {
      std::array<float, 3> up;
      std::uint32_t platform;
    };
    std::size_t slab_at(double coordinate) const;

    std::vector<Entry> entries;
    std::vector<std::uint32_t> starts;
    std::size_t axis;
    double low, scale;
  };

  void turn_fleet(Random& random);
  void draw_network(std::uint32_t tier, Random& random, Team& team);
  void draw_ring(std::uint32_t tier, double haversine, Random& random, Team& team);
  void add(const Vector& at, const Vector& bearing, std::uint32_t tier, Random& random);
  void index(std::size_t tier, std::size_t first);

  const Scene& scene_;
  std::vector<Slabs> slabs_;
  std::vector<Patch> added_;
  std::vector<std::array<double, 2>> turns_;
  std::vector<Candidate> candidates_;
  std::vector<std::array<std::size_t, 2>> listed_;  // each patch's stretch of the candidates
  std::vector<std::uint32_t> found_;
  // Of the network being drawn: its ring angle's cosine and sine, and the least z that is kept.
  std::array<double, 2> ring_{};
  double lowest_ = 0;
  std::size_t drawn_ = 0;
};

}  // namespace scrcox::service
