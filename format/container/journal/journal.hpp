// A capture in progress: the journal takes calls from many threads at once, and turns them into one trace.
//
// Each thread appends records to a segment of its own, which is part of a shared mapping of FILE.journal. The
// kernel keeps that mapping's contents however the program dies, so no signal handler is needed. A background
// thread merges the segments, compresses the result into the trace a chunk at a time, and then stores a
// checkpoint: the trace's length, and how far each segment has been merged. Only after that is a segment used
// again. So every committed record is always either in the trace before the checkpoint, or in the journal
// after it, and recovery.hpp needs only to go on merging from there.
//
// The order comes from one counter. Every call but vkCmd* takes the next sequence number. A vkCmd* call only
// reads the counter, so that threads which record commands share no written cache line, and sorts between
// that number and the next: after the creation of all that it can name, and before the vkEndCommandBuffer
// that follows it. The merger never passes a number that has been taken and whose record is not yet
// committed.
#pragma once

#include <condition_variable>
#include <functional>
#include <mutex>
#include <optional>
#include <thread>

#include "format/container/journal/merger.hpp"
#include "format/container/journal/trace_names.hpp"

namespace vkreplay::journal {

class Journal {
  public:
    // `on_failure` is told, once, why the rest of the run is not recorded.
    // Throws std::system_error before it touches the trace if the journal cannot be made.
    Journal(TraceNames::Claim trace, CaptureId id, std::function<void(const std::string&)> on_failure);
    ~Journal();

    // Seals `full`, which may be null, and returns a segment with room for `size` bytes.
    // Waits while too much is still to be compressed.
    Segment* exchange(Segment* full, ThreadId thread, size_t size);
    void seal(Segment* segment);

    // Writes all that is committed, marks the trace complete and removes the journal's file.
    // Records that come later reach the trace with another finish(). Returns the number of calls.
    CallIndex finish();
    bool finished() const { return finished_.load(std::memory_order_relaxed); }

    // Merges all that is committed, and lets `insert` add to the trace at that place. Later records go to
    // `diversion`, or to the trace if that is null. `insert` must not append to the journal. Does nothing
    // once the trace has failed or is closed.
    void interrupt(const std::function<void(TraceWriter&)>& insert, Diversion* diversion);
    // Completes the trace, and drops all later records. `rework` then gets its present path, its file and its
    // capture id.
    void close(const std::function<void(const std::string&, const File&, uint64_t)>& rework);

    // Sets CaptureId::has_work in the trace's header. Throws std::system_error.
    void mark_work();

    // For the child of a fork, which must not keep the parent's lock alive.
    void close_files();

    // The last sequence number taken. Every vkCmd* call reads it, so it has a cache line to itself.
    alignas(64) std::atomic<uint64_t> counter{0};

  private:
    Segment* allocate(size_t size);
    void compress_in_background();
    // Merges what has been committed, and writes the chunks that it fills. Needs `writing_`.
    void drain(bool write_partial_chunk);
    // The same, up to the last number that has been taken.
    void drain_all();
    void commit_chunk();
    Header& header() const { return *reinterpret_cast<Header*>(header_.data()); }
    // Under whichever name it has by now.
    void remove_file();
    // After a failed write: frees the journal's space, and fills it with as much of the lost chunk as fits.
    TraceWriter::Checkpoint salvage(const std::vector<Segment*>& sealed);
    void fail(const std::string& reason);
    void release(const std::vector<Segment*>& segments);

    // The names that the journal may have, the first one first. Empty once it is removed.
    alignas(64) std::vector<std::string> paths_;
    // Likewise for the trace.
    std::vector<std::string> trace_paths_;
    CaptureId id_;
    std::atomic<bool> has_work_{false};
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
