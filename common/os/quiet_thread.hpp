// Threads inside a program that is not ours.
#pragma once

#include <functional>
#include <thread>

namespace vkreplay {

// Starts a thread that takes no signal sent to the process: those are for the program's own threads. Its own
// faults still reach the program's handlers, as a sandbox that traps system calls needs.
// Throws std::system_error.
std::thread quiet_thread(std::function<void()> work);

namespace os {

// A program may end by letting its last thread end, and quiet threads must not keep it alive. If none but
// those are left, this exits as the C library would have.
void exit_if_only_quiet_threads_remain();

// At most 15 letters, for debuggers.
void name_this_thread(const char* name);

// A pointer for each thread, which is handed to `on_thread_exit` unless it is null. Unlike a thread_local's
// destructor, that does not run when the process exits, so exit handlers can still use what it points to.
class ThreadSlot {
  public:
    explicit ThreadSlot(void (*on_thread_exit)(void*));
    void set(void* value) const;

  private:
    unsigned key_ = 0;
    bool usable_;
};

}  // namespace os
}  // namespace vkreplay
