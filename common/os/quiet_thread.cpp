#include "common/os/quiet_thread.hpp"

#include <pthread.h>

#include <csignal>
#include <memory>

namespace vkreplay {

std::thread quiet_thread(std::function<void()> work) {
    sigset_t blocked;
    sigset_t before;
    sigfillset(&blocked);
    // The kernel ends a process that raises one of these while it is blocked.
    for (const int fault : {SIGSYS, SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGTRAP}) sigdelset(&blocked, fault);
    pthread_sigmask(SIG_SETMASK, &blocked, &before);
    const std::unique_ptr<sigset_t, void (*)(sigset_t*)> restore(
        &before, [](sigset_t* mask) { pthread_sigmask(SIG_SETMASK, mask, nullptr); });
    return std::thread(std::move(work));
}

namespace os {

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
