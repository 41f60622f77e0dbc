// Runs a program as if the user had run it directly, and keeps track of the processes that it leaves behind.
#pragma once

#include <chrono>
#include <optional>
#include <stdexcept>
#include <string>
#include <vector>

namespace vkreplay::os {

struct CannotRun : std::runtime_error {
    CannotRun(const std::string& message, int exit_code) : std::runtime_error(message), code(exit_code) {}
    // 126 or 127, as a shell gives.
    int code;
};

// There can be one in a process, which must have one thread. Signals go to the program, and after its end to
// the processes that it left.
class Supervisor {
  public:
    // Throws CannotRun and std::system_error.
    explicit Supervisor(const std::vector<std::string>& command);

    // Returns when a descendant ends, a signal has been passed on, or the time is up.
    void wait(std::chrono::milliseconds longest);

    // As a shell gives it, once the program has ended.
    std::optional<int> status() const { return status_; }
    bool has_descendants() const { return has_descendants_; }
    // Whether the user has asked, by Ctrl-C or the like, for everything to end.
    bool interrupted() const { return interrupted_; }

  private:
    void collect_ended();
    void pass_on(int signal, int sender) const;

    int program_ = 0;
    std::optional<int> status_;
    bool has_descendants_ = true;
    bool interrupted_ = false;
};

// What keeps the layer out of a program, as far as its file shows.
struct ProgramTraits {
    bool other_word_size = false;
    bool gains_privileges = false;
};

// `name` is looked up as Supervisor does.
ProgramTraits traits_of_program(const std::string& name);

}  // namespace vkreplay::os
