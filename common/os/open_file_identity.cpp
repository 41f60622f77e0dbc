#include "common/os/open_file_identity.hpp"

#include <fcntl.h>
#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>

namespace vkreplay::os {

OpenFileIdentity::OpenFileIdentity(int descriptor) : original_(descriptor) {
    struct stat status{};
    if (::fstat(descriptor, &status) != 0) return;
    device_ = status.st_dev;
    inode_ = status.st_ino;
    // The shared inodes have no size.
    has_own_inode_ = status.st_size > 0;
    // Above the numbers that open() hands out, so that the program gets those that it would without us.
    constexpr int out_of_the_way = 640;
    if (!has_own_inode_) duplicate_ = ::fcntl(descriptor, F_DUPFD_CLOEXEC, out_of_the_way);
}

// The program may have closed the duplicate, and have a file of its own under that number.
OpenFileIdentity::~OpenFileIdentity() {
    if (holds_file() && has_inode(duplicate_)) ::close(duplicate_);
}

bool OpenFileIdentity::has_inode(int descriptor) const {
    struct stat status{};
    return ::fstat(descriptor, &status) == 0 && status.st_dev == device_ && status.st_ino == inode_;
}

bool OpenFileIdentity::matches(int descriptor) const {
    if (!has_inode(descriptor)) return false;
    if (has_own_inode_) return true;
    if (!holds_file() || !has_inode(duplicate_)) return false;
    // Containers and sandboxes deny kcmp(). But status flags belong to the open file, so a change through
    // one descriptor shows through the other. O_APPEND means nothing to these files.
    const int flags = ::fcntl(duplicate_, F_GETFL);
    if (flags < 0 || ::fcntl(descriptor, F_GETFL) != flags) return false;
    if (::fcntl(duplicate_, F_SETFL, flags ^ O_APPEND) != 0) return false;
    const bool follows = ::fcntl(descriptor, F_GETFL) != flags;
    ::fcntl(duplicate_, F_SETFL, flags);
    return follows;
}

bool OpenFileIdentity::is_readable() const {
    pollfd question{duplicate_, POLLIN, 0};
    return ::poll(&question, 1, 0) == 1 && (question.revents & POLLIN) != 0;
}

}  // namespace vkreplay::os
