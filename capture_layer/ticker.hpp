// A background thread that repeats some work under a mutex, for as long as the work says that there is more.
#pragma once

#include <chrono>
#include <condition_variable>
#include <functional>
#include <mutex>
#include <thread>

namespace vkreplay::layer {

class Ticker {
  public:
    // `work` returns whether to run again without another wake().
    Ticker(std::mutex& mutex, std::function<bool()> work) : mutex_(mutex), work_(std::move(work)) {}
    ~Ticker() { join(); }

    // These two need the mutex. The first wake() starts the thread; after stop(), the work never runs again.
    void wake();
    void stop() { stopped_ = true; }
    // Stops it and waits for its end. The mutex must be free.
    void join();

  private:
    void run();

    std::mutex& mutex_;
    std::function<bool()> work_;
    std::condition_variable woken_;
    std::chrono::steady_clock::time_point last_wake_;
    bool asleep_ = false;
    bool stopped_ = false;
    std::thread thread_;
};

}  // namespace vkreplay::layer
