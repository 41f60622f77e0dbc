// Yields a trace's chunks, and unpacks those of a long trace on a second thread while the last is in use.
#pragma once

#include <condition_variable>
#include <deque>
#include <exception>
#include <mutex>
#include <thread>

#include "format/container/chunk_source.hpp"
#include "format/container/piece_reader.hpp"

namespace vkreplay {

class ReadAhead {
  public:
    // Throws BadTrace.
    explicit ReadAhead(const std::string& path) : source_(path) {}
    ~ReadAhead();

    // The next size-prefixed chunk, valid until the next call. Empty at the end, or where damage starts.
    Bytes next();
    // That chunk's uploaded bytes, if they are stored in pieces. Throws BadTrace.
    std::optional<Bytes> uploads() const { return current_.uploads->bytes(); }
    // Before the first next(). uploads() then gives nothing.
    void leave_out_uploads() { wants_uploads_ = false; }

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
        // With its pieces.
        uint64_t unpacked_size = 0;
        std::unique_ptr<Uploads> uploads = std::make_unique<Uploads>();
        std::exception_ptr error;
    };

    void unpack(Chunk& chunk);
    void start();
    void unpack_in_background();
    void take_ready();

    ChunkSource source_;
    Chunk current_;
    uint64_t unpacked_size_ = 0;
    bool ended_ = false;
    bool started_ = false;
    bool wants_uploads_ = true;
    PieceTools tools_;

    // Guards the rest. While the thread runs, `source_` is its own.
    std::mutex mutex_;
    std::condition_variable changed_;
    std::deque<Chunk> ready_;
    std::vector<Chunk> spare_;
    // What the thread is fetching. If next() gets there first, it takes a share.
    const Uploads* fetching_ = nullptr;
    // Of the chunks that are ready or in use.
    size_t held_ = 0;
    bool stopping_ = false;
    std::thread thread_;
};

}  // namespace vkreplay
