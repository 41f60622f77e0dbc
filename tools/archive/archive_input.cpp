#include "tools/archive/archive_input.hpp"

#include <minizip/unzip.h>
#include <zlib.h>

#include <algorithm>
#include <array>
#include <vector>

#include "common/text/joined.hpp"
#include "common/text/text.hpp"
#include "format/schema/errors.hpp"

namespace vkreplay {

namespace {

// zlib and minizip count in 32 bits.
constexpr size_t largest_archive_read = size_t{1} << 30U;

class GzipInput final : public TraceInput {
  public:
    explicit GzipInput(File file) : file_(std::move(file)) {
        constexpr int gzip_with_largest_window = 16 + MAX_WBITS;
        if (inflateInit2(&stream_, gzip_with_largest_window) != Z_OK) throw std::bad_alloc();
    }
    GzipInput(const GzipInput&) = delete;
    GzipInput& operator=(const GzipInput&) = delete;
    ~GzipInput() override { inflateEnd(&stream_); }

    size_t read(std::span<uint8_t> into) override {
        stream_.next_out = into.data();
        stream_.avail_out = static_cast<uInt>(std::min(into.size(), largest_archive_read));
        while (stream_.avail_out != 0 && !ended_) {
            if (stream_.avail_in == 0) {
                stream_.next_in = input_.data();
                stream_.avail_in = static_cast<uInt>(file_.read(input_));
            }
            const int result = inflate(&stream_, Z_NO_FLUSH);
            // A gzip file may be several, one after the other.
            ended_ = (result == Z_STREAM_END ? inflateReset(&stream_) : result) != Z_OK;
        }
        return static_cast<size_t>(stream_.next_out - into.data());
    }

  private:
    File file_;
    z_stream stream_{};
    std::vector<uint8_t> input_ = std::vector<uint8_t>(size_t{1} << 16U);
    bool ended_ = false;
};

class ZipInput final : public TraceInput {
  public:
    explicit ZipInput(const std::string& path) : zip_(unzOpen64(path.c_str()), unzClose) {
        if (!zip_) throw BadTrace("the zip file is empty, cut off or corrupt");
        const Entry entry = find_trace();
        if ((entry.info.flag & 1U) != 0)
            throw BadTrace(fmt::format("{} in the zip file is encrypted; unpack it first", entry.name));
        if (entry.info.compression_method != 0 && entry.info.compression_method != Z_DEFLATED) {
            throw BadTrace(
                fmt::format("{} in the zip file is compressed by method {}, not by deflate; unpack it first",
                            entry.name, entry.info.compression_method));
        }
        if (unzGoToFilePos64(zip_.get(), &entry.place) != UNZ_OK || unzOpenCurrentFile(zip_.get()) != UNZ_OK)
            throw BadTrace(fmt::format("{} in the zip file is corrupt", entry.name));
    }

    size_t read(std::span<uint8_t> into) override {
        const auto wanted = static_cast<unsigned>(std::min(into.size(), largest_archive_read));
        const int size = ended_ ? 0 : unzReadCurrentFile(zip_.get(), into.data(), wanted);
        ended_ = size <= 0;
        return ended_ ? 0 : static_cast<size_t>(size);
    }

  private:
    struct Entry {
        std::string name;
        unz_file_info64 info{};
        unz64_file_pos place{};
    };

    Entry find_trace() const {
        constexpr size_t most_named = 8;
        Entry found;
        std::vector<std::string> names;
        Entry next;
        for (int step = unzGoToFirstFile(zip_.get());
             step != UNZ_END_OF_LIST_OF_FILE && names.size() < most_named;
             step = unzGoToNextFile(zip_.get())) {
            if (step != UNZ_OK || !describe_current(next))
                throw BadTrace("the zip file's directory is corrupt");
            // macOS adds a file of attributes for each one.
            if (!next.name.ends_with(".vkcap") || next.name.starts_with("__MACOSX/")) continue;
            names.push_back(next.name);
            found = next;
        }
        if (names.empty()) throw BadTrace("the zip file holds no .vkcap file");
        if (names.size() > 1)
            throw BadTrace(
                fmt::format("the zip file holds several traces ({}); unpack it first", joined(names, ", ")));
        return found;
    }

    bool describe_current(Entry& entry) const {
        if (unzGetCurrentFileInfo64(zip_.get(), &entry.info, nullptr, 0, nullptr, 0, nullptr, 0) != UNZ_OK)
            return false;
        entry.name.resize(entry.info.size_filename);
        return unzGetCurrentFileInfo64(zip_.get(), nullptr, entry.name.data(), entry.name.size(), nullptr, 0,
                                       nullptr, 0) == UNZ_OK &&
               unzGetFilePos64(zip_.get(), &entry.place) == UNZ_OK;
    }

    std::unique_ptr<void, int (*)(unzFile)> zip_;
    bool ended_ = false;
};

}  // namespace

std::unique_ptr<TraceInput> open_archive(const std::string& path, File& file) {
    std::array<uint8_t, 4> start{};
    if (file.read_at(0, start) != start.size()) return nullptr;
    if (start[0] == 0x1F && start[1] == 0x8B) return std::make_unique<GzipInput>(std::move(file));
    // A file's header, or the end record of a zip with no files.
    if (start == std::array<uint8_t, 4>{'P', 'K', 3, 4} || start == std::array<uint8_t, 4>{'P', 'K', 5, 6})
        return std::make_unique<ZipInput>(path);
    return nullptr;
}

}  // namespace vkreplay
