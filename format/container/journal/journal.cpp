#include "format/container/journal/journal.hpp"

#include <bit>
#include <chrono>
#include <filesystem>
#include <system_error>

#include "common/os/mapping.hpp"
#include "common/os/quiet_thread.hpp"

namespace vkreplay::journal {

namespace {

constexpr size_t segment_size = 128 << 10;
// A slow disk makes the program wait once this much is sealed and not yet in the trace.
constexpr size_t backlog_limit = 8 << 20;
// Waking the compressor costs more than a small segment's worth of work.
constexpr size_t segments_per_wake = 4;
// A chunk that does not fit on the disk is written again in about this many, to keep those that do.
constexpr uint64_t salvage_chunks = 64;
constexpr auto idle_flush = std::chrono::seconds(2);

// Real blocks, so that a full disk is an error here and not SIGBUS on a later store.
Mapping extend(const File& file, uint64_t offset, size_t size) {
    static const std::array<uint8_t, header_size> zeros{};
    for (size_t done = 0; done < size; done += zeros.size()) file.write_at(offset + done, zeros);
    Mapping mapping(file, offset, size);
    mapping.keep_from_children();
    return mapping;
}

bool try_to_truncate(const File& file, uint64_t size) {
    try {
        file.truncate(size);
        return true;
    } catch (const std::system_error&) {
        return false;
    }
}

void give_back_blocks(Segment* segment) {
    os::detach_from_file(segment, segment->size);
}

}  // namespace

Journal::Journal(TraceNames::Claim trace, CaptureId id, std::function<void(const std::string&)> on_failure)
    : trace_paths_(trace.paths), id_(id), trace_(std::move(trace.file)), on_failure_(std::move(on_failure)) {
    for (const std::string& path : trace.paths) paths_.push_back(path_for(path));
    std::error_code ignored;
    std::filesystem::remove(paths_[0], ignored);
    file_ = File::open(paths_[0], Open::create_new, paths_);
    if (!file_) throw_errno("cannot create " + paths_[0]);
    try {
        header_ = extend(file_, 0, file_size_ = header_size);
        writer_.emplace(trace_, id.packed()).keep_pace();
        new (header_.data()) Header{magic, id.packed(), 0, {writer_->checkpoint()}, false};
    } catch (...) {
        std::filesystem::remove(paths_[0], ignored);
        throw;
    }
    try {
        thread_ = quiet_thread([this] { compress_in_background(); });
    } catch (const std::system_error&) {
        // A sandbox may forbid threads. The program's own then compress, in exchange().
        return;
    }
}

Journal::~Journal() {
    {
        const std::lock_guard lock(mutex_);
        stopping_ = true;
    }
    work_.notify_one();
    if (thread_.joinable()) thread_.join();
}

void Journal::mark_work() {
    CaptureId marked = id_;
    marked.has_work = has_work_ = true;
    write_header(trace_, marked.packed());
}

void Journal::remove_file() {
    if (paths_.empty()) return;
    const File lock = lock_names_beside(paths_[0]);
    try {
        const os::FileIdentity own = file_.status().identity;
        for (const std::string& path : std::exchange(paths_, {})) {
            const std::optional<FileStatus> status = os::status_of(path);
            if (status && status->identity == own && std::filesystem::remove(path)) return;
        }
    } catch (const std::system_error&) {
        // It is out of this process's reach. The next tool to open the trace removes it.
        return;
    }
}

void Journal::close_files() {
    trace_ = File();
    file_ = File();
}

Segment* Journal::allocate(size_t size) {
    size = std::max(segment_size, std::bit_ceil(size + sizeof(Segment)));
    if (const auto found = free_.find(size); found != free_.end()) return free_.extract(found).mapped();
    try {
        if (!finished_ && !failed_) {
            mappings_.push_back(extend(file_, file_size_, size));
            file_size_ += size;
        } else {
            mappings_.emplace_back(size);
        }
    } catch (const std::exception& error) {
        // What is committed so far can still reach the trace.
        if (!failed_.exchange(true)) on_failure_(error.what());
        mappings_.emplace_back(size);
    }
    return new (mappings_.back().data()) Segment{size};
}

void Journal::seal(Segment* segment) {
    const std::lock_guard lock(mutex_);
    sealed_.push_back(segment);
    backlog_ += segment->size;
    if (sealed_.size() >= segments_per_wake) work_.notify_one();
}

Segment* Journal::exchange(Segment* full, ThreadId thread, size_t size) {
    if (full != nullptr) seal(full);
    std::unique_lock lock(mutex_);
    while (backlog_ > backlog_limit) {
        if (finished_ || !thread_.joinable()) {
            lock.unlock();
            if (finished_) {
                finish();
            } else {
                const std::lock_guard writing(writing_);
                drain(true);
            }
            lock.lock();
            continue;
        }
        ++waiting_;
        work_.notify_one();
        room_.wait(lock);
        --waiting_;
    }
    Segment* segment = allocate(size);
    segment->thread = thread;
    segment->committed = 0;
    segment->repeats = 0;
    segment->consumed = {};
    segment->serial = ++serial_;
    opened_.push_back(segment);
    return segment;
}

void Journal::release(const std::vector<Segment*>& segments) {
    const std::lock_guard lock(mutex_);
    for (Segment* segment : segments) {
        segment->serial = 0;
        backlog_ -= segment->size;
        free_.emplace(segment->size, segment);
        if (segment->size > segment_size) {
            os::release_file_pages(reinterpret_cast<uint8_t*>(segment) + header_size,
                                   segment->size - header_size);
        }
    }
    room_.notify_all();
}

void Journal::commit_chunk() {
    Header& header = this->header();
    const uint64_t epoch = header.epoch + 1;
    merger_.note_progress(epoch % 2);
    header.checkpoints[epoch % 2] = writer_->checkpoint();
    header.epoch = epoch;
    committed_number_ = merger_.merged_number();
    release(merger_.take_finished());
}

void Journal::drain(bool write_partial_chunk) {
    // Read first: whatever a call up to this number depends on is committed by now, in a segment seen below.
    const uint64_t last = counter.load(std::memory_order_acquire);
    std::vector<Segment*> opened;
    std::vector<Segment*> sealed;
    {
        const std::lock_guard lock(mutex_);
        opened.swap(opened_);
        sealed.swap(sealed_);
    }
    if (!writer_) return release(sealed);
    for (Segment* segment : opened) merger_.add(segment, 0);
    for (const Segment* segment : sealed) merger_.seal(segment);
    try {
        while (merger_.merge(*writer_, last, false)) {
            writer_->write_chunk();
            commit_chunk();
        }
        if (merger_.diversion != nullptr) {
            commit_chunk();
        } else if (write_partial_chunk || failed_) {
            writer_->write_chunk();
            commit_chunk();
        }
        if (failed_) fail("");
    } catch (const std::exception& error) {
        fail(error.what());
    }
}

TraceWriter::Checkpoint Journal::salvage(const std::vector<Segment*>& sealed) {
    const Header& header = this->header();
    const size_t slot = header.epoch % 2;
    // Read first, as in drain().
    const uint64_t last = counter.load(std::memory_order_acquire);
    std::map<uint64_t, Segment*> in_use;
    {
        const std::lock_guard lock(mutex_);
        // An extension that failed half way holds blocks too.
        try_to_truncate(file_, file_size_);
        for (Segment* segment : sealed) give_back_blocks(segment);
        for (Segment* segment : sealed_) give_back_blocks(segment);
        for (const auto& [size, segment] : free_) give_back_blocks(segment);
        for (const Mapping& mapping : mappings_) {
            auto* segment = reinterpret_cast<Segment*>(mapping.data());
            if (segment->serial != 0) in_use[segment->serial] = segment;
        }
    }
    TraceWriter::Checkpoint reached = header.checkpoints[slot];
    if (merger_.diversion != nullptr) return reached;
    try {
        Merger merger;
        for (const auto& [serial, segment] : in_use) merger.add(segment, segment->consumed[slot]);
        TraceWriter writer(trace_, reached);
        const auto write_up_to = [&](uint64_t number, bool skip_gaps) {
            for (bool more = true; more; reached = writer.checkpoint()) {
                more = merger.merge(writer, number, skip_gaps);
                writer.write_chunk();
            }
        };
        // To a new merger, the numbers that are in the trace already look like a gap.
        write_up_to(std::min(committed_number_ + 1, merger_.merged_number()), true);
        const uint64_t step = (last - committed_number_) / salvage_chunks + 1;
        for (uint64_t number = committed_number_; number < last; number += step)
            write_up_to(std::min(number + step, last), false);
    } catch (const std::exception&) {
        // The disk is full again, and `reached` is all that fits.
        return reached;
    }
    return reached;
}

void Journal::fail(const std::string& reason) {
    if (!failed_.exchange(true)) on_failure_(reason);
    writer_.reset();
    header().finished = true;
    remove_file();
    const std::vector<Segment*> sealed = merger_.take_sealed();
    const TraceWriter::Checkpoint checkpoint = salvage(sealed);
    release(sealed);
    try {
        TraceWriter(trace_, checkpoint).finish(false);
    } catch (const std::exception&) {
        // No room even for that. A cut tail is legal.
        return;
    }
}

void Journal::compress_in_background() {
    os::name_this_thread("vkcapture");
    for (;;) {
        std::unique_lock lock(mutex_);
        const bool woken = work_.wait_for(lock, idle_flush, [&] {
            return stopping_ || sealed_.size() >= segments_per_wake ||
                   (waiting_ != 0 && backlog_ > backlog_limit);
        });
        if (stopping_) return;
        const bool flush = !woken || (waiting_ != 0 && sealed_.empty());
        lock.unlock();
        if (!woken) os::exit_if_only_quiet_threads_remain();
        const std::lock_guard writing(writing_);
        if (finished_) return;
        drain(flush);
    }
}

void Journal::drain_all() {
    // Another thread may have taken a number, and be a few instructions short of committing its record.
    const uint64_t last = counter.load(std::memory_order_acquire);
    const auto deadline = std::chrono::steady_clock::now() + std::chrono::seconds(1);
    for (drain(false);
         writer_ && merger_.merged_number() < last && std::chrono::steady_clock::now() < deadline;) {
        std::this_thread::yield();
        drain(false);
    }
}

void Journal::interrupt(const std::function<void(TraceWriter&)>& insert, Diversion* diversion) {
    const std::lock_guard writing(writing_);
    drain_all();
    if (!writer_) return;
    try {
        insert(*writer_);
        writer_->write_chunk();
        commit_chunk();
    } catch (const std::system_error& error) {
        return fail(error.what());
    }
    merger_.diversion = diversion;
    // After a crash, records that were meant for the diversion must not be recovered.
    header().finished = diversion != nullptr;
}

void Journal::close(const std::function<void(const std::string&, const File&, uint64_t)>& rework) {
    {
        const std::lock_guard writing(writing_);
        drain_all();
        if (!writer_) return;
        try {
            writer_->finish(true);
        } catch (const std::exception& error) {
            return fail(error.what());
        }
        writer_.reset();
        header().finished = true;
        remove_file();
        release(merger_.take_sealed());
    }
    CaptureId id = id_;
    id.has_work = has_work_;
    for (const std::string& path : trace_paths_) {
        const std::optional<FileStatus> status = os::status_of(path);
        if (status && status->identity == trace_.status().identity) return rework(path, trace_, id.packed());
    }
}

CallIndex Journal::finish() {
    const std::lock_guard writing(writing_);
    {
        const std::lock_guard lock(mutex_);
        finished_ = true;
    }
    drain_all();
    if (!writer_) return no_call;
    try {
        writer_->finish(true);
        header().finished = true;
        remove_file();
        commit_chunk();
        return writer_->checkpoint().next_call;
    } catch (const std::exception& error) {
        fail(error.what());
        return no_call;
    }
}

}  // namespace vkreplay::journal
