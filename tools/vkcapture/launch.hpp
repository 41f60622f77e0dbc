// Runs the program, and waits for the processes that it leaves behind for as long as one may yet write FILE.
#pragma once

#include "format/container/journal/trace_names.hpp"
#include "tools/vkcapture/run_log.hpp"

namespace vkreplay {

// How long a descendant has, after the program's end, to start using Vulkan.
inline constexpr std::chrono::seconds late_start_limit(5);

struct LaunchOutcome {
    // The program's, as a shell gives it.
    int status = 0;
    bool left_descendants = false;
};

// These throw os::CannotRun.
LaunchOutcome launch(const std::vector<std::string>& command, const journal::TraceNames& names, RunLog& log);
int launch_without_capture(const std::vector<std::string>& command);

}  // namespace vkreplay
