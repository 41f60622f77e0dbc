#include "common/os/guarded_descriptor.hpp"

#include <fcntl.h>
#include <linux/futex.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <system_error>
#include <utility>

#include "common/os/process.hpp"
#include "common/os/quiet_thread.hpp"

namespace vkreplay::os {

namespace {

// Below 64, since growing the table of a process with threads takes the kernel tens of milliseconds.
constexpr int first_guarded_number = 48;

// Chromium replaces close() with one that aborts on a number that it owns in its own table.
long close_directly(int descriptor) {
    return ::syscall(SYS_close, descriptor);
}

bool take_empty_table() {
#ifdef SYS_close_range
    constexpr unsigned unshare_first = 2;
    return ::syscall(SYS_close_range, 0U, ~0U, unshare_first) == 0;
#else
    return false;
#endif
}

}  // namespace

// The thread with a descriptor table of its own. It lasts as long as its process.
class GuardedDescriptor::Helper {
  public:
    // Null if this process cannot have one.
    static Helper* of_this_process() {
        static std::atomic<Helper*> current;
        Helper* helper = current;
        if (helper == nullptr || helper->process_ != process_id()) current = helper = new Helper;
        return helper->usable_ ? helper : nullptr;
    }

    template <class Work>
    long run(const Work& work) {
        const std::lock_guard lock(turn_);
        work_ = [](const void* it) -> long { return (*static_cast<const Work*>(it))(); };
        context_ = &work;
        enter(asked);
        wait_while(asked);
        errno = error_;
        return result_;
    }

  private:
    static constexpr uint32_t asked = 0, answered = 1;

    Helper() {
        // Such a filter may end the process for a system call that its author did not expect.
        if (has_own_syscall_filter()) return;
        try {
            quiet_thread([this] { serve(); }).detach();
        } catch (const std::system_error&) {
            return;
        }
        wait_while(asked);
    }

    void serve() {
        name_this_thread("vkcapture files");
        usable_ = take_empty_table();
        for (enter(answered); usable_; enter(answered)) {
            wait_while(answered);
            result_ = work_(context_);
            error_ = errno;
        }
    }

    // Futexes, since waiting for a condition variable would let pthread_cancel() unwind through the layer.
    void enter(uint32_t state) {
        state_ = state;
        ::syscall(SYS_futex, &state_, FUTEX_WAKE_PRIVATE, 2);
    }
    void wait_while(uint32_t state) {
        while (state_ == state) ::syscall(SYS_futex, &state_, FUTEX_WAIT_PRIVATE, state, nullptr);
    }

    const uint32_t process_ = process_id();
    bool usable_ = false;
    std::mutex turn_;
    std::atomic<uint32_t> state_{asked};
    long (*work_)(const void*) = nullptr;
    const void* context_ = nullptr;
    long result_ = 0;
    int error_ = 0;
};

GuardedDescriptor::GuardedDescriptor(Table table, std::function<int()> open, bool reopen)
    : open_(std::move(open)),
      reopen_(reopen),
      process_(process_id()),
      helper_(table == Table::own ? Helper::of_this_process() : nullptr) {
    opened_ = helper_ != nullptr ? helper_->run([this] { return acquire(); }) != 0 : acquire();
}

GuardedDescriptor::~GuardedDescriptor() {
    if (!opened_) return;
    const int error = errno;
    const bool inherited = process_ != process_id();
    if (helper_ == nullptr) {
        if (is_intact()) close_directly(descriptor_);
        if (pinned_ != nullptr && !inherited) ::munmap(pinned_, 1);
    } else if (!inherited) {
        helper_->run([this] { return close_directly(descriptor_); });
    }
    errno = error;
}

bool GuardedDescriptor::acquire() const {
    descriptor_ = open_();
    if (descriptor_ < 0) return false;
    if (descriptor_ < first_guarded_number) {
        int moved = ::fcntl(descriptor_, F_DUPFD_CLOEXEC, first_guarded_number);
        // The limit on descriptors may be lower. It must at least not stand in for a standard stream.
        if (moved < 0) moved = ::fcntl(descriptor_, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
        const int error = errno;
        close_directly(std::exchange(descriptor_, moved));
        errno = error;
    }
    struct stat status{};
    if (descriptor_ < 0 || ::fstat(descriptor_, &status) != 0) return false;
    identity_ = {status.st_dev, status.st_ino};
    return true;
}

bool GuardedDescriptor::is_intact() const {
    struct stat status{};
    return descriptor_ >= 0 && ::fstat(descriptor_, &status) == 0 &&
           identity_ == FileIdentity{status.st_dev, status.st_ino};
}

long GuardedDescriptor::use(long (*call)(const void*, int), const void* context) const {
    if (opened_ && process_ == process_id()) {
        if (helper_ != nullptr) return helper_->run([&] { return call(context, descriptor_); });
        const std::lock_guard lock(mutex_);
        // A program that closes all descriptors may do so again just after the check.
        constexpr int attempts = 100;
        for (int attempt = 0; attempt < attempts; ++attempt) {
            if (is_intact()) {
                const long result = call(context, descriptor_);
                if (result != -1 || errno != EBADF) return result;
            } else if (!reopen_ || (!acquire() && errno != EBADF)) {
                break;
            }
        }
    }
    errno = EBADF;
    return -1;
}

void GuardedDescriptor::pin() {
    if (helper_ != nullptr || pinned_ != nullptr) return;
    // A mapping holds the open file as a descriptor does.
    use([this](int descriptor) {
        void* address = ::mmap(nullptr, 1, PROT_NONE, MAP_SHARED, descriptor, 0);
        if (address == MAP_FAILED) return -1;
        pinned_ = address;
        return ::madvise(address, 1, MADV_DONTFORK);
    });
}

}  // namespace vkreplay::os
