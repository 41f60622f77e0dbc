#include "common/os/standard_streams.hpp"

#include <fcntl.h>
#include <pthread.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <csignal>

#include "common/text/text.hpp"

namespace vkreplay::os {

namespace {

std::optional<FileIdentity> identity_of_stream(int descriptor) {
    struct stat status{};
    if (::fstat(descriptor, &status) != 0) return std::nullopt;
    return FileIdentity{status.st_dev, status.st_ino};
}

bool parent_has_open(FileIdentity identity) {
    constexpr int most_descriptors = 256;
    for (int number = 0; number < most_descriptors; ++number) {
        const auto status = status_of(fmt::format("/proc/{}/fd/{}", ::getppid(), number));
        if (status && status->identity == identity) return true;
    }
    return false;
}

bool is_inherited(int descriptor, std::optional<FileIdentity> at_start) {
    struct stat status{};
    if (::fstat(descriptor, &status) != 0) return false;
    const FileIdentity identity{status.st_dev, status.st_ino};
    // What is closed at exec cannot have come through one.
    if (identity != at_start || (::fcntl(STDERR_FILENO, F_GETFD) & FD_CLOEXEC) != 0) return false;
    if (S_ISCHR(status.st_mode) || S_ISFIFO(status.st_mode)) return true;
    // A shell opens a redirection only for writing, and a service manager gives both streams one socket.
    const bool redirected =
        S_ISSOCK(status.st_mode) || (::fcntl(descriptor, F_GETFL) & O_ACCMODE) == O_WRONLY;
    return (redirected && identity == identity_of_stream(STDOUT_FILENO)) || parent_has_open(identity);
}

bool write_without_signal(int descriptor, std::string_view text) {
    sigset_t held;
    sigset_t before;
    sigset_t pending;
    sigemptyset(&held);
    for (const int number : {SIGPIPE, SIGXFSZ, SIGTTOU}) sigaddset(&held, number);
    pthread_sigmask(SIG_BLOCK, &held, &before);
    sigpending(&pending);
    const bool written = ::write(descriptor, text.data(), text.size()) > 0;
    const int raised = written ? 0 : errno == EPIPE ? SIGPIPE : errno == EFBIG ? SIGXFSZ : 0;
    if (raised != 0 && sigismember(&pending, raised) == 0) {
        sigemptyset(&held);
        sigaddset(&held, raised);
        const timespec at_once{};
        sigtimedwait(&held, nullptr, &at_once);
    }
    pthread_sigmask(SIG_SETMASK, &before, nullptr);
    return written;
}

}  // namespace

const File& standard_output() {
    static const File& stream = *new File(STDOUT_FILENO);
    return stream;
}

const File& standard_error() {
    static const File& stream = *new File(STDERR_FILENO);
    return stream;
}

bool is_terminal(const File& file) {
    return ::isatty(file.descriptor()) != 0;
}

InheritedErrorStream::InheritedErrorStream() : at_start_(identity_of_stream(STDERR_FILENO)) {}

bool InheritedErrorStream::write(std::string_view text) const {
    // A copy, so that what is checked is what is written to.
    const GuardedDescriptor copy(
        Table::shared, [] { return ::fcntl(STDERR_FILENO, F_DUPFD_CLOEXEC, 0); }, false);
    // The shared table's functions run on this thread, and so may allocate.
    return copy.use([&](int descriptor) { return is_inherited(descriptor, at_start_) ? 1 : 0; }) == 1 &&
           copy.use([&](int descriptor) { return write_without_signal(descriptor, text) ? 1 : 0; }) == 1;
}

}  // namespace vkreplay::os
