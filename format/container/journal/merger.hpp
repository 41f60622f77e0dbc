// Merges the threads' journal records into the one order of the trace.
//
// Each thread's records are in order already, in runs that share a sort key (see layout.hpp), so this is a
// merge of sorted lists by that key. It runs while the threads go on writing, and so stops at a gap in the
// sequence numbers: the missing record is about to be committed. After a crash it never will be, and gaps are
// skipped.
#pragma once

#include <deque>
#include <map>

#include "format/container/journal/layout.hpp"
#include "format/schema/errors.hpp"

namespace vkreplay::journal {

// Takes records in place of the trace, in the order that they would have there.
class Diversion {
  public:
    virtual void take(Cmd spelling, ThreadId thread, Bytes encoded) = 0;

  protected:
    ~Diversion() = default;
};

class Merger {
  public:
    struct Cursor {
        Segment* segment;
        uint64_t position = 0;
        uint64_t end = 0;
        uint64_t key = 0;
        // No more will be committed to the segment.
        bool sealed = false;
    };

    // Segments of one thread come in order. `consumed` bytes of it are in the trace already.
    void add(Segment* segment, uint64_t consumed);
    void seal(const Segment* segment);

    // Moves committed records to the writer, up to the call numbered `last`. Stops before a number that is
    // taken but not yet committed, unless `skip_gaps`. Returns true if it stopped because the chunk is full.
    bool merge(TraceWriter& writer, uint64_t last, bool skip_gaps);

    // Notes in each segment's slot how much of it has been merged.
    void note_progress(size_t slot);
    // Removes and returns the sealed segments that are wholly merged.
    std::vector<Segment*> take_finished();
    // Forgets everything, and returns the segments that no thread writes to.
    std::vector<Segment*> take_sealed();

    uint64_t merged_number() const { return merged_number_; }

    // While it is set, nothing reaches the writer.
    Diversion* diversion = nullptr;

  private:
    // Reads key records, so that `key` is that of the next call. False if the cursor has none.
    static bool at_call(Cursor& cursor);

    void write_overlap(TraceWriter& writer, ThreadId thread, uint64_t entered);

    std::map<ThreadId, std::deque<Cursor>> threads_;
    uint64_t merged_number_ = 0;
    // For recent numbers, the index that the next call had when each was merged.
    std::vector<std::pair<uint64_t, CallIndex>> indices_{size_t{1} << 14};
    CallIndex after_last_numbered_ = 0;
};

// The record at `position`, checked against `end`. Throws BadTrace.
inline Bytes record_at(const Segment& segment, uint64_t position, uint64_t end, Cmd& command) {
    if (position + sizeof(Record) > end) throw BadTrace("the journal is corrupt");
    const auto record = load<Record>(segment.records() + position);
    if (position + sizeof(Record) + record.size > end) throw BadTrace("the journal is corrupt");
    command = record.command;
    return {segment.records() + position + sizeof(Record), record.size};
}

}  // namespace vkreplay::journal
