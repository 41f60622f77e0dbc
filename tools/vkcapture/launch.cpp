#include "tools/vkcapture/launch.hpp"

#include <algorithm>

#include "common/os/supervisor.hpp"
#include "common/text/text.hpp"
#include "tools/common/terminal.hpp"

namespace vkreplay {

namespace {

using Found = journal::TraceNames::Found;

constexpr std::chrono::milliseconds while_program_runs(200), after_program(20);
// For a process that was asked to end, to do so.
constexpr std::chrono::seconds after_interrupt(2);
// Most descendants end just after the program, and need no mention.
constexpr std::chrono::seconds before_saying_so(2);

// The trace that FILE belongs to, so far.
const Found* rightful_owner(const std::vector<Found>& traces) {
    const auto working =
        std::find_if(traces.begin(), traces.end(), [](const Found& it) { return it.id && it.id->has_work; });
    return working != traces.end() ? &*working : traces.empty() ? nullptr : traces.data();
}

void wait_for_descendants(os::Supervisor& supervisor, const journal::TraceNames& names, RunLog& log) {
    using Clock = std::chrono::steady_clock;
    const Clock::time_point program_ended = Clock::now();
    Clock::time_point last_activity = program_ended, give_up = Clock::time_point::max();
    for (bool said = false; Clock::now() < give_up; supervisor.wait(after_program), log.read()) {
        const std::vector<Found> traces = names.traces_of_run();
        const Found* owner = rightful_owner(traces);
        const bool decided = owner != nullptr && owner->id && owner->id->has_work;
        // Until one has submitted work, any process that has an instance may be the game, still loading.
        const auto writer = std::find_if(traces.begin(), traces.end(), [&](const Found& trace) {
            return trace.being_written && (!decided || &trace == owner);
        });
        if (writer == traces.end()) {
            if (decided || !supervisor.has_descendants() || supervisor.interrupted()) return;
            if (Clock::now() - last_activity > late_start_limit) return;
            continue;
        }
        last_activity = Clock::now();
        if (supervisor.interrupted()) give_up = std::min(give_up, last_activity + after_interrupt);
        if (last_activity - program_ended > before_saying_so && !std::exchange(said, true))
            complain(fmt::format("waiting for the process that is writing {}; Ctrl-C ends the wait",
                                 writer->path));
    }
}

}  // namespace

LaunchOutcome launch(const std::vector<std::string>& command, const journal::TraceNames& names, RunLog& log) {
    os::Supervisor supervisor(command);
    std::optional<int> status;
    for (; !status; status = supervisor.status()) {
        supervisor.wait(while_program_runs);
        log.read();
    }
    wait_for_descendants(supervisor, names, log);
    log.read();
    // A sandbox may have kept the owner from renaming its trace.
    const std::vector<Found> traces = names.traces_of_run();
    if (const Found* owner = rightful_owner(traces); owner != nullptr && owner->path != names.output())
        names.offer_output_to(owner->path);
    return {*status, supervisor.has_descendants()};
}

int launch_without_capture(const std::vector<std::string>& command) {
    os::Supervisor supervisor(command);
    for (;; supervisor.wait(while_program_runs)) {
        if (const std::optional<int> status = supervisor.status()) return *status;
    }
}

}  // namespace vkreplay
