#include "format/container/read_ahead.hpp"

#include "common/os/quiet_thread.hpp"

namespace vkreplay {

namespace {

// A shorter trace is read before a thread would pay.
constexpr uint64_t ahead_after = 2 << 20;
// The thread waits while this much is held, so there is never more than one large chunk in memory.
constexpr size_t most_held = 3 << 20;
constexpr size_t most_ready = 4;

}  // namespace

ReadAhead::~ReadAhead() {
    if (!thread_.joinable()) return;
    {
        const std::lock_guard lock(mutex_);
        stopping_ = true;
    }
    changed_.notify_one();
    thread_.join();
}

void ReadAhead::start() {
    started_ = true;
    held_ = current_.size;
    try {
        thread_ = quiet_thread([this] { unpack_in_background(); });
    } catch (const std::system_error&) {
        // With no thread to be had, next() goes on unpacking.
        return;
    }
}

void ReadAhead::unpack_in_background() {
    std::unique_lock lock(mutex_);
    for (bool more = true; more;) {
        changed_.wait(lock, [&] { return stopping_ || (held_ < most_held && ready_.size() < most_ready); });
        if (stopping_) return;
        Chunk chunk;
        if (!spare_.empty()) {
            chunk.buffer = std::move(spare_.back());
            spare_.pop_back();
        }
        lock.unlock();
        try {
            chunk.size = source_.next(chunk.buffer);
        } catch (...) {
            chunk.error = std::current_exception();
        }
        more = chunk.size != 0;
        lock.lock();
        held_ += chunk.size;
        ready_.push_back(std::move(chunk));
        changed_.notify_one();
    }
}

void ReadAhead::take_ready() {
    std::unique_lock lock(mutex_);
    held_ -= current_.size;
    // A large buffer that waited here would be held beside the next large chunk's.
    if (current_.size < most_held) spare_.push_back(std::move(current_.buffer));
    current_ = {};
    changed_.notify_one();
    changed_.wait(lock, [&] { return !ready_.empty(); });
    current_ = std::move(ready_.front());
    ready_.pop_front();
}

Bytes ReadAhead::next() {
    if (ended_) return {};
    if (!started_ && unpacked_size_ >= ahead_after) start();
    if (thread_.joinable()) {
        take_ready();
    } else {
        current_.size = source_.next(current_.buffer);
    }
    ended_ = current_.size == 0;
    if (current_.error) std::rethrow_exception(current_.error);
    if (!ended_) unpacked_size_ += current_.size + sizeof(uint64_t);
    return {current_.buffer.data(), current_.size};
}

}  // namespace vkreplay
