#include "tests/end_to_end/support/process.hpp"

#include <fcntl.h>
#include <poll.h>
#include <spawn.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <cstring>
#include <sstream>
#include <stdexcept>

namespace support {
namespace {

std::vector<std::string> assignments(const Environment& changes) {
    Environment inherited;
    for (char** entry = environ; *entry; ++entry) inherited.merge(setting(*entry));
    std::vector<std::string> result;
    for (const auto& [name, value] : inherited + changes) {
        if (value) result.push_back(name + "=" + *value);
    }
    return result;
}

std::vector<char*> pointers(const std::vector<std::string>& strings) {
    std::vector<char*> result(strings.size() + 1);
    for (size_t i = 0; i < strings.size(); ++i) result[i] = const_cast<char*>(strings[i].c_str());
    return result;
}

[[noreturn]] void fail(const std::string& problem, const Outcome& so_far) {
    std::ostringstream message;
    message << problem << ": " << so_far;
    throw std::runtime_error(message.str());
}

}  // namespace

Environment operator+(Environment base, const Environment& changes) {
    for (const auto& [name, value] : changes) base[name] = value;
    return base;
}

Environment setting(std::string_view assignment) {
    const size_t equals = assignment.find('=');
    return {{std::string(assignment.substr(0, equals)), std::string(assignment.substr(equals + 1))}};
}

bool contains(std::string_view text, std::string_view part) {
    return text.find(part) != std::string_view::npos;
}

std::ostream& operator<<(std::ostream& stream, const Outcome& outcome) {
    constexpr size_t most_shown = 4000;
    return stream << outcome.command << "\nstatus: " << outcome.status
                  << "\nout: " << outcome.out.substr(0, most_shown)
                  << "\nerr: " << outcome.err.substr(0, most_shown);
}

Process::Process(const Arguments& command, const RunOptions& options)
    : deadline_(std::chrono::steady_clock::now() + options.timeout) {
    for (const auto& [name, value] : options.environment) {
        if (value) outcome_.command += name + "=" + *value + " ";
    }
    for (const auto& word : command) outcome_.command += word + " ";

    int in[2], out[2], err[2];
    if (pipe2(in, O_CLOEXEC) || pipe2(out, O_CLOEXEC) || pipe2(err, O_CLOEXEC) ||
        write(in[1], options.input.data(), options.input.size()) < 0) {
        fail("cannot make pipes", outcome_);
    }
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, in[0], STDIN_FILENO);
    posix_spawn_file_actions_adddup2(&actions, out[1], STDOUT_FILENO);
    posix_spawn_file_actions_adddup2(&actions, err[1], STDERR_FILENO);
    if (!options.folder.empty()) posix_spawn_file_actions_addchdir_np(&actions, options.folder.c_str());
    // A shell that starts the tests in the background leaves some signals ignored.
    sigset_t all;
    sigfillset(&all);
    posix_spawnattr_t attributes;
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setsigdefault(&attributes, &all);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETPGROUP | POSIX_SPAWN_SETSIGDEF);
    const int error =
        posix_spawnp(&pid_, command.at(0).c_str(), &actions, &attributes, pointers(command).data(),
                     pointers(assignments(options.environment)).data());
    posix_spawnattr_destroy(&attributes);
    posix_spawn_file_actions_destroy(&actions);
    for (const int end : {in[0], in[1], out[1], err[1]}) close(end);
    if (error) {
        for (const int end : {out[0], err[0]}) close(end);
        fail(std::strerror(error), outcome_);
    }
    outputs_[0] = out[0];
    outputs_[1] = err[0];
}

Process::~Process() {
    for (const int output : outputs_) {
        if (output >= 0) close(output);
    }
    if (pid_ == 0) return;
    kill(-pid_, SIGKILL);
    waitpid(pid_, nullptr, 0);
}

bool Process::read_more() {
    if (outputs_[0] < 0 && outputs_[1] < 0) return false;
    const auto left =
        std::chrono::ceil<std::chrono::milliseconds>(deadline_ - std::chrono::steady_clock::now());
    pollfd ready[] = {{outputs_[0], POLLIN, 0}, {outputs_[1], POLLIN, 0}};
    if (left.count() <= 0 || poll(ready, 2, static_cast<int>(left.count())) == 0) fail("timed out", outcome_);
    for (const int i : {0, 1}) {
        if (ready[i].revents == 0) continue;
        char bytes[65536];
        const ssize_t count = read(outputs_[i], bytes, sizeof bytes);
        if (count > 0) {
            (i == 0 ? outcome_.out : outcome_.err).append(bytes, count);
        } else {
            close(outputs_[i]);
            outputs_[i] = -1;
        }
    }
    return true;
}

const std::string& Process::wait_for_output(std::string_view text) {
    while (!contains(outcome_.out, text)) {
        if (!read_more()) fail("ended without the awaited output", outcome_);
    }
    return outcome_.out;
}

void Process::send(int signal) const {
    if (pid_ != 0) kill(pid_, signal);
}

Outcome Process::finish() {
    while (read_more()) {
    }
    int status = 0;
    rusage usage{};
    while (wait4(pid_, &status, WNOHANG, &usage) == 0) {
        if (std::chrono::steady_clock::now() > deadline_) fail("timed out", outcome_);
        usleep(500);
    }
    pid_ = 0;
    outcome_.status = WIFEXITED(status) ? WEXITSTATUS(status) : -WTERMSIG(status);
    outcome_.peak_kibibytes = usage.ru_maxrss;
    return outcome_;
}

Outcome run(const Arguments& command, const RunOptions& options) {
    return Process(command, options).finish();
}

}  // namespace support
