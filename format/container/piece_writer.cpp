#include "format/container/piece_writer.hpp"

#include <zstd.h>

#include <algorithm>
#include <atomic>
#include <system_error>

#include "common/os/quiet_thread.hpp"

namespace vkreplay {

namespace {

constexpr size_t shortest_piece = 12 << 10;
// One place in 2^13 ends a piece, so they average 20 KiB.
constexpr unsigned boundary_bits = 13;
// A piece at either end of a chunk may be shorter than any other.
constexpr size_t shortest_stored = 2 << 10;
constexpr size_t ratio_for_keeping = 4;
// Higher levels look harder for matches, of which textures and meshes have few.
constexpr int piece_level = 1;
constexpr uint64_t half_a_window = uint64_t{1} << (wire::writer_window_log - 1);
// About 10 GiB of different uploads, in 40 MiB.
constexpr size_t most_remembered = 1 << 19;

size_t first_piece_size(Bytes bytes) {
    const size_t longest = std::min(bytes.size(), wire::max_piece_size);
    // The constant keeps a run of zeros from ending a piece at every byte.
    const auto ends_at = [&](size_t size) {
        return (load<uint64_t>(&bytes[size - 8]) * 0x9E3779B97F4A7C15U) >> (64 - boundary_bits) == 1;
    };
    size_t size = shortest_piece;
    while (size + 4 <= longest &&
           !(ends_at(size) || ends_at(size + 1) || ends_at(size + 2) || ends_at(size + 3)))
        size += 4;
    while (size < longest && !ends_at(size)) ++size;
    return std::min(size, longest);
}

}  // namespace

PieceWriter::PieceWriter(size_t threads) : threads_(threads) {}

// The program has most need of the cores.
size_t PieceWriter::spare_cores() {
    return std::clamp<size_t>(std::thread::hardware_concurrency() / 2, 1, 4);
}

bool PieceWriter::cut(Bytes uploads) {
    cuts_.clear();
    size_t room = 0;
    while (!uploads.empty()) {
        const Bytes bytes = uploads.first(first_piece_size(uploads));
        uploads = uploads.subspan(bytes.size());
        Cut& cut = cuts_.emplace_back(
            Cut{bytes, wire::content_key(bytes.data(), bytes.size()), Cut::candidate, room});
        const auto seen = seen_.find(cut.key);
        if (seen != seen_.end() && seen->second.position != 0) {
            cut.fate = Cut::known;
        } else if (bytes.size() < shortest_stored ||
                   (seen != seen_.end() && uploaded_ - seen->second.kept_at < half_a_window)) {
            cut.fate = Cut::kept;
        } else {
            room += bytes.size();
        }
    }
    packed_.resize(room);
    compress_candidates();
    bool any = false;
    for (Cut& cut : cuts_) {
        if (cut.fate != Cut::candidate) continue;
        // One that has come again, from beyond the window, will probably come once more.
        const bool keep = cut.packed_size * ratio_for_keeping < cut.bytes.size() && !seen_.contains(cut.key);
        cut.fate = keep ? Cut::kept : Cut::stored;
        any = any || !keep;
    }
    return any;
}

void PieceWriter::compress_candidates() {
    if (packed_.size() == 0) return;
    while (compressors_.size() < threads_) compressors_.push_back(make_compressor());
    std::atomic<size_t> next = 0;
    const auto work = [&](ZSTD_CCtx_s* context) {
        for (size_t i = 0; (i = next++) < cuts_.size();) {
            Cut& cut = cuts_[i];
            if (cut.fate != Cut::candidate) continue;
            // What does not get smaller does not fit, and is stored as it is.
            const size_t size =
                ZSTD_compressCCtx(context, packed_.data() + cut.packed_at, cut.bytes.size() - 1,
                                  cut.bytes.data(), cut.bytes.size(), piece_level);
            cut.packed_size = ZSTD_isError(size) != 0 ? cut.bytes.size() : size;
        }
    };
    std::vector<std::thread> helpers;
    helpers.reserve(threads_);
    try {
        for (size_t i = 1; i < threads_; ++i)
            helpers.push_back(quiet_thread([&, i] { work(compressors_[i].get()); }));
    } catch (const std::system_error&) {
        // A sandbox may forbid threads.
        threads_ = 1;
    }
    work(compressors_[0].get());
    for (std::thread& helper : helpers) helper.join();
}

// Whatever their age: a level's assets may come again after hours.
void PieceWriter::forget_half() {
    const unsigned bit = forgettings_++ % 64;
    std::erase_if(seen_, [&](const auto& entry) { return (entry.first[1] >> bit & 1U) != 0; });
}

PieceWriter::Placed PieceWriter::place(uint64_t position) {
    constexpr size_t frame_header = 8;
    pieces_.clear();
    kept_.resize(0);
    frame_.resize(frame_header);
    bool any_outside = false;
    for (const Cut& cut : cuts_) {
        const auto size = static_cast<uint32_t>(cut.bytes.size());
        uploaded_ += size;
        Seen& seen = seen_[cut.key];
        if (cut.fate == Cut::stored && seen.position == 0) {
            seen = {position + frame_.size(), static_cast<uint32_t>(cut.packed_size)};
            frame_.append(cut.packed_size == size ? cut.bytes.data() : packed_.data() + cut.packed_at,
                          cut.packed_size);
        }
        if (seen.position != 0) {
            pieces_.push_back({seen.position, cut.key[0], size, seen.stored_size});
            any_outside = true;
            continue;
        }
        seen.kept_at = uploaded_;
        kept_.append(cut.bytes.data(), size);
        if (pieces_.empty() || pieces_.back().position != 0) pieces_.push_back({});
        pieces_.back().size += size;
    }
    if (seen_.size() > most_remembered) forget_half();
    store(frame_.data(),
          std::array{wire::piece_frame_magic, static_cast<uint32_t>(frame_.size() - frame_header)});
    return {frame_.size() > frame_header ? frame_.bytes() : Bytes(),
            any_outside ? std::span(pieces_) : std::span<wire::Piece>(), kept_.bytes()};
}

}  // namespace vkreplay
