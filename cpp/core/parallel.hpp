// The one parallel loop. It owns the thread count, interruption, exceptions and fork.
#pragma once

#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <thread>

namespace scrcox {

// Sets this thread's floating-point mode for one scope. Kernels run with subnormals flushed to
// zero, since arithmetic on them is very slow; the caller's mode always comes back.
class FloatMode {
 public:
  FloatMode();
  explicit FloatMode(std::uint64_t mode);
  FloatMode(const FloatMode&) = delete;
  FloatMode& operator=(const FloatMode&) = delete;
  ~FloatMode();

  std::uint64_t previous() const { return previous_; }

 private:
  std::uint64_t previous_;
};

bool has_openmp();

// OMP_NUM_THREADS, or else the cores that this process may use, within any CPU quota. It is 1 in a
// child forked since the import, which is usually one worker of many.
int default_threads();

// The threads of one call into the core.
//
// Items are handed out in no fixed order. So that results do not depend on the thread count, a
// body writes only to its own item's slot, or adds integers.
class Team {
 public:
  using Body = std::function<void(std::size_t item, std::size_t worker)>;

  // `threads` is 0 for the default. `poll`, which may be empty, is called now and then on the
  // constructing thread, and throws to stop the work.
  Team(int threads, std::function<void()> poll);

  // The most workers that a loop started here can have: 1 inside another loop.
  std::size_t width() const { return running_ ? 1 : threads_; }

  // Runs body for each item below `count`, with at least `grain` items for each worker. The first
  // exception stops the other workers and is rethrown here.
  void for_each(std::size_t count, const Body& body, std::size_t grain = 1);

  // For items that have parallel loops of their own: spreads the items if there are enough of
  // them, and otherwise leaves the threads to their loops.
  void for_each_outer(std::size_t count, const Body& body);

  // Throws if the work must stop. A long body calls it every few milliseconds.
  void check();

 private:
  void run_parallel(std::size_t count, std::size_t workers, const Body& body);

  FloatMode mode_;
  std::size_t threads_;
  std::function<void()> poll_;
  std::thread::id owner_;
  std::chrono::steady_clock::time_point next_poll_;
  bool running_ = false;
  std::atomic<bool> stopped_ = false;
};

}  // namespace scrcox
