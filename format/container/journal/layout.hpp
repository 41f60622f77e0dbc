// The layout of FILE.journal: the shared mapping that holds calls until they are safely in the trace.
// The kernel keeps it through any crash of the program, so capture needs no signal handler.
// It is private to one version of the tools, and no part of the trace format.
#pragma once

#include <atomic>
#include <string>

#include "format/container/trace_writer.hpp"

namespace vkreplay::journal {

inline std::string path_for(const std::string& trace) {
    return trace + ".journal";
}

// A multiple of every page size, as segments are mapped one by one.
inline constexpr size_t header_size = 65536;
inline constexpr uint64_t magic = 0x31'4C'4E'52'4A'4B'56;

// A checkpoint spans the header and all segments. It is written to the idle one of two slots,
// and one store to `epoch` then makes it current.
struct Header {
    uint64_t magic;
    uint64_t capture_id;
    std::atomic<uint64_t> epoch;
    std::array<TraceWriter::Checkpoint, 2> checkpoints;
    // The trace needs nothing more from the journal. A sandbox may keep the program from removing the
    // journal.
    std::atomic<bool> finished;
};

// What a thread was doing, kept in the low bits of its segment's `committed`.
enum Activity : uint64_t {
    idle = 0,
    last_record_in_driver = 1,
    // The record after the committed ones holds the call's inputs. Its outputs replace it.
    next_record_in_driver = 2,
    activity_mask = 3,
};

// One thread appends records to a segment, and takes another when it is full.
struct alignas(64) Segment {
    uint64_t size;  // with this header
    // Orders the segments of a thread. Zero while the segment is free.
    std::atomic<uint64_t> serial;
    std::atomic<uint64_t> committed;
    // How many polls only repeated an earlier question and answer, and are in no RepeatedPolls note yet.
    std::atomic<uint64_t> repeats;
    ThreadId thread;
    // For each of the header's two checkpoints, how many bytes of the records were in the trace by then.
    alignas(64) std::array<uint64_t, 2> consumed;

    uint8_t* records() { return reinterpret_cast<uint8_t*>(this + 1); }
    const uint8_t* records() const { return reinterpret_cast<const uint8_t*>(this + 1); }
    size_t capacity() const { return size - sizeof(Segment); }
};

// Followed by `size` bytes, a multiple of four.
struct Record {
    Cmd command;
    uint16_t unused;
    uint32_t size;
};

// A record for Cmd::none holds the sort key of the records after it: key_of() a sequence number for the call
// that took it, and key_after() for vkCmd* calls that only read it. journal.hpp explains the order.
inline constexpr size_t key_record_size = sizeof(Record) + sizeof(uint64_t);

// vkCmd* records take no sequence number. When a command buffer moves to another thread, that thread writes
// this empty, numbered record, so that the merger puts the first thread's commands first.
inline constexpr Cmd fence_command = static_cast<Cmd>(UINT16_MAX);

// Precedes a poll or a wait, and holds the last sequence number taken when that call was entered. The merger
// turns it into an Overlap note if other calls were numbered while this one ran.
inline constexpr Cmd entered_command = static_cast<Cmd>(UINT16_MAX - 1);

constexpr uint64_t key_of(uint64_t number) {
    return 2 * number;
}

constexpr uint64_t key_after(uint64_t number) {
    return 2 * number + 1;
}

}  // namespace vkreplay::journal
