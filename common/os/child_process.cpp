#include "common/os/child_process.hpp"

#include <fcntl.h>
#include <spawn.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cerrno>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <thread>

#include "common/os/process.hpp"
#include "common/os/word_list.hpp"

namespace vkreplay::os {

namespace {

std::vector<std::string> changed_environment(std::span<const std::string> changes) {
    std::vector<std::string> entries;
    for (char** entry = environ; *entry != nullptr; ++entry) entries.emplace_back(*entry);
    for (const std::string& change : changes) {
        const size_t equals = change.find('=');
        const std::string prefix = change.substr(0, equals) + '=';
        std::erase_if(entries, [&](const std::string& entry) { return entry.starts_with(prefix); });
        if (equals != std::string::npos) entries.push_back(change);
    }
    return entries;
}

}  // namespace

WorkerProcess::WorkerProcess(const std::string& word, std::span<const File* const> files,
                             std::span<const std::string> environment) {
    std::vector<std::string> arguments{program_invocation_name, word, std::to_string(process_id())};
    for (const File* file : files) arguments.push_back(std::to_string(file->descriptor()));
    const std::vector<std::string> variables = changed_environment(environment);
    const std::vector<char*> words = word_list(arguments), entries = word_list(variables);
    std::string path = executable_path();
    // An upgrade has removed the file, and the worker must be of this version.
    if (!status_of(path)) path = "/proc/self/exe";

    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    // Onto itself, which keeps it open through exec.
    for (const File* file : files)
        posix_spawn_file_actions_adddup2(&actions, file->descriptor(), file->descriptor());
    // An ignored SIGCHLD would discard the worker's status.
    std::signal(SIGCHLD, SIG_DFL);
    std::fflush(nullptr);
    const int error = ::posix_spawn(&id_, path.c_str(), &actions, nullptr, words.data(), entries.data());
    posix_spawn_file_actions_destroy(&actions);
    errno = error;
    if (error != 0) throw_errno("cannot start a process");
}

bool WorkerProcess::has_ended() const {
    siginfo_t exited{};
    return id_ <= 0 || ::waitid(P_PID, id_, &exited, WEXITED | WNOHANG | WNOWAIT) != 0 || exited.si_pid != 0;
}

WorkerProcess::Ending WorkerProcess::stop() {
    if (id_ <= 0) return {};
    ::kill(id_, SIGKILL);
    // A process that is stuck inside a GPU's kernel driver may never end.
    const auto deadline = std::chrono::steady_clock::now() + std::chrono::seconds(5);
    int status = 0;
    while (::waitpid(id_, &status, WNOHANG) == 0 && std::chrono::steady_clock::now() < deadline)
        std::this_thread::sleep_for(std::chrono::microseconds(200));
    id_ = 0;
    return WIFSIGNALED(status) ? Ending{0, ::strsignal(WTERMSIG(status))} : Ending{WEXITSTATUS(status), ""};
}

std::vector<File> become_worker(std::span<const std::string> arguments) {
    std::vector<File> files;
    ::prctl(PR_SET_PDEATHSIG, SIGKILL);
    // The parent may have died before that.
    if (arguments.empty() || arguments[0] != std::to_string(::getppid())) return files;
    for (const std::string& number : arguments.subspan(1)) {
        const File& file = files.emplace_back(static_cast<int>(std::strtol(number.c_str(), nullptr, 10)));
        ::fcntl(file.descriptor(), F_SETFD, FD_CLOEXEC);
    }
    std::signal(SIGINT, SIG_IGN);
    ::dup2(STDERR_FILENO, STDOUT_FILENO);
    return files;
}

}  // namespace vkreplay::os
