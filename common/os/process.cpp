#include "common/os/process.hpp"

#include <pthread.h>
#include <sys/auxv.h>
#include <unistd.h>

#include <cerrno>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <ctime>
#include <filesystem>
#include <system_error>
#include <utility>

#include "common/os/system_file.hpp"
#include "common/text/text.hpp"

namespace vkreplay::os {

namespace {

volatile std::sig_atomic_t interrupt_arrived = 0;

struct ProcessRecord {
    uint32_t parent;
    uint64_t start_ticks;
};

// See proc_pid_stat(5). The fields are counted from the end of the second, a name that may hold anything.
std::optional<ProcessRecord> process_record(const std::string& folder) {
    const std::string text = read_system_file(folder + "/stat");
    size_t place = text.rfind(')');
    uint32_t parent = 0;
    constexpr int parent_field = 4, start_field = 22;
    for (int field = 3; place != std::string::npos; ++field) {
        place = text.find(' ', place + 1);
        if (place == std::string::npos) break;
        const uint64_t number = std::strtoull(text.c_str() + place + 1, nullptr, 10);
        if (field == parent_field) parent = static_cast<uint32_t>(number);
        if (field == start_field) return ProcessRecord{parent, number};
    }
    return std::nullopt;
}

std::chrono::system_clock::time_point end_of_tick(uint64_t ticks_after_boot) {
    using namespace std::chrono;
    timespec up{};
    ::clock_gettime(CLOCK_BOOTTIME, &up);
    const nanoseconds tick = nanoseconds(seconds(1)) / ::sysconf(_SC_CLK_TCK);
    const nanoseconds ago =
        seconds(up.tv_sec) + nanoseconds(up.tv_nsec) - tick * static_cast<int64_t>(ticks_after_boot + 1);
    return system_clock::now() - duration_cast<system_clock::duration>(ago);
}

}  // namespace

uint32_t process_id() {
    return static_cast<uint32_t>(::getpid());
}

const char* program_name() {
    return program_invocation_short_name;
}

std::string executable_path() {
    std::error_code no_proc;
    const std::filesystem::path path = std::filesystem::read_symlink("/proc/self/exe", no_proc);
    if (no_proc) return std::filesystem::canonical(reinterpret_cast<const char*>(::getauxval(AT_EXECFN)));
    return path;
}

std::optional<std::string> environment(const std::string& name) {
    const char* value = ::secure_getenv(name.c_str());
    return value != nullptr ? std::optional<std::string>(value) : std::nullopt;
}

void set_environment(const std::string& name, const std::string& value) {
    ::setenv(name.c_str(), value.c_str(), 1);
}

bool has_own_syscall_filter() {
    // Not by prctl(), which such a filter may punish too. Only a privileged process, such as a container's
    // runtime, can install a filter without NoNewPrivs.
    const std::string status = read_system_file("/proc/thread-self/status");
    return status.empty() || (status.find("\nSeccomp:\t2") != std::string::npos &&
                              status.find("\nNoNewPrivs:\t1") != std::string::npos);
}

std::optional<ProcessStart> oldest_ancestor_with(const std::string& text) {
    uint32_t id = process_id();
    std::optional<ProcessRecord> record = process_record("/proc/self");
    if (!record) return std::nullopt;
    // What the first process has is a setting of the whole machine or container.
    while (record->parent > 1) {
        const std::string folder = fmt::format("/proc/{}", record->parent);
        const std::optional<ProcessRecord> parent = process_record(folder);
        if (!parent || read_system_file(folder + "/environ").find(text) == std::string::npos) break;
        id = std::exchange(*record, *parent).parent;
    }
    return ProcessStart{id, record->start_ticks, end_of_tick(record->start_ticks)};
}

void on_fork_in_child(void (*work)()) {
    pthread_atfork(nullptr, nullptr, work);
}

void exit_at_once(int code) {
    std::fflush(nullptr);
    ::_exit(code);
}

void catch_interrupts() {
    for (const int number : {SIGINT, SIGTERM, SIGHUP})
        std::signal(number, [](int) { interrupt_arrived = 1; });
}

bool interrupted() {
    return interrupt_arrived != 0;
}

}  // namespace vkreplay::os
