#include "format/container/trace_input.hpp"

#include <algorithm>

#include "format/schema/errors.hpp"

namespace vkreplay {

namespace {

ArchiveOpener archive_opener = nullptr;

class PlainTraceInput final : public TraceInput {
  public:
    explicit PlainTraceInput(File file) : file_(std::move(file)) {}

    size_t read(std::span<uint8_t> into) override {
        const size_t size = file_.read(into);
        // A capture may still be writing it.
        file_size = std::max(file_size, position_ += size);
        return size;
    }

  private:
    File file_;
    uint64_t position_ = 0;
};

}  // namespace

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
    if (!input) input = std::make_unique<PlainTraceInput>(std::move(file));
    input->file_size = status.size;
    return input;
}

}  // namespace vkreplay
