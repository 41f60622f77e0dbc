#include "capture_layer/ticker.hpp"

#include <algorithm>

#include "capture_layer/messages.hpp"
#include "common/os/quiet_thread.hpp"
#include "common/text/text.hpp"

namespace vkreplay::layer {

namespace {

// A pause is an eighth of the time since the last wake(), within these bounds.
constexpr std::chrono::nanoseconds shortest_tick = std::chrono::microseconds(250);
constexpr std::chrono::nanoseconds longest_tick = std::chrono::milliseconds(5);

}  // namespace

void Ticker::wake() {
    last_wake_ = std::chrono::steady_clock::now();
    if (asleep_) woken_.notify_one();
    if (stopped_ || thread_.joinable()) return;
    try {
        thread_ = quiet_thread([this] { run(); });
    } catch (const std::system_error& error) {
        stopped_ = true;
        report(fmt::format(
            "cannot start a thread ({}); mapped memory shows the device's writes only after a wait",
            error.what()));
    }
}

void Ticker::join() {
    if (!thread_.joinable()) return;
    {
        const std::lock_guard lock(mutex_);
        stopped_ = true;
    }
    woken_.notify_one();
    thread_.join();
}

void Ticker::run() {
    os::name_this_thread("vkcapture-poll");
    std::unique_lock lock(mutex_);
    while (!stopped_) {
        try {
            asleep_ = !work_();
        } catch (const std::exception&) {
            // Out of memory, which the next round may not be.
            asleep_ = false;
        }
        const std::chrono::nanoseconds waited = std::chrono::steady_clock::now() - last_wake_;
        if (asleep_) {
            woken_.wait(lock);
        } else {
            woken_.wait_for(lock, std::clamp(waited / 8, shortest_tick, longest_tick));
        }
    }
}

}  // namespace vkreplay::layer
