// Runs a replay in a child process, so that a driver's crash or hang becomes a verdict.
#pragma once

#include <chrono>

#include "replayer/channel.hpp"

namespace vkreplay {

// The caller must have one thread. The child is killed if this is destroyed first, or the caller dies.
class ReplayProcess {
  public:
    // `timeout` is the longest time without progress, in seconds.
    ReplayProcess(const ReplayRequest& request, double timeout, ReplayEvents& events);
    ReplayProcess(const ReplayProcess&) = delete;
    ReplayProcess& operator=(const ReplayProcess&) = delete;
    ~ReplayProcess() { stop(); }

    // Readable when there are events.
    int descriptor() const { return pipe_.descriptor(); }
    // Passes on the events that have arrived, without waiting. Returns true once the process is gone, by when
    // ReplayEvents::ended has been called.
    bool step();
    const Progress& progress() const { return *reinterpret_cast<const Progress*>(shared_.data()); }

  private:
    using Clock = std::chrono::steady_clock;

    // Returns its wait status.
    int stop();
    // False at the end of the pipe.
    bool drain();

    ReplayEvents& events_;
    std::chrono::duration<double> timeout_;
    Mapping shared_;
    File pipe_;
    Receiver receiver_;
    pid_t child_ = 0;
    uint64_t beat_ = 0;
    Clock::time_point advanced_ = Clock::now();
};

}  // namespace vkreplay
