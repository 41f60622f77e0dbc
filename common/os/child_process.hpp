// Starts this program again as a worker, which shares nothing with its parent but the files that it is given.
#pragma once

#include <span>
#include <string>
#include <vector>

#include "common/os/file.hpp"

namespace vkreplay::os {

// It is killed when this is destroyed, or when the thread that started it ends.
class WorkerProcess {
  public:
    struct Ending {
        int exit_code = 0;
        // What ended it, such as "Segmentation fault"; empty if it exited.
        std::string signal;
    };

    // The worker's arguments start with `word`, and it passes those after that to become_worker().
    // `environment` has changes to this process's: NAME=VALUE sets a variable, and NAME removes it.
    // Throws std::system_error.
    WorkerProcess(const std::string& word, std::span<const File* const> files,
                  std::span<const std::string> environment);
    WorkerProcess(const WorkerProcess&) = delete;
    WorkerProcess& operator=(const WorkerProcess&) = delete;
    ~WorkerProcess() { stop(); }

    bool has_ended() const;
    // Kills it unless it has ended.
    Ending stop();

  private:
    int id_ = 0;
};

// Returns the parent's files in their order, or none if this process was not started as a worker. From then
// on the worker leaves Ctrl-C to its parent, and what it prints goes to standard error.
std::vector<File> become_worker(std::span<const std::string> arguments);

}  // namespace vkreplay::os
