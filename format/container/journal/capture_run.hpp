// A run is one launch of a program under capture, with all the processes that it starts. This is what those
// processes and vkcapture tell each other. Like the journal, it is private to one version of the tools.
#pragma once

#include <chrono>
#include <cstdint>
#include <string>
#include <string_view>

namespace vkreplay::journal {

// The two variables that vkcapture sets for the layer, besides the layer's settings.
inline constexpr const char* run_variable = "VKCAPTURE_RUN";
inline constexpr const char* run_log_variable = "VKCAPTURE_RUN_LOG";

// The layer appends lines of "KIND INODE TEXT" to the run's log, where INODE is that of the process's trace.
// A sandbox may keep it from the log, so nothing there is needed to find or read a trace.
namespace run_log {
inline constexpr std::string_view started = "started";
// TEXT is for the user, at once.
inline constexpr std::string_view message = "message";
// TEXT is the number of calls and of results in a complete trace, which spares vkcapture reading it.
inline constexpr std::string_view finished = "finished";
}  // namespace run_log

struct Run {
    // A new run, for vkcapture.
    static Run begin();
    // The run that this process belongs to. Without vkcapture, that starts at the oldest ancestor whose
    // environment names `output`, such as the command that Steam runs.
    static Run of_this_process(const std::string& output);
    // The value of run_variable.
    std::string text() const;

    uint64_t key = 0;
    std::chrono::system_clock::time_point start;
    bool by_vkcapture = false;
};

// What a trace's header says of the process that writes it, packed into wire::FileHeader::capture_id.
struct CaptureId {
    CaptureId(const Run& of_run, std::string_view program_name, uint32_t process_id);
    explicit CaptureId(uint64_t packed);
    uint64_t packed() const;

    bool belongs_to(const Run& of_run) const;
    // The same but for has_work, which is set while the trace is written.
    bool same_capture(CaptureId other) const {
        return run == other.run && program == other.program && process == other.process;
    }

    // Hashes.
    uint32_t run;
    uint32_t program;
    uint32_t process;
    // The process has submitted a command buffer.
    bool has_work = false;
};

}  // namespace vkreplay::journal
