// Starts a thread that takes no signals: those are for the program's own threads.
#pragma once

#include <csignal>
#include <memory>
#include <thread>

namespace vkreplay {

// Throws std::system_error.
template <class Work>
std::thread quiet_thread(Work work) {
    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    const std::unique_ptr<sigset_t, void (*)(sigset_t*)> restore(
        &before, [](sigset_t* mask) { pthread_sigmask(SIG_SETMASK, mask, nullptr); });
    return std::thread(std::move(work));
}

}  // namespace vkreplay
