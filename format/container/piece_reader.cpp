#include "format/container/piece_reader.hpp"

#include <zstd.h>

#include "common/text/text.hpp"
#include "format/codec/flat_table.hpp"
#include "format/schema/reflection.hpp"

namespace vkreplay {

namespace {

// Small enough to stay in the cache, and to share a chunk between two threads.
constexpr size_t longest_run = 128 << 10;

template <class Visit>
void for_each_piece(const FlatTable& chunk, const Visit& visit) {
    const FlatTable::Vector pieces = chunk.vector(wire::chunk_pieces, sizeof(wire::Piece));
    for (size_t i = 0; i < pieces.count; ++i) visit(load<wire::Piece>(pieces.data + i * sizeof(wire::Piece)));
}

}  // namespace

uint64_t size_of_pieces(Bytes chunk) {
    uint64_t size = 0;
    for_each_piece(FlatTable(chunk, chunk.data() + 4), [&](const wire::Piece& piece) {
        if (piece.size == 0 ||
            (piece.position != 0 &&
             (piece.size > wire::max_piece_size || piece.stored_size == 0 || piece.stored_size > piece.size)))
            throw BadTrace("a piece of an upload has an impossible size");
        size += piece.size;
    });
    if (size > wire::max_chunk_size) throw BadTrace("a chunk's uploads are larger than the limit");
    return size;
}

void Uploads::plan(Bytes chunk) {
    jobs_.clear();
    run_ends_.clear();
    next_run_ = damaged_at_ = 0;
    const uint64_t size = size_of_pieces(chunk);
    has_pieces_ = size != 0;
    if (!has_pieces_) return;
    bytes_.resize(size);
    const FlatTable table(chunk, chunk.data() + 4);
    const FlatTable::Vector side = table.table(wire::chunk_columns + index_of(Cmd::HostWrite))
                                       .value_or(FlatTable())
                                       .vector(wire::column_sides, 1);
    Bytes kept = bytes_at(side.data, side.count);
    size_t offset = 0;
    uint64_t run_start = 0;
    for_each_piece(table, [&](const wire::Piece& piece) {
        if (piece.position == 0) {
            if (piece.size > kept.size()) throw BadTrace("a chunk lacks bytes of an upload");
            std::memcpy(bytes_.data() + offset, kept.data(), piece.size);
            kept = kept.subspan(piece.size);
        } else {
            const wire::Piece* last = jobs_.empty() ? nullptr : &jobs_.back().piece;
            if (last == nullptr || last->position + last->stored_size != piece.position ||
                piece.position - run_start > longest_run) {
                run_ends_.push_back(0);
                run_start = piece.position;
            }
            jobs_.push_back({piece, offset});
            run_ends_.back() = jobs_.size();
        }
        offset += piece.size;
    });
}

bool Uploads::fetch_run(std::span<const Job> run, TraceInput& input, PieceTools& tools) {
    const uint64_t start = run.front().piece.position;
    tools.stored.resize(run.back().piece.position + run.back().piece.stored_size - start);
    if (input.read_at(start, {tools.stored.data(), tools.stored.size()}) != tools.stored.size()) return false;
    if (!tools.zstd) tools.zstd = make_decompressor();
    for (const auto& [piece, offset] : run) {
        const uint8_t* from = tools.stored.data() + (piece.position - start);
        uint8_t* to = bytes_.data() + offset;
        if (piece.stored_size == piece.size) {
            std::memcpy(to, from, piece.size);
        } else if (ZSTD_decompressDCtx(tools.zstd.get(), to, piece.size, from, piece.stored_size) !=
                   piece.size) {
            return false;
        }
        if (wire::content_key(to, piece.size)[0] != piece.checksum) return false;
    }
    return true;
}

void Uploads::fetch(TraceInput& input, PieceTools& tools) noexcept {
    for (size_t i = 0; (i = next_run_++) < run_ends_.size();) {
        const size_t first = i != 0 ? run_ends_[i - 1] : 0;
        const auto run = std::span(jobs_).subspan(first, run_ends_[i] - first);
        try {
            if (!fetch_run(run, input, tools)) damaged_at_ = run[0].piece.position;
        } catch (const std::exception&) {
            damaged_at_ = run[0].piece.position;
        }
    }
}

std::optional<Bytes> Uploads::bytes() const {
    if (damaged_at_ != 0) {
        throw BadTrace(fmt::format("an upload near byte {} of the file is corrupt or cannot be read",
                                   damaged_at_.load()));
    }
    return has_pieces_ ? std::optional(bytes_.bytes()) : std::nullopt;
}

}  // namespace vkreplay
