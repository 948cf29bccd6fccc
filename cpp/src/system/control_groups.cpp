#include "system/control_groups.hpp"

#include <algorithm>
#include <cmath>
#include <fstream>
#include <limits>
#include <sstream>
#include <vector>

namespace fastgft::detail::system {
namespace {

/// A hierarchy of groups, from the group `top` down, as it appears at `folder`.
struct GroupMount {
  std::string top;
  std::string folder;
};

bool lists(const std::string& with_commas, const std::string& words) {
  return ("," + with_commas + ",").find("," + words + ",") != std::string::npos;
}

/// The kernel writes a blank in a path as \040.
std::string unescaped(std::string path) {
  for (std::size_t at = 0; (at = path.find('\\', at)) != std::string::npos; ++at) {
    const std::string digits = path.substr(at + 1, 3);
    if (digits.size() == 3 && digits.find_first_not_of("01234567") == std::string::npos) {
      path.replace(at, 4, 1, static_cast<char>(std::stoi(digits, nullptr, 8)));
    }
  }
  return path;
}

/// Those of version 1 with these controllers, or without any those of version 2.
std::vector<GroupMount> group_mounts(const std::string& controllers, const std::string& root) {
  std::ifstream table(root + "/proc/self/mountinfo");
  if (!table) return {{"/", "/sys/fs/cgroup/" + controllers}};
  std::vector<GroupMount> mounts;
  // Each line is: number parent device top folder, some options, - type source options.
  for (std::string line; std::getline(table, line);) {
    std::istringstream fields(line);
    std::string skipped, top, folder, type, options;
    fields >> skipped >> skipped >> skipped >> top >> folder;
    while (fields >> skipped && skipped != "-") {
    }
    fields >> type;
    while (fields >> options) {  // The source may be empty.
    }
    if (controllers.empty() ? type == "cgroup2" : type == "cgroup" && lists(options, controllers)) {
      mounts.push_back({unescaped(top), unescaped(folder)});
    }
  }
  return mounts;
}

/// A container's mount starts at the container's group, while `group` may count from the host's.
void add_folders(const GroupMount& mount, const std::string& group, const std::string& root,
                 std::vector<std::string>& folders) {
  const std::string top = mount.top == "/" ? "" : mount.top;
  if ((group + "/").rfind(top + "/", 0) == 0) {
    for (std::size_t end = group.size(); end > top.size(); end = group.rfind('/', end - 1)) {
      folders.push_back(root + mount.folder + group.substr(top.size(), end - top.size()));
    }
  } else if (top.rfind("/..", 0) != 0) {
    return;  // The mount shows other groups. With "/..", it starts above all that have a name here.
  }
  folders.push_back(root + mount.folder);
}

constexpr double kUnlimited = std::numeric_limits<double>::infinity();

/// Without a limit, the quota is -1 in version 1 and "max" in version 2.
double cpus_in(const std::string& folder) {
  long long quota = 0;
  long long period = 0;
  if (std::ifstream both(folder + "/cpu.max"); both) {
    both >> quota >> period;
  } else {
    std::ifstream(folder + "/cpu.cfs_quota_us") >> quota;
    std::ifstream(folder + "/cpu.cfs_period_us") >> period;
  }
  if (quota <= 0 || period <= 0) return kUnlimited;
  return static_cast<double>(quota) / static_cast<double>(period);
}

/// Without a limit, it is huge in version 1 and "max" in version 2.
double bytes_in(const std::string& folder) {
  std::ifstream file(folder + "/memory.max");
  if (!file) file.open(folder + "/memory.limit_in_bytes");
  long long bytes = 0;
  return file >> bytes && bytes > 0 ? static_cast<double>(bytes) : kUnlimited;
}

std::vector<std::string> group_folders(const std::string& controller, const std::string& root) {
  std::ifstream memberships(root + "/proc/self/cgroup");
  std::vector<std::string> folders;
  // Each line is number:controllers:group, with no controllers in version 2.
  for (std::string number, controllers, group; std::getline(memberships, number, ':') &&
                                               std::getline(memberships, controllers, ':') &&
                                               std::getline(memberships, group);) {
    if (!controllers.empty() && !lists(controllers, controller)) continue;
    for (const GroupMount& mount : group_mounts(controllers, root)) {
      add_folders(mount, group, root, folders);
    }
  }
  return folders;
}

template <class Count>
std::optional<Count> tightest(const std::string& controller, const std::string& root,
                              double (*limit_in)(const std::string&)) {
  double limit = kUnlimited;
  for (const std::string& folder : group_folders(controller, root)) {
    limit = std::min(limit, limit_in(folder));
  }
  if (limit == kUnlimited) return std::nullopt;
  return static_cast<Count>(std::ceil(limit));
}

}  // namespace

std::optional<std::size_t> cpus_of_control_groups(const std::string& root) {
  return tightest<std::size_t>("cpu", root, cpus_in);
}

std::optional<std::uint64_t> memory_of_control_groups(const std::string& root) {
  return tightest<std::uint64_t>("memory", root, bytes_in);
}

}  // namespace fastgft::detail::system
