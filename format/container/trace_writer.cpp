#include "format/container/trace_writer.hpp"

#include <zstd.h>

#include <stdexcept>
#include <utility>

#include "generated/args.hpp"

namespace vkreplay {

namespace {

// The window runs on across chunks: a frame's commands, and its uploads, mostly repeat earlier ones.
constexpr int window_log = wire::writer_window_log;
// From this on, a chunk is of uploads, and not of the calls and constants of frames.
constexpr size_t bulk_bytes_per_call = 1024;

}  // namespace

void write_header(const File& file, uint64_t capture_id) {
    wire::FileHeader header{.capture_id = capture_id};
    header.checksum = wire::checksum(&header, offsetof(wire::FileHeader, checksum));
    file.write_at(0, bytes_at(&header, sizeof header));
}

TraceWriter::TraceWriter(const File& file, const Checkpoint& from)
    : file_(file),
      checkpoint_(from),
      written_(from.file_size),
      chunk_(from.next_call),
      zstd_(make_compressor()),
      compressed_(ZSTD_CStreamOutSize()) {
    ZSTD_CCtx_setParameter(zstd_.get(), ZSTD_c_compressionLevel, effort_.level());
    ZSTD_CCtx_setParameter(zstd_.get(), ZSTD_c_windowLog, window_log);
    file_.truncate(written_);
    if (from.frame_open != 0) {
        // A chunk ends on a block boundary, so an empty last block closes the frame that it was in.
        constexpr std::array<uint8_t, 3> empty_last_block = {1, 0, 0};
        file_.write_at(written_, empty_last_block);
        written_ += empty_last_block.size();
        checkpoint_ = {written_, from.next_call, 0};
    }
}

TraceWriter::TraceWriter(const File& file, uint64_t capture_id) : TraceWriter(file, Checkpoint{}) {
    write_header(file_, capture_id);
    checkpoint_.file_size = written_ = sizeof(wire::FileHeader);
}

void TraceWriter::write(Cmd command, ThreadId thread, const void* arguments) {
    add(command, thread, encoder_.encode(command, arguments, {}));
    if (chunk_full()) write_chunk();
}

void TraceWriter::compress(Bytes bytes, int directive) {
    ZSTD_inBuffer input{bytes.data(), bytes.size(), 0};
    for (bool done = false; !done;) {
        ZSTD_outBuffer output{compressed_.data(), compressed_.size(), compressed_size_};
        const auto start = CompressionEffort::Clock::now();
        const size_t left = ZSTD_compressStream2(zstd_.get(), &output, &input, ZSTD_EndDirective(directive));
        compressing_ += CompressionEffort::Clock::now() - start;
        if (ZSTD_isError(left) != 0) throw std::runtime_error(ZSTD_getErrorName(left));
        compressed_size_ = output.pos;
        done = directive == ZSTD_e_continue ? input.pos == input.size : left == 0;
        if (output.pos == output.size || (done && directive != ZSTD_e_continue)) {
            file_.write_at(written_, {compressed_.data(), compressed_size_});
            written_ += std::exchange(compressed_size_, 0);
        }
    }
}

void TraceWriter::end_frame() {
    if (std::exchange(in_frame_, false)) compress({}, ZSTD_e_end);
}

// Only zstd's long-distance matcher finds the likeness of two uploaded frames, but it would double the cost
// of compressing calls. Switching starts a new frame, so it goes off only once the window has moved on
// anyway.
void TraceWriter::choose_matcher(size_t chunk_size) {
    const bool bulk =
        chunk_size >= least_uploads && chunk_size / bulk_bytes_per_call > next_call() - checkpoint_.next_call;
    const bool was_on = long_matching_ != 0;
    long_matching_ = bulk ? size_t{1} << window_log : long_matching_ - std::min(long_matching_, chunk_size);
    if (was_on == (long_matching_ != 0)) return;
    end_frame();
    ZSTD_CCtx_setParameter(zstd_.get(), ZSTD_c_enableLongDistanceMatching, was_on ? 0 : 1);
}

bool TraceWriter::is_bulk() const {
    const size_t uploads = chunk_.uploaded();
    return uploads >= least_uploads && uploads / bulk_bytes_per_call > next_call() - checkpoint_.next_call;
}

// A chunk's end cuts a piece in two. If chunks end with an upload, and are counted from its start, one that
// comes again is cut in the same places.
bool TraceWriter::ends_here() const {
    if (!is_bulk()) return chunk_.size() >= chunk_target;
    return chunk_.uploaded() >= chunk_target || chunk_.last_command() != Cmd::HostWrite ||
           chunk_.size() >= 2 * chunk_target;
}

PieceWriter::Placed TraceWriter::write_pieces() {
    if (!is_bulk()) return {};
    if (pieces_.cut(chunk_.uploads())) end_frame();
    const PieceWriter::Placed placed = pieces_.place(written_);
    if (!placed.frame.empty()) file_.write_at(written_, placed.frame);
    written_ += placed.frame.size();
    return placed;
}

void TraceWriter::write_chunk() {
    if (chunk_.size() == 0) return;
    const PieceWriter::Placed placed = write_pieces();
    const size_t size_of_pieces = placed.pieces.empty() ? 0 : chunk_.uploaded();
    const Bytes chunk = chunk_.finish(placed.pieces, placed.kept);
    const uint64_t checksum = wire::checksum(chunk.data(), chunk.size());
    choose_matcher(chunk.size());
    in_frame_ = true;
    const uint64_t start = written_;
    compress(chunk, ZSTD_e_continue);
    compress(bytes_at(&checksum, sizeof checksum), ZSTD_e_flush);
    // Readers refuse what compresses too well. Three zero bytes are an empty zstd block.
    const uint64_t least_end = checkpoint_.file_size +
                               (chunk.size() + sizeof checksum + size_of_pieces) / wire::max_unpack_ratio + 1;
    if (written_ < least_end) {
        const std::vector<uint8_t> padding((least_end - written_ + 2) / 3 * 3);
        file_.write_at(written_, padding);
        written_ += padding.size();
    }
    const auto now = CompressionEffort::Clock::now();
    if (keeps_pace_ &&
        effort_.compressed(chunk.size(), written_ - start, now - std::exchange(compressing_, {}), now)) {
        end_frame();
        ZSTD_CCtx_setParameter(zstd_.get(), ZSTD_c_compressionLevel, effort_.level());
    }
    checkpoint_ = {written_, chunk_.next_call(), in_frame_ ? 1U : 0U};
}

void TraceWriter::finish(bool complete) {
    add(Cmd::End, 0, encoder_.encode(args::End{complete ? VK_TRUE : VK_FALSE}));
    write_chunk();
    end_frame();
    checkpoint_ = {written_, chunk_.next_call(), 0};
}

}  // namespace vkreplay
