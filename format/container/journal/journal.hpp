// A capture in progress: hands segments to threads, and compresses their records on a thread of its own.
#pragma once

#include <condition_variable>
#include <functional>
#include <mutex>
#include <optional>
#include <thread>

#include "format/container/journal/merger.hpp"

namespace vkreplay::journal {

class Journal {
  public:
    // `trace` is open and locked. `on_failure` is told, once, why the rest of the run is not recorded.
    // Throws std::system_error before it touches the trace if the journal cannot be made.
    Journal(const std::string& path, File trace, std::function<void(const std::string&)> on_failure);
    ~Journal();

    // Seals `full`, which may be null, and returns a segment with room for `size` bytes.
    // Waits while too much is still to be compressed.
    Segment* exchange(Segment* full, ThreadId thread, size_t size);
    void seal(Segment* segment);

    // Writes all that is committed, marks the trace complete and removes the journal's file.
    // Records that come later reach the trace with another finish(). Returns the number of calls.
    CallIndex finish();
    bool finished() const { return finished_.load(std::memory_order_relaxed); }

    // For the child of a fork, which must not keep the parent's lock alive.
    void close_files();

    // The last number taken. Every vkCmd* call reads it, so it has a cache line to itself.
    alignas(64) std::atomic<uint64_t> counter{0};

  private:
    Segment* allocate(size_t size);
    void compress_in_background();
    // Needs `writing_`.
    void drain(bool write_partial_chunk);
    void commit_chunk();
    // After a failed write: frees the journal's space, and fills it with as much of the lost chunk as fits.
    TraceWriter::Checkpoint salvage(const std::vector<Segment*>& sealed);
    void fail(const std::string& reason);
    void release(const std::vector<Segment*>& segments);

    alignas(64) std::string path_;
    File trace_;
    File file_;
    Mapping header_;
    std::function<void(const std::string&)> on_failure_;
    std::atomic<bool> finished_{false};
    std::atomic<bool> failed_{false};

    std::mutex writing_;
    std::optional<TraceWriter> writer_;
    Merger merger_;
    uint64_t committed_number_ = 0;

    // Guards the rest, and is never held while writing the trace.
    std::mutex mutex_;
    std::condition_variable work_;
    std::condition_variable room_;
    std::vector<Mapping> mappings_;
    std::multimap<size_t, Segment*> free_;
    std::vector<Segment*> opened_;
    std::vector<Segment*> sealed_;
    uint64_t file_size_ = 0;
    uint64_t serial_ = 0;
    size_t backlog_ = 0;
    size_t waiting_ = 0;
    bool stopping_ = false;
    std::thread thread_;
};

}  // namespace vkreplay::journal
