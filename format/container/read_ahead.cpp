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
    held_ = current_.unpacked_size;
    try {
        thread_ = quiet_thread([this] { unpack_in_background(); });
    } catch (const std::system_error&) {
        // With no thread to be had, next() goes on unpacking.
        return;
    }
}

void ReadAhead::unpack(Chunk& chunk) {
    const uint64_t before = source_.unpacked_size();
    chunk.size = chunk.unpacked_size = 0;
    const size_t size = source_.next(chunk.buffer);
    if (size != 0 && wants_uploads_) chunk.uploads->plan({chunk.buffer.data(), size});
    chunk.size = size;
    chunk.unpacked_size = source_.unpacked_size() - before;
}

void ReadAhead::unpack_in_background() {
    PieceTools tools;
    std::unique_lock lock(mutex_);
    for (bool more = true; more;) {
        changed_.wait(lock, [&] { return stopping_ || (held_ < most_held && ready_.size() < most_ready); });
        if (stopping_) return;
        Chunk chunk;
        if (!spare_.empty()) {
            chunk = std::move(spare_.back());
            spare_.pop_back();
        }
        lock.unlock();
        try {
            unpack(chunk);
        } catch (...) {
            chunk.error = std::current_exception();
        }
        more = chunk.size != 0;
        lock.lock();
        held_ += chunk.unpacked_size;
        Uploads& uploads = *chunk.uploads;
        fetching_ = &uploads;
        ready_.push_back(std::move(chunk));
        changed_.notify_one();
        lock.unlock();
        if (more) uploads.fetch(source_.input(), tools);
        lock.lock();
        fetching_ = nullptr;
        changed_.notify_one();
    }
}

void ReadAhead::take_ready() {
    std::unique_lock lock(mutex_);
    held_ -= current_.unpacked_size;
    // A large buffer that waited here would be held beside the next large chunk's.
    if (current_.unpacked_size < most_held) spare_.push_back(std::move(current_));
    current_ = {};
    changed_.notify_one();
    changed_.wait(lock, [&] { return !ready_.empty(); });
    current_ = std::move(ready_.front());
    ready_.pop_front();
    if (fetching_ != current_.uploads.get()) return;
    lock.unlock();
    if (current_.size != 0) current_.uploads->fetch(source_.input(), tools_);
    lock.lock();
    changed_.wait(lock, [&] { return fetching_ != current_.uploads.get(); });
}

Bytes ReadAhead::next() {
    if (ended_) return {};
    if (!started_ && unpacked_size_ >= ahead_after) start();
    if (thread_.joinable()) {
        take_ready();
    } else {
        unpack(current_);
        if (current_.size != 0) current_.uploads->fetch(source_.input(), tools_);
    }
    ended_ = current_.size == 0;
    if (current_.error) std::rethrow_exception(current_.error);
    unpacked_size_ += current_.unpacked_size;
    return {current_.buffer.data(), current_.size};
}

}  // namespace vkreplay
