// Turns replays into verdicts: one trace may take several, and several traces may run at once.
#pragma once

#include <functional>

#include "replayer/channel.hpp"

namespace vkreplay {

// A healthy driver, which differs from the one under test by its device, its environment or both.
struct ReferenceDriver {
    std::string device;
    // NAME=VALUE sets a variable, and NAME alone removes it.
    std::vector<std::string> environment;

    bool given() const { return !device.empty() || !environment.empty(); }
};

struct RunOptions {
    std::string device;
    // Changes to the environment of each replay's process: NAME=VALUE, or NAME to remove a variable.
    std::vector<std::string> environment;
    // The longest time without progress, in seconds.
    double timeout = 60;
    Policy policy;
    ProbeLevel probe = ProbeLevel::none;
    uint64_t repeat = 1;
    // A percentage; negative for no limit.
    double max_slowdown = -1;
    uint64_t jobs = 1;
    // Replay once more after a mismatch, for TraceReport::picture.
    bool picture = false;
    // These give the baseline file of a trace. Null for none.
    std::function<std::string(const std::string& trace)> baseline;
    std::function<std::string(const std::string& trace)> save_baseline;
    // Null for no screenshots.
    std::function<void(const std::string& trace, uint64_t frame, const Picture& picture)> frame;
    // A baseline or the reference covers frames and readbacks, and with probes attachments.
    bool contents = false;
    // Its replay takes the place of the recorded values.
    ReferenceDriver reference;
    // After a mismatch against it, look for the first command whose output differs.
    bool search = true;
};

struct RunObserver {
    // Often, with the share of all the work that is done. Returning false abandons the traces that are left.
    std::function<bool(double done, const std::string& trace)> progress;
    // In the order of the paths. It may add to the report.
    std::function<void(TraceReport& report)> finished;
};

// A trace's failure is in its report; nothing about one stops the others.
std::vector<TraceReport> run_traces(const std::vector<std::string>& paths, const RunOptions& options,
                                    const RunObserver& observer = {});

}  // namespace vkreplay
