// This process: its name, its environment, its ancestors and its sandbox.
#pragma once

#include <chrono>
#include <cstdint>
#include <optional>
#include <string>

namespace vkreplay::os {

uint32_t process_id();
// Without its folder.
const char* program_name();
// Absolute. Throws std::system_error.
std::string executable_path();

// Nothing if the variable is not set, or the process has privileges that whoever set it may lack.
std::optional<std::string> environment(const std::string& name);
// The process must have one thread.
void set_environment(const std::string& name, const std::string& value);

// Whether a seccomp filter is in force that the program or its sandbox chose, or that cannot be ruled out.
// Such a filter may end the process for an unusual system call. A container's filter only makes them fail,
// and does not count.
bool has_own_syscall_filter();

// A process, told from others that have had its id.
struct ProcessStart {
    uint32_t id;
    // The same whichever process asks.
    uint64_t ticks_after_boot;
    // Not before the true time.
    std::chrono::system_clock::time_point time;
};

// Follows this process's parents for as long as they were started with `text` in their environment, and
// returns the last, which may be this process. Nothing if the system does not tell.
std::optional<ProcessStart> oldest_ancestor_with(const std::string& text);

// `work` runs in the child of each fork.
void on_fork_in_child(void (*work)());
// Flushes C's streams, and runs no destructor and no exit handler.
[[noreturn]] void exit_at_once(int code);

// From now on a request to end the process, such as Ctrl-C, only makes interrupted() true.
void catch_interrupts();
bool interrupted();

}  // namespace vkreplay::os
