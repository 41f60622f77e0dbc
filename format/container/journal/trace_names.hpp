// Shares out FILE and FILE.PID among the processes of a run.
//
// FILE belongs to the first process that submits work, or to the first of all if none does. Launchers and
// wine create instances long before the game starts, so a name is provisional: the first process takes FILE,
// and a later one that submits first moves that trace to FILE.PID and its own to FILE. Writers hold open
// files, so a rename does not disturb them, and a journal is renamed with its trace.
//
// All that is needed to decide is in the folder. A trace's header holds a CaptureId, and its writer holds its
// lock. So this works with no vkcapture, and in a sandbox that sees nothing but the folder. Names change only
// under a lock on the folder. A trace is replaced only if it is from an earlier run and nobody is writing it.
#pragma once

#include <optional>
#include <vector>

#include "common/os/file.hpp"
#include "format/container/journal/capture_run.hpp"

namespace vkreplay::journal {

// Holds the lock on the names in the folder of `path`, if that can be had within a moment.
[[nodiscard]] File lock_names_beside(const std::string& path);

class TraceNames {
  public:
    // What is found under a name.
    struct Found {
        std::string path;
        FileStatus status;
        // Nothing if it is no trace.
        std::optional<CaptureId> id;
        bool being_written = false;
    };

    struct Claim {
        // The trace's name, and then all that it may get later.
        std::vector<std::string> paths;
        // Locked, and not yet emptied.
        File file;
        bool existed = false;
    };

    // `output` is FILE, as an absolute path.
    TraceNames(std::string output, const Run& run) : output_(std::move(output)), run_(run) {}

    const std::string& output() const { return output_; }

    // Finds a name for a process that starts. The caller holds lock_names_beside() until it has written the
    // header. Throws std::runtime_error.
    Claim claim(CaptureId id) const;
    // Moves a trace to FILE, unless that is taken by one with work or one that must not be replaced.
    void offer_output_to(const std::string& path) const;

    // FILE first, if it is one of them, and then by process id.
    std::vector<Found> traces_of_run() const;
    // What is at FILE, if that is not of this run.
    std::optional<Found> foreign_output() const;

  private:
    static std::optional<Found> inspect(const std::string& path);
    // FILE with .PID before the extension, then .PID-2 for a process that has called exec, and so on.
    std::vector<std::string> numbered_names(uint32_t process) const;
    bool is_of_run(const Found& found) const;
    bool may_replace(const Found& found) const;

    std::string output_;
    Run run_;
};

}  // namespace vkreplay::journal
