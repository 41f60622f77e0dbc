// Yields a trace's chunks, and unpacks those of a long trace on a second thread while the last is in use.
#pragma once

#include <condition_variable>
#include <deque>
#include <exception>
#include <mutex>
#include <thread>

#include "format/container/chunk_source.hpp"

namespace vkreplay {

class ReadAhead {
  public:
    // Throws BadTrace.
    explicit ReadAhead(const std::string& path) : source_(path) {}
    ~ReadAhead();

    // The next size-prefixed chunk, valid until the next call. Empty at the end, or where damage starts.
    Bytes next();

    const wire::FileHeader& header() const { return source_.header(); }
    uint64_t file_size() const { return source_.file_size(); }
    // These describe what next() has reached, however far the thread has got.
    std::string damage() const { return ended_ ? source_.damage() : ""; }
    uint64_t unpacked_size() const { return unpacked_size_; }

  private:
    struct Chunk {
        ByteBuffer buffer;
        // Zero for the end.
        size_t size = 0;
        std::exception_ptr error;
    };

    void start();
    void unpack_in_background();
    void take_ready();

    ChunkSource source_;
    Chunk current_;
    uint64_t unpacked_size_ = 0;
    bool ended_ = false;
    bool started_ = false;

    // Guards the rest. While the thread runs, `source_` is its own.
    std::mutex mutex_;
    std::condition_variable changed_;
    std::deque<Chunk> ready_;
    std::vector<ByteBuffer> spare_;
    // Of the chunks that are ready or in use.
    size_t held_ = 0;
    bool stopping_ = false;
    std::thread thread_;
};

}  // namespace vkreplay
