// One thread's end of the journal. Appending takes no lock until a segment is full.
#pragma once

#include "format/container/journal/journal.hpp"

namespace vkreplay::journal {

class ThreadLog {
  public:
    ThreadLog(Journal& journal, ThreadId thread) : journal_(journal), thread_(thread) { next_segment(0); }
    ThreadLog(const ThreadLog&) = delete;
    ThreadLog& operator=(const ThreadLog&) = delete;
    ~ThreadLog() { journal_.seal(segment_); }

    // Whether a vkCmd* record may share the sort key of this thread's last one: no call has taken a sequence
    // number since.
    bool in_step() const { return key_ == key_after(journal_.counter.load(std::memory_order_relaxed)); }

    // Writes a new sort key, which puts the vkCmd* records that follow after every numbered call so far.
    void get_in_step() {
        make_room(key_record_size);
        put_key(key_after(journal_.counter.load(std::memory_order_acquire)));
    }

    // Room for a vkCmd* record, which commit() then adds. `size` is a multiple of four.
    uint8_t* reserve(Cmd command, size_t size) {
        make_room(sizeof(Record) + size);
        uint8_t* record = put_header(position_, command, size);
        position_ += sizeof(Record) + size;
        return record;
    }

    void commit(Activity activity) {
        segment_->committed.store(position_ | activity, std::memory_order_release);
    }

    // Adds a call or a note that is ordered against all threads.
    // `entered` is the counter's value when a poll or a wait began.
    void append(Cmd command, Bytes encoded, Activity activity = idle, std::optional<uint64_t> entered = {}) {
        const size_t prefix = entered ? key_record_size : 0;
        make_room(key_record_size + prefix + sizeof(Record) + encoded.size());
        commit(idle);
        if (entered) put(position_ + key_record_size, entered_command, bytes_at(&*entered, sizeof *entered));
        put(position_ + key_record_size + prefix, command, encoded);
        // Taken last: the merger waits for a number that is taken and not committed.
        put_key(key_of(journal_.counter.fetch_add(1, std::memory_order_acq_rel) + 1));
        position_ += prefix + sizeof(Record) + encoded.size();
        commit(activity);
    }

    // Leaves a call's inputs where recovery finds them if the call never returns.
    void announce(Cmd command, Bytes encoded) {
        make_room(sizeof(Record) + encoded.size());
        commit(idle);
        put(position_, command, encoded);
        commit(next_record_in_driver);
    }

    uint64_t repeats() const { return segment_->repeats.load(std::memory_order_relaxed); }
    void set_repeats(uint64_t count) { segment_->repeats.store(count, std::memory_order_relaxed); }

  private:
    void make_room(size_t size) {
        if (position_ + size > capacity_) [[unlikely]] {
            next_segment(size);
        }
    }

    void next_segment(size_t size) {
        uint64_t carried = 0;
        if (segment_ != nullptr) {
            commit(idle);
            carried = repeats();
        }
        segment_ = journal_.exchange(segment_, thread_, key_record_size + size);
        capacity_ = segment_->capacity();
        position_ = 0;
        set_repeats(carried);
        put_key(key_);
    }

    uint8_t* put_header(size_t position, Cmd command, size_t size) {
        uint8_t* record = segment_->records() + position;
        store(record, Record{command, 0, static_cast<uint32_t>(size)});
        return record + sizeof(Record);
    }

    void put(size_t position, Cmd command, Bytes encoded) {
        uint8_t* payload = put_header(position, command, encoded.size());
        if (!encoded.empty()) std::memcpy(payload, encoded.data(), encoded.size());
    }

    void put_key(uint64_t key) {
        store(put_header(position_, Cmd::none, sizeof key), key_ = key);
        position_ += key_record_size;
    }

    Journal& journal_;
    Segment* segment_ = nullptr;
    size_t position_ = 0;
    size_t capacity_ = 0;
    uint64_t key_ = 0;
    ThreadId thread_;
};

}  // namespace vkreplay::journal
