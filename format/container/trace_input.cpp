#include "format/container/trace_input.hpp"

#include <algorithm>
#include <array>
#include <mutex>

#include "format/schema/errors.hpp"

namespace vkreplay {

namespace {

ArchiveOpener archive_opener = nullptr;

class PlainTraceInput final : public TraceInput {
  public:
    explicit PlainTraceInput(File file) : file_(std::move(file)) {}

    size_t read(std::span<uint8_t> into) override {
        const size_t size = file_.read_at(position_, into);
        // A capture may still be writing it.
        if (size != 0) file_size = std::max(file_size, position_ += size);
        return size;
    }

    bool skip(uint64_t size) override {
        std::array<uint8_t, 1> last{};
        position_ += size - 1;
        return read(last) == 1;
    }

    size_t read_at(uint64_t offset, std::span<uint8_t> into) override { return file_.read_at(offset, into); }

  private:
    File file_;
    uint64_t position_ = 0;
};

// An archive can only be read from its start. To go back in it, this unpacks it once more, into memory.
class ArchivedTraceInput final : public TraceInput {
  public:
    ArchivedTraceInput(std::string path, std::unique_ptr<TraceInput> stream)
        : path_(std::move(path)), stream_(std::move(stream)) {}

    size_t read(std::span<uint8_t> into) override { return stream_->read(into); }

    size_t read_at(uint64_t offset, std::span<uint8_t> into) override {
        // A trace is compressed already, so no archive of a real one is much smaller than it.
        constexpr uint64_t most_growth = 4, always_allowed = uint64_t{64} << 20;
        const uint64_t end = offset + into.size();
        if (end < offset || end > always_allowed + most_growth * file_size) return 0;
        const std::lock_guard lock(mutex_);
        if (!again_) {
            copy_ = File::anonymous();
            File file = File::open(path_, Open::read_stored);
            if (!file || !(again_ = archive_opener(path_, file))) return 0;
        }
        std::vector<uint8_t> block;
        while (copied_ < end) {
            block.resize(size_t{1} << 18U);
            block.resize(again_->read(block));
            if (block.empty()) break;
            copy_.write_at(copied_, block);
            copied_ += block.size();
        }
        return copy_.read_at(offset, into);
    }

  private:
    std::string path_;
    std::unique_ptr<TraceInput> stream_;
    std::mutex mutex_;
    std::unique_ptr<TraceInput> again_;
    File copy_;
    uint64_t copied_ = 0;
};

}  // namespace

bool TraceInput::skip(uint64_t size) {
    std::vector<uint8_t> block(size_t{1} << 16U);
    for (size_t got = 1; size != 0 && got != 0; size -= got)
        got = read(std::span(block).first(std::min<uint64_t>(size, block.size())));
    return size == 0;
}

void open_archives_with(ArchiveOpener opener) {
    archive_opener = opener;
}

std::unique_ptr<TraceInput> open_trace_input(const std::string& path) {
    File file = File::open(path, Open::read_stored);
    if (!file) throw BadTrace(os::last_error());
    const FileStatus status = file.status();
    if (status.kind != FileStatus::regular)
        throw BadTrace(status.kind == FileStatus::folder ? "a folder, not a trace" : "not a regular file");
    std::unique_ptr<TraceInput> input = archive_opener != nullptr ? archive_opener(path, file) : nullptr;
    if (input) {
        input = std::make_unique<ArchivedTraceInput>(path, std::move(input));
    } else {
        input = std::make_unique<PlainTraceInput>(std::move(file));
    }
    input->file_size = status.size;
    return input;
}

}  // namespace vkreplay
