#include "core/parallel.hpp"

#include <algorithm>
#include <cstdlib>
#include <exception>
#include <limits>
#include <utility>

#include "core/crew.hpp"
#include "core/processors.hpp"

#if defined(_OPENMP)
#include <omp.h>
#endif
#if !defined(__aarch64__)
#include <xmmintrin.h>
#endif

namespace scrcox {
namespace {

using Clock = std::chrono::steady_clock;
using namespace std::chrono_literals;

constexpr auto poll_interval = 40ms;

// Thrown to unwind a worker after another has failed. It never leaves the loop.
struct Stopped {};

const long importing_process = process_number();
bool forked_since_import() { return process_number() != importing_process; }

// The count that the user asked for with OMP_NUM_THREADS, or 0.
int asked_threads() {
  const char* const text = std::getenv("OMP_NUM_THREADS");
  if (text == nullptr) return 0;
  constexpr long most = 4096;  // far more than any machine has
  return static_cast<int>(std::clamp(std::strtol(text, nullptr, 10), 0L, most));
}

// Threads beyond a container's quota only get the whole process throttled.
const int most_default_threads =
    asked_threads() > 0 ? std::numeric_limits<int>::max() : processors::quota("");

#if defined(_OPENMP)
const bool born_of_fork = processors::may_be_a_fork();

int offered_threads() { return omp_get_max_threads(); }

bool binds_threads() {
#if _OPENMP >= 201307
  return omp_get_proc_bind() != omp_proc_bind_false;
#else
  return false;
#endif
}
#else
int offered_threads() {
  static const int asked = asked_threads();
  return asked > 0 ? asked : processors::allowed();
}
#endif

#if defined(_OPENMP)
// OpenMP's threads spin while they wait for each other. If two share a core, because the machine is
// busy or the system has put them so, each loop loses a time slice of some milliseconds. A crew
// sleeps instead, and never waits for a thread that has not begun. So after such a stall the crew
// takes over for a while: long enough that trying again costs under 1% of the time.
constexpr auto stall = 500us;
constexpr auto respite = 1s;
std::atomic<Clock::time_point> openmp_rests_until{};
#endif

// Calls `work` on this thread and on others, `workers` at most in all. On this thread, it returns
// only once the others have nothing left to do.
void spread(std::size_t workers, const std::function<void()>& work) {
#if defined(_OPENMP)
  // After a fork, libgomp waits for ever on the threads of its pool, which are gone. Any library
  // may have started that pool, even before we were imported.
  if (!born_of_fork && !forked_since_import() && Clock::now() >= openmp_rests_until.load()) {
    // OMP_PROC_BIND pins the calling thread too, and with it every process that it starts later.
    const processors::KeptAffinity kept(binds_threads());
    Clock::time_point done;
#pragma omp parallel num_threads(static_cast<int>(workers))
    {
      work();
      if (omp_get_thread_num() == 0) done = Clock::now();
    }
    if (Clock::now() - done > stall) openmp_rests_until = Clock::now() + respite;
    return;
  }
#endif
  Crew::run(workers - 1, work);
}

#if defined(__aarch64__)
constexpr std::uint64_t kernel_mode = 1u << 24;  // FPCR: flush to zero, round to nearest
std::uint64_t read_mode() {
  std::uint64_t mode;
  asm volatile("mrs %0, fpcr" : "=r"(mode));
  return mode;
}
void write_mode(std::uint64_t mode) { asm volatile("msr fpcr, %0" : : "r"(mode)); }
#else
constexpr std::uint64_t kernel_mode = 0x9fc0;  // MXCSR: the same, and no traps
std::uint64_t read_mode() { return _mm_getcsr(); }
void write_mode(std::uint64_t mode) { _mm_setcsr(static_cast<unsigned>(mode)); }
#endif

}  // namespace

FloatMode::FloatMode() : FloatMode(kernel_mode) {}
FloatMode::FloatMode(std::uint64_t mode) : previous_(read_mode()) { write_mode(mode); }
FloatMode::~FloatMode() { write_mode(previous_); }

#if defined(_OPENMP)
bool has_openmp() { return true; }
#else
bool has_openmp() { return false; }
#endif

int default_threads() {
  return forked_since_import() ? 1 : std::min(offered_threads(), most_default_threads);
}

Team::Team(int threads, std::function<void()> poll)
    : threads_(static_cast<std::size_t>(threads > 0 ? threads : default_threads())),
      poll_(std::move(poll)),
      owner_(std::this_thread::get_id()),
      next_poll_(Clock::now() + poll_interval) {}

void Team::check() {
  if (stopped_.load(std::memory_order_relaxed)) throw Stopped{};
  if (!poll_ || std::this_thread::get_id() != owner_ || Clock::now() < next_poll_) return;
  const FloatMode callers(mode_.previous());
  poll_();
  next_poll_ = Clock::now() + poll_interval;
}

void Team::for_each(std::size_t count, const Body& body, std::size_t grain) {
  const std::size_t workers = std::min(width(), count / grain);
  if (workers > 1) return run_parallel(count, workers, body);
  for (std::size_t item = 0; item < count; ++item) {
    if (item % grain == 0) check();
    body(item, 0);
  }
}

void Team::for_each_outer(std::size_t count, const Body& body) {
  if (count >= 4 * width()) return for_each(count, body);
  for (std::size_t item = 0; item < count; ++item) body(item, 0);
}

void Team::run_parallel(std::size_t count, std::size_t workers, const Body& body) {
  std::atomic<std::size_t> next_item = 0, next_worker = 0, finished = 0;
  std::exception_ptr failure;

  // The owner must go on polling while the others finish, which it could not do in the barrier.
  const auto wait_for_others = [&] {
    const auto patience = Clock::now() + 5ms;
    while (finished.load() < count) {
      check();
      if (Clock::now() < patience) {
        std::this_thread::yield();
      } else {
        std::this_thread::sleep_for(200us);
      }
    }
  };
  const auto work = [&] {
    const FloatMode mode;
    const std::size_t worker = next_worker++;
    try {
      for (std::size_t item = next_item++; item < count; item = next_item++) {
        check();
        body(item, worker);
        ++finished;
      }
      if (std::this_thread::get_id() == owner_) wait_for_others();
    } catch (...) {
      if (!stopped_.exchange(true)) failure = std::current_exception();
    }
  };

  running_ = true;
  {
    // Threads that start here inherit this mode and outlive the call.
    const FloatMode callers(mode_.previous());
    spread(workers, work);
  }
  running_ = false;
  if (failure) std::rethrow_exception(failure);
}

}  // namespace scrcox
