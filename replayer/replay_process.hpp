// Runs a replay in a child process, so that a driver's crash or hang becomes a verdict.
#pragma once

#include <chrono>

#include "common/os/child_process.hpp"
#include "replayer/channel.hpp"

namespace vkreplay {

// The child is this program, started afresh with this first argument. main() passes the others to
// serve_replay().
inline constexpr const char* replay_worker_word = "--replay-worker";
// Returns only if the process was not started by a ReplayProcess.
void serve_replay(std::span<const std::string> arguments);

// The child is killed if this is destroyed first, or the caller dies.
class ReplayProcess {
  public:
    // `environment` is as in RunOptions. `timeout` is the longest time without progress, in seconds.
    ReplayProcess(const ReplayRequest& request, std::span<const std::string> environment, double timeout,
                  ReplayEvents& events);
    ReplayProcess(const ReplayProcess&) = delete;
    ReplayProcess& operator=(const ReplayProcess&) = delete;

    // Readable when there are events.
    const File& events_pipe() const { return pipe_; }
    // Passes on the events that have arrived, without waiting. Returns true once the process is gone, by when
    // ReplayEvents::ended has been called.
    bool step();
    const Progress& progress() const { return *reinterpret_cast<const Progress*>(shared_.data()); }

  private:
    using Clock = std::chrono::steady_clock;

    // False at the end of the pipe.
    bool drain();

    ReplayEvents& events_;
    std::chrono::duration<double> timeout_;
    Mapping shared_;
    File pipe_;
    Receiver receiver_;
    std::unique_ptr<os::WorkerProcess> child_;
    uint64_t beat_ = 0;
    Clock::time_point advanced_ = Clock::now();
};

}  // namespace vkreplay
