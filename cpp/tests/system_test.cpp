// The system layer, against what each system itself says.
#include "system/system.hpp"

#include <cstdlib>
#include <filesystem>
#include <fstream>

#include "expect.hpp"

#ifdef _WIN32
#include <windows.h>  // Last, since its macros take common words.
#elif defined(__linux__)
#include <sched.h>

#include "system/control_groups.hpp"
#endif

namespace fastgft::testing {
namespace {

using namespace detail::system;

#ifdef _WIN32

void set_variable(const char* name, const std::string& value) {
  SetEnvironmentVariableA(name, value.c_str());
}

void check_this_system() {
  DWORD_PTR own = 0;
  DWORD_PTR all = 0;
  GetProcessAffinityMask(GetCurrentProcess(), &own, &all);
  SetProcessAffinityMask(GetCurrentProcess(), own & ~(own - 1));
  expect(allowed_cpus() == 1, "an affinity mask limits the CPUs");
  SetProcessAffinityMask(GetCurrentProcess(), own);

  Pages pages = map_pages(100);
  void* const start = pages.get();
  const auto state = [&] {
    MEMORY_BASIC_INFORMATION region{};
    VirtualQuery(start, &region, sizeof region);
    return region;
  };
  expect(state().Protect == PAGE_READWRITE, "new pages are not executable");
  protect(start, 100, Access::execute);
  expect(state().Protect == PAGE_EXECUTE_READ, "executable pages are not writable");
  pages.reset();
  expect(state().State == MEM_FREE, "pages are given back");
}

#else

void set_variable(const char* name, const std::string& value) { setenv(name, value.c_str(), 1); }

#ifndef __linux__

void check_this_system() { expect(!cpu_quota(), "there is no quota"); }

#else

using Files = std::vector<std::pair<std::string, std::string> >;

/// An empty table of `mounts` is one that cannot be read. The `files` lie in /sys/fs/cgroup.
template <class Read>
auto limit_of(Read read, const std::string& memberships, const std::string& mounts,
              const Files& files) {
  namespace fs = std::filesystem;
  const fs::path root = fs::temp_directory_path() / ("fastgft-" + std::to_string(process_id()));
  const auto write = [](const fs::path& path, const std::string& text) {
    fs::create_directories(path.parent_path());
    std::ofstream(path) << text << '\n';
  };
  write(root / "proc/self/cgroup", memberships);
  if (!mounts.empty()) write(root / "proc/self/mountinfo", mounts);
  for (const auto& [name, text] : files) write(root / "sys/fs/cgroup" / name, text);
  const auto limit = read(root).value_or(0);
  fs::remove_all(root);
  return limit;
}

std::size_t quota(const std::string& memberships, const std::string& mounts, const Files& files) {
  return limit_of(cpus_of_control_groups, memberships, mounts, files);
}

std::string mount(const std::string& top, const std::string& folder, const std::string& type) {
  return "22 1 8:1 / / rw - ext4 /dev/sda1 rw\n35 22 0:30 " + top + " /sys/fs/cgroup" + folder +
         " rw,nosuid shared:9 - " + type;
}

void check_cpu_quota() {
  const std::string second = "cgroup2 cgroup2 rw,nsdelegate";
  for (const std::string& mounts : {mount("/", "", second), std::string()}) {
    expect(quota("0::/", mounts, {}) == 0, "no control groups");
    expect(quota("0::/", mounts, {{"cpu.max", "max 100000"}}) == 0, "no quota");
    expect(quota("0::/", mounts, {{"cpu.max", "150000 100000"}}) == 2, "a quota is rounded up");
    expect(
        quota("0::/a/b", mounts, {{"a/cpu.max", "3000 1000"}, {"a/b/cpu.max", "8000 1000"}}) == 3,
        "a parent's quota");
  }
  const Files nested{{"cpu.max", "8000 1000"}, {"job/cpu.max", "3000 1000"}};
  expect(quota("0::/box/job", mount("/box", "", second), nested) == 3, "a group in a container's");
  expect(quota("0::/a b/job", mount("/a\\040b", "", second), nested) == 3, "a blank in a name");
  expect(quota("0::/boxes/job", mount("/box", "", second), nested) == 0, "another container's");
  expect(quota("0::/job", mount("/..", "", second), nested) == 8, "a mount from above a namespace");
  expect(quota("0::/", mount("/", "/job", second), nested) == 3, "a mount in another folder");

  const std::string first = "cgroup cgroup rw,cpu,cpuacct";
  const std::string old = "5:cpuset:/\n4:cpu,cpuacct:/hidden/group\n0::/";
  const auto limit = [](const std::string& folder, const std::string& microseconds) {
    return Files{{folder + "/cpu.cfs_quota_us", microseconds},
                 {folder + "/cpu.cfs_period_us", "100000"}};
  };
  for (const std::string& mounts : {mount("/hidden/group", "/cpu,cpuacct", first), std::string()}) {
    expect(quota(old, mounts, limit("cpu,cpuacct", "50000")) == 1, "version 1");
    expect(quota(old, mounts, limit("cpu,cpuacct", "-1")) == 0, "version 1, no quota");
  }
  expect(quota(old, mount("/hidden", "/cpu", first), limit("cpu/group", "200000")) == 2,
         "version 1, a group in a container's");
  expect(quota(old, mount("/", "/set", "cgroup cgroup rw,cpuset"), limit("set", "50000")) == 0,
         "another controller's mount");
}

void check_memory_of_control_groups() {
  const auto memory = [](auto&&... given) { return limit_of(memory_of_control_groups, given...); };
  const std::string second = mount("/box", "", "cgroup2 cgroup2 rw");
  const Files nested{
      {"memory.max", "9000"}, {"job/memory.max", "5000"}, {"job/step/memory.max", "max"}};
  expect(memory("0::/box/job/step", second, nested) == 5000, "a parent's limit on memory");
  expect(memory("0::/box", second, Files{{"memory.max", "max"}}) == 0, "no limit on memory");
  expect(memory("3:memory:/", mount("/", "/memory", "cgroup cgroup rw,memory"),
                Files{{"memory/memory.limit_in_bytes", "7000000000"}}) == 7'000'000'000,
         "version 1, a limit on memory");
}

void check_this_system() {
  check_cpu_quota();
  check_memory_of_control_groups();
  cpu_set_t own;
  cpu_set_t one{};
  sched_getaffinity(0, sizeof own, &own);
  CPU_SET(sched_getcpu(), &one);
  sched_setaffinity(0, sizeof one, &one);
  expect(allowed_cpus() == 1, "an affinity mask limits the CPUs");
  sched_setaffinity(0, sizeof own, &own);
}

#endif
#endif

}  // namespace

void check_system() {
  check_this_system();
  expect(allowed_cpus() >= 1 && cpu_quota().value_or(1) >= 1, "there is a CPU");
  expect(memory_limit().value_or(0) > 10'000'000, "the size of the memory is known");
  expect(environment("FASTGFT_TEST_TEXT").empty(), "a variable that is not set is empty");
  for (const std::size_t length : {1, 2, 5000, 0}) {
    set_variable("FASTGFT_TEST_TEXT", std::string(length, 'x'));
    expect(environment("FASTGFT_TEST_TEXT") == std::string(length, 'x'),
           "a variable is read whole");
  }
}

}  // namespace fastgft::testing
