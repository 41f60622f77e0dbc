// A file descriptor that stays the layer's own inside a program that knows nothing of it.
//
// A program may close every descriptor, or dup2 over any, on any thread and at any moment. Checking a
// descriptor before using it leaves a gap between the two, so the safe place for one is outside the program's
// descriptor table. A helper thread gives itself an empty table of its own, and makes each system call on
// behalf of its caller. The program cannot close what is in that table, never gets its numbers, and does not
// pass it to a child.
//
// Where there can be no such table (before Linux 5.9, or under the program's own seccomp filter), and where a
// switch of threads would cost too much, the descriptor is in the program's table. It then has a number that
// open() is unlikely to hand out, and the identity of its file is checked before each use.
#pragma once

#include <cstdint>
#include <functional>
#include <mutex>

namespace vkreplay::os {

// Tells a file from all others that are open.
struct FileIdentity {
    uint64_t device = 0;
    uint64_t inode = 0;
    bool operator==(const FileIdentity&) const = default;
};

enum class Table : uint8_t { own, shared };

// The functions given to it may run on the helper thread. They must make system calls and nothing else: an
// allocator or a logger would look for its own descriptors in the wrong table.
class GuardedDescriptor {
  public:
    // `open` returns a new close-on-exec descriptor, or -1 with errno set. With `reopen`, it is called again
    // if the program takes the descriptor away.
    GuardedDescriptor(Table table, std::function<int()> open, bool reopen);
    GuardedDescriptor(const GuardedDescriptor&) = delete;
    GuardedDescriptor& operator=(const GuardedDescriptor&) = delete;
    ~GuardedDescriptor();

    // Whether it could be opened. If not, errno is set after the constructor.
    explicit operator bool() const { return opened_; }

    // Returns what `call(descriptor)` returns, with its errno. Gives -1 and EBADF if the descriptor is lost,
    // and in the child of a fork.
    template <class Call>
    long use(const Call& call) const {
        return use([](const void* it,
                      int descriptor) -> long { return (*static_cast<const Call*>(it))(descriptor); },
                   &call);
    }

    // Keeps the file open, and so its lock held, even if the program closes the descriptor.
    void pin();

  private:
    class Helper;

    long use(long (*call)(const void*, int), const void* context) const;
    bool acquire() const;
    bool is_intact() const;

    std::function<int()> open_;
    bool reopen_;
    bool opened_ = false;
    uint32_t process_;
    // Null for the shared table.
    Helper* helper_;
    void* pinned_ = nullptr;
    mutable std::mutex mutex_;
    mutable int descriptor_ = -1;
    mutable FileIdentity identity_;
};

}  // namespace vkreplay::os
