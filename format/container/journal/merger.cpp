#include "format/container/journal/merger.hpp"

#include <algorithm>

#include "format/schema/errors.hpp"
#include "generated/args.hpp"

namespace vkreplay::journal {

namespace {

uint64_t committed_size(const Segment& segment) {
    return std::min<uint64_t>(segment.committed.load(std::memory_order_acquire) & ~activity_mask,
                              segment.capacity());
}

uint64_t key_in(Bytes record) {
    if (record.size() != sizeof(uint64_t)) throw BadTrace("the journal is corrupt");
    return load<uint64_t>(record.data());
}

}  // namespace

void Merger::add(Segment* segment, uint64_t consumed) {
    Cursor cursor{segment};
    while (cursor.position < consumed) {
        Cmd command{};
        const Bytes record = record_at(*segment, cursor.position, committed_size(*segment), command);
        if (command == Cmd::none) cursor.key = key_in(record);
        cursor.position += sizeof(Record) + record.size();
    }
    threads_[segment->thread].push_back(cursor);
}

void Merger::seal(const Segment* segment) {
    for (Cursor& cursor : threads_[segment->thread])
        cursor.sealed = cursor.sealed || cursor.segment == segment;
}

bool Merger::at_call(Cursor& cursor) {
    while (cursor.position < cursor.end) {
        Cmd command{};
        const Bytes record = record_at(*cursor.segment, cursor.position, cursor.end, command);
        if (command != Cmd::none) return true;
        cursor.key = key_in(record);
        cursor.position += key_record_size;
    }
    return false;
}

void Merger::write_overlap(TraceWriter& writer, ThreadId thread, uint64_t entered) {
    const auto [number, index] = indices_[(entered + 1) % indices_.size()];
    // A call that was entered too long ago to tell may have overlapped anything.
    const CallIndex since = number == entered + 1 ? index : 0;
    if (after_last_numbered_ <= since) return;
    writer.add(Cmd::Overlap, thread, Encoder().encode(args::Overlap{writer.next_call() - since}));
}

bool Merger::merge(TraceWriter& writer, uint64_t last, bool skip_gaps) {
    // Each thread's cursors that have records, last first.
    std::vector<std::vector<Cursor*>> streams;
    for (auto& [thread, cursors] : threads_) {
        std::vector<Cursor*> stream;
        for (auto cursor = cursors.rbegin(); cursor != cursors.rend(); ++cursor) {
            cursor->end = committed_size(*cursor->segment);
            if (at_call(*cursor)) stream.push_back(&*cursor);
        }
        if (!stream.empty()) streams.push_back(std::move(stream));
    }
    while (!streams.empty()) {
        const auto stream =
            std::min_element(streams.begin(), streams.end(),
                             [](const auto& a, const auto& b) { return a.back()->key < b.back()->key; });
        Cursor& cursor = *stream->back();
        const uint64_t number = cursor.key / 2;
        const bool numbered = cursor.key == key_of(number);
        if (number > last || (!skip_gaps && number > merged_number_ + (numbered ? 1 : 0))) return false;
        if (number > merged_number_) {
            merged_number_ = number;
            indices_[number % indices_.size()] = {number, writer.next_call()};
        }

        const Segment& segment = *cursor.segment;
        const ThreadId thread = segment.thread;
        for (Cmd command{}; cursor.position < cursor.end;) {
            const Bytes record = record_at(segment, cursor.position, cursor.end, command);
            if (command == Cmd::none) break;
            if (diversion != nullptr) {
                if (command != entered_command && command != fence_command)
                    diversion->take(command, thread, record);
            } else if (command == entered_command) {
                write_overlap(writer, thread, key_in(record));
            } else if (command != fence_command) {
                writer.add(command, thread, record);
                if (numbered && index_of(command) >= wire::first_call_id)
                    after_last_numbered_ = writer.next_call();
            }
            cursor.position += sizeof(Record) + record.size();
            if (writer.chunk_full()) return true;
        }
        if (!at_call(cursor)) stream->pop_back();
        if (stream->empty()) streams.erase(stream);
    }
    return false;
}

void Merger::note_progress(size_t slot) {
    for (auto& [thread, cursors] : threads_) {
        for (Cursor& cursor : cursors) cursor.segment->consumed[slot] = cursor.position;
    }
}

std::vector<Segment*> Merger::take_finished() {
    std::vector<Segment*> finished;
    for (auto thread = threads_.begin(); thread != threads_.end();) {
        std::deque<Cursor>& cursors = thread->second;
        while (!cursors.empty() && cursors.front().sealed &&
               cursors.front().position == committed_size(*cursors.front().segment)) {
            finished.push_back(cursors.front().segment);
            cursors.pop_front();
        }
        thread = cursors.empty() ? threads_.erase(thread) : std::next(thread);
    }
    return finished;
}

std::vector<Segment*> Merger::take_sealed() {
    std::vector<Segment*> sealed;
    for (auto& [thread, cursors] : std::exchange(threads_, {})) {
        for (const Cursor& cursor : cursors) {
            if (cursor.sealed) sealed.push_back(cursor.segment);
        }
    }
    return sealed;
}

}  // namespace vkreplay::journal
