#include "common/os/quiet_thread.hpp"

#include <pthread.h>
#include <sys/stat.h>

#include <atomic>
#include <cerrno>
#include <csignal>
#include <cstdlib>
#include <memory>

namespace vkreplay {

namespace {

std::atomic<nlink_t> quiet_threads{0};

}  // namespace

std::thread quiet_thread(std::function<void()> work) {
    [[maybe_unused]] static const int once = pthread_atfork(nullptr, nullptr, [] { quiet_threads = 0; });
    sigset_t blocked;
    sigset_t before;
    sigfillset(&blocked);
    // The kernel ends a process that raises one of these while it is blocked.
    for (const int fault : {SIGSYS, SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGTRAP}) sigdelset(&blocked, fault);
    pthread_sigmask(SIG_SETMASK, &blocked, &before);
    const std::unique_ptr<sigset_t, void (*)(sigset_t*)> restore(
        &before, [](sigset_t* mask) { pthread_sigmask(SIG_SETMASK, mask, nullptr); });
    return std::thread([work = std::move(work)] {
        ++quiet_threads;
        work();
        --quiet_threads;
    });
}

namespace os {

void exit_if_only_quiet_threads_remain() {
    // The link is the main thread's, and is gone once that has ended. It stays in the count of threads, which
    // is the folder's link count less two.
    struct stat status{};
    if (::stat("/proc/self/exe", &status) == 0 || errno != ENOENT) return;
    if (::stat("/proc/self/task", &status) == 0 && status.st_nlink == 3 + quiet_threads) std::exit(0);
}

void name_this_thread(const char* name) {
    pthread_setname_np(pthread_self(), name);
}

ThreadSlot::ThreadSlot(void (*on_thread_exit)(void*))
    : usable_(pthread_key_create(&key_, on_thread_exit) == 0) {}

void ThreadSlot::set(void* value) const {
    if (usable_) pthread_setspecific(key_, value);
}

}  // namespace os
}  // namespace vkreplay
