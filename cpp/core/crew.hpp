// Standard threads for the parallel loop, where OpenMP is missing or would hang.
#pragma once

#include <atomic>
#include <condition_variable>
#include <cstddef>
#include <functional>
#include <memory>
#include <mutex>
#include <system_error>
#include <thread>

#if !defined(_WIN32)
#include <unistd.h>
#endif

namespace scrcox {

// A number that changes in a forked child.
inline long process_number() {
#if defined(_WIN32)
  return 0;  // Windows cannot fork
#else
  return getpid();
#endif
}

// Threads that sleep between loops, since starting them takes as long as a short loop.
class Crew {
 public:
  // Calls `work` on this thread, and on each of `helpers` others that wakes before that call ends.
  // So any one call must be able to do all the work. It must not throw.
  static void run(std::size_t helpers, const std::function<void()>& work) {
    // One crew is kept for the next loop. A loop that finds it taken starts its own.
    static std::atomic<Crew*> spare = nullptr;
    Crew* crew = spare.exchange(nullptr);
    // A parent's crew is left alone: its threads are gone, and one of them may hold its lock.
    if (crew == nullptr || crew->process_ != process_number()) crew = new Crew;
    crew->share(helpers, work);
    Crew* const other = spare.exchange(crew);
    if (other != nullptr && other->process_ == crew->process_) delete other;
  }

 private:
  // The threads are never joined, which could hang at exit. So they own this with the crew.
  struct Board {
    std::mutex mutex;
    std::condition_variable called, all_back;
    const std::function<void()>* work = nullptr;
    std::size_t wanted = 0, working = 0;
    bool dismissed = false;
  };

  ~Crew() {
    const std::lock_guard lock(board_->mutex);
    board_->dismissed = true;
    board_->called.notify_all();
  }

  static void serve(const std::shared_ptr<Board>& board) {
    std::unique_lock lock(board->mutex);
    for (;;) {
      board->called.wait(lock, [&] { return board->wanted > 0 || board->dismissed; });
      if (board->dismissed) return;
      --board->wanted;
      ++board->working;
      const auto* const work = board->work;
      lock.unlock();
      (*work)();
      lock.lock();
      if (--board->working == 0) board->all_back.notify_one();
    }
  }

  void share(std::size_t helpers, const std::function<void()>& work) {
    try {
      for (; threads_ < helpers; ++threads_) {
        std::thread([board = board_] { serve(board); }).detach();
      }
    } catch (const std::system_error&) {
      // The system has no more threads to give, and fewer reach the same result.
    }
    std::unique_lock lock(board_->mutex);
    board_->work = &work;
    board_->wanted = helpers;
    lock.unlock();
    board_->called.notify_all();
    work();
    lock.lock();
    board_->wanted = 0;
    board_->all_back.wait(lock, [&] { return board_->working == 0; });
  }

  std::shared_ptr<Board> board_ = std::make_shared<Board>();
  std::size_t threads_ = 0;
  long process_ = process_number();
};

}  // namespace scrcox
