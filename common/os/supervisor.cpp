#include "common/os/supervisor.hpp"

#include <elf.h>
#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <charconv>
#include <csignal>
#include <cstring>

#include "common/os/file.hpp"
#include "common/os/process.hpp"
#include "common/os/system_file.hpp"
#include "common/os/word_list.hpp"
#include "common/text/text.hpp"
#include "common/text/text_file.hpp"

namespace vkreplay::os {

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

std::string find_on_path(const std::string& name) {
    if (name.find('/') != std::string::npos) return name;
    const std::string folders = environment("PATH").value_or("");
    for (const std::string_view folder : split(folders, ':')) {
        std::string path = fmt::format("{}/{}", folder.empty() ? "." : folder, name);
        if (::access(path.c_str(), X_OK) == 0) return path;
    }
    return name;
}

}  // namespace

Supervisor::Supervisor(const std::vector<std::string>& command) {
    const std::vector<char*> words = word_list(command);
    // It closes at a successful exec, and otherwise carries errno.
    std::array<int, 2> ends{};
    if (::pipe2(ends.data(), O_CLOEXEC) != 0) throw_errno("cannot make a pipe");
    const File from_child(ends[0]);
    File to_parent(ends[1]);
    // Orphans become children of this process, even those that start a session of their own.
    ::prctl(PR_SET_CHILD_SUBREAPER, 1);
    const sigset_t signals = passed_signals();
    sigset_t before;
    sigprocmask(SIG_BLOCK, &signals, &before);
    const auto inherited = std::signal(SIGCHLD, SIG_DFL);
    program_ = ::fork();
    if (program_ < 0) throw_errno("cannot start a process");
    if (program_ == 0) {
        std::signal(SIGCHLD, inherited);
        sigprocmask(SIG_SETMASK, &before, nullptr);
        ::execvp(words[0], words.data());
        const int error = errno;
        ::_exit(::write(ends[1], &error, sizeof error) < 0 ? cannot_execute : not_found);
    }
    // A message that cannot be written must not replace the program's status.
    std::signal(SIGPIPE, SIG_IGN);
    std::signal(SIGXFSZ, SIG_IGN);
    to_parent = File();
    int error = 0;
    if (from_child.read({reinterpret_cast<uint8_t*>(&error), sizeof error}) != sizeof error) return;
    ::waitpid(program_, nullptr, 0);
    throw CannotRun(fmt::format("cannot run {}: {}", command[0], std::strerror(error)),
                    error == ENOENT ? not_found : cannot_execute);
}

void Supervisor::wait(std::chrono::milliseconds longest) {
    const sigset_t signals = passed_signals();
    const timespec timeout{static_cast<time_t>(longest.count() / 1000),
                           static_cast<long>(longest.count() % 1000 * 1'000'000)};
    siginfo_t info{};
    const int signal = sigtimedwait(&signals, &info, &timeout);
    if (signal == SIGINT || signal == SIGTERM || signal == SIGHUP || signal == SIGQUIT) interrupted_ = true;
    // The terminal signals the whole process group, so the program has had that one already.
    if (signal > 0 && signal != SIGCHLD && info.si_code != SI_KERNEL) pass_on(signal, info.si_pid);
    collect_ended();
}

void Supervisor::pass_on(int signal, int sender) const {
    if (!status_) {
        if (sender != program_) ::kill(program_, signal);
        return;
    }
    // A child keeps its id until it is collected, so none of these can have become a stranger's.
    const std::string children = read_system_file("/proc/thread-self/children");
    for (const std::string_view word : split(children, ' ')) {
        pid_t child = 0;
        std::from_chars(word.data(), word.data() + word.size(), child);
        if (child > 0 && child != sender) ::kill(child, signal);
    }
}

void Supervisor::collect_ended() {
    int status = 0;
    pid_t ended = 0;
    while ((ended = ::waitpid(-1, &status, WNOHANG)) > 0) {
        if (ended == program_ && !status_)
            status_ = WIFSIGNALED(status) ? after_signal + WTERMSIG(status) : WEXITSTATUS(status);
    }
    has_descendants_ = ended == 0;
}

ProgramTraits traits_of_program(const std::string& name) {
    const std::string path = find_on_path(name);
    struct stat status{};
    if (::stat(path.c_str(), &status) != 0 || !S_ISREG(status.st_mode)) return {};
    ProgramTraits traits;
    traits.gains_privileges = ((status.st_mode & S_ISUID) != 0 && status.st_uid != ::getuid()) ||
                              ((status.st_mode & S_ISGID) != 0 && status.st_gid != ::getgid());
    const File file = File::open(path, Open::read_stored);
    std::array<uint8_t, EI_NIDENT> start{};
    if (file && file.read(start) == start.size() && std::memcmp(start.data(), ELFMAG, SELFMAG) == 0)
        traits.other_word_size = start[EI_CLASS] != (sizeof(void*) == 8 ? ELFCLASS64 : ELFCLASS32);
    return traits;
}

}  // namespace vkreplay::os
