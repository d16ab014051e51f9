// What the operating system says of this process's processors. Only Linux says much.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <limits>
#include <string>
#include <thread>

#if defined(__linux__)
#include <sched.h>
#endif

namespace scrcox::processors {

// The start of a small file, or nothing if it cannot be read.
inline std::string text_of(const std::string& path) {
  std::string text(8192, '\0');
  std::FILE* const file = std::fopen(path.c_str(), "r");
  if (file == nullptr) return "";
  text.resize(std::fread(text.data(), 1, text.size(), file));
  std::fclose(file);
  return text;
}

// The least quota, in cores, of a control group and of those above it. A container may see only
// the top of that path, so groups that are missing are passed over.
inline double least_quota(const std::string& mount, std::string group) {
  double least = std::numeric_limits<double>::infinity();
  for (;;) {
    // Version 2 has both numbers in one file, and version 1 a file for each.
    const std::string stem = mount + group + "/cpu.";
    const std::string text =
        text_of(stem + "max") + text_of(stem + "cfs_quota_us") + text_of(stem + "cfs_period_us");
    char* rest = nullptr;
    const double quota = std::strtod(text.c_str(), &rest), period = std::strtod(rest, nullptr);
    if (quota > 0 && period > 0) least = std::min(least, quota / period);
    const std::size_t slash = group.rfind('/');
    if (slash == std::string::npos) return least;
    group.resize(slash);
  }
}

// The cores that a container's CPU quota pays for, rounded up; a vast number if there is none.
// `root` goes before every path.
inline int quota(const std::string& root) {
  double least = std::numeric_limits<int>::max();
  const std::string groups = text_of(root + "/proc/self/cgroup"), mount = root + "/sys/fs/cgroup";
  for (std::size_t start = 0; start < groups.size();) {
    // A line is "number:controllers:group". Version 2 names no controllers.
    const std::size_t end = std::min(groups.find('\n', start), groups.size());
    const std::string line = groups.substr(start, end - start);
    start = end + 1;
    const std::size_t first = line.find(':'), second = line.find(':', first + 1);
    if (second == std::string::npos) continue;
    const std::string controllers = line.substr(first + 1, second - first - 1) + ",";
    const std::string group = line.substr(second + 1);
    if (controllers == ",") {
      least = std::min(least, least_quota(mount, group));
    } else if (controllers.starts_with("cpu,") || controllers.find(",cpu,") != std::string::npos) {
      least = std::min(least, least_quota(mount + "/cpu", group));
    }
  }
  return static_cast<int>(std::ceil(least));
}

// The cores that this thread may run on.
inline int allowed() {
#if defined(__linux__)
  cpu_set_t cores;
  if (sched_getaffinity(0, sizeof cores, &cores) == 0) return CPU_COUNT(&cores);
#endif
  return static_cast<int>(std::max(1u, std::thread::hardware_concurrency()));
}

// Whether this process may have been forked with no exec since.
inline bool may_be_a_fork() {
#if defined(__linux__)
  constexpr unsigned forked_without_exec = 0x40;  // the kernel's PF_FORKNOEXEC
  const std::string status = text_of("/proc/self/stat");
  const std::size_t name_end = status.rfind(')');
  unsigned flags = 0;  // and some sandboxes report no flags at all
  if (name_end != std::string::npos) {
    std::sscanf(status.c_str() + name_end, ") %*c %*d %*d %*d %*d %*d %u", &flags);
  }
  return flags == 0 || (flags & forked_without_exec) != 0;
#else
  return false;
#endif
}

// If it is wanted, gives this thread its own cores back at the end of a scope.
class KeptAffinity {
 public:
  KeptAffinity(const KeptAffinity&) = delete;
  KeptAffinity& operator=(const KeptAffinity&) = delete;
#if defined(__linux__)
  explicit KeptAffinity(bool wanted)
      : kept_(wanted && sched_getaffinity(0, sizeof cores_, &cores_) == 0) {}
  ~KeptAffinity() {
    if (kept_) sched_setaffinity(0, sizeof cores_, &cores_);
  }

 private:
  cpu_set_t cores_;
  bool kept_;
#else
  explicit KeptAffinity(bool) {}
#endif
};

}  // namespace scrcox::processors
