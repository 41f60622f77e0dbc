#include "tools/vkcapture/child.hpp"

#include <fcntl.h>
#include <sys/wait.h>

#include <cerrno>
#include <csignal>

#include "common/os/file.hpp"
#include "common/text/text.hpp"

namespace vkreplay {

namespace {

constexpr int cannot_execute = 126, not_found = 127, after_signal = 128;

sigset_t passed_signals() {
    sigset_t signals;
    sigemptyset(&signals);
    for (const int signal :
         {SIGCHLD, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2, SIGALRM, SIGWINCH, SIGABRT}) {
        sigaddset(&signals, signal);
    }
    return signals;
}

int wait_passing_signals(pid_t child, const sigset_t& signals) {
    for (;;) {
        siginfo_t info{};
        if (sigwaitinfo(&signals, &info) < 0) continue;
        int status = 0;
        if (info.si_signo != SIGCHLD) {
            // The terminal signals the whole process group, so the program has had that one already.
            if (info.si_code != SI_KERNEL && info.si_pid != child) ::kill(child, info.si_signo);
        } else if (::waitpid(child, &status, WNOHANG) == child) {
            return WIFSIGNALED(status) ? after_signal + WTERMSIG(status) : WEXITSTATUS(status);
        }
    }
}

}  // namespace

int run_child(const std::vector<std::string>& command) {
    std::vector<char*> words;
    words.reserve(command.size() + 1);
    for (const std::string& word : command) words.push_back(const_cast<char*>(word.c_str()));
    words.push_back(nullptr);

    // It closes at a successful exec, and otherwise carries errno.
    std::array<int, 2> ends{};
    if (::pipe2(ends.data(), O_CLOEXEC) != 0) throw_errno("cannot make a pipe");
    const File from_child(ends[0]);
    File to_parent(ends[1]);
    const sigset_t signals = passed_signals();
    sigset_t before;
    sigprocmask(SIG_BLOCK, &signals, &before);
    const auto inherited = std::signal(SIGCHLD, SIG_DFL);
    const pid_t child = ::fork();
    if (child < 0) throw_errno("cannot start a process");
    if (child == 0) {
        std::signal(SIGCHLD, inherited);
        sigprocmask(SIG_SETMASK, &before, nullptr);
        ::execvp(words[0], words.data());
        const int error = errno;
        ::_exit(::write(ends[1], &error, sizeof error) < 0 ? cannot_execute : not_found);
    }
    to_parent = File();
    int error = 0;
    const bool failed = from_child.read({reinterpret_cast<uint8_t*>(&error), sizeof error}) == sizeof error;
    const int status = wait_passing_signals(child, signals);
    if (!failed) return status;
    throw CannotRun(fmt::format("cannot run {}: {}", command[0], std::strerror(error)),
                    error == ENOENT ? not_found : cannot_execute);
}

}  // namespace vkreplay
