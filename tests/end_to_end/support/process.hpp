// Runs a program with a changed environment, a time limit and captured output.
#pragma once

#include <sys/types.h>

#include <chrono>
#include <iosfwd>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace support {

using Arguments = std::vector<std::string>;
// Changes to this process's environment; no value removes the variable.
using Environment = std::map<std::string, std::optional<std::string>>;

// The right side wins.
Environment operator+(Environment base, const Environment& changes);
// From "NAME=value".
Environment setting(std::string_view assignment);
bool contains(std::string_view text, std::string_view part);

struct RunOptions {
    Environment environment;
    // At most a pipe's worth.
    std::string input;
    std::string folder;
    std::chrono::seconds timeout{120};
};

struct Outcome {
    std::string command;
    // The exit code, or minus the signal that ended the program.
    int status = 0;
    std::string out, err;
    // Of the program, or the largest of the children that it waited for.
    long peak_kibibytes = 0;
};

std::ostream& operator<<(std::ostream& stream, const Outcome& outcome);

// A program in a process group of its own, which is killed if it outlives this object. Members throw when
// the program cannot be started or runs out of time.
class Process {
  public:
    explicit Process(const Arguments& command, const RunOptions& options = {});
    Process(const Process&) = delete;
    Process& operator=(const Process&) = delete;
    ~Process();

    // Waits until standard output holds the text, and returns all of it so far.
    const std::string& wait_for_output(std::string_view text);
    // Signals the program alone, not its children.
    void send(int signal) const;
    Outcome finish();

  private:
    // False once both outputs are closed.
    bool read_more();

    pid_t pid_ = 0;
    int outputs_[2] = {-1, -1};
    std::chrono::steady_clock::time_point deadline_;
    Outcome outcome_;
};

Outcome run(const Arguments& command, const RunOptions& options = {});

}  // namespace support
