// Runs the captured program as if the user had run it directly.
#pragma once

#include <stdexcept>
#include <string>
#include <vector>

namespace vkreplay {

struct CannotRun : std::runtime_error {
    CannotRun(const std::string& message, int exit_code) : std::runtime_error(message), code(exit_code) {}
    int code;
};

// Passes signals on, and returns the status as a shell gives it. Throws CannotRun.
int run_child(const std::vector<std::string>& command);

}  // namespace vkreplay
