#include "tools/archive/zip_writer.hpp"

#include <minizip/zip.h>

#include <algorithm>
#include <filesystem>
#include <stdexcept>
#include <utility>

#include "common/os/file.hpp"
#include "common/os/process.hpp"
#include "common/text/text.hpp"

namespace vkreplay {

ZipWriter::ZipWriter(std::string path)
    : path_(std::move(path)),
      part_(fmt::format("{}.part{}", path_, os::process_id())),
      zip_(zipOpen64(part_.c_str(), APPEND_STATUS_CREATE)) {
    if (zip_ == nullptr) check(ZIP_ERRNO);
}

ZipWriter::~ZipWriter() {
    if (zip_ != nullptr) zipClose(zip_, nullptr);
    std::error_code ignored;
    std::filesystem::remove(part_, ignored);
}

void ZipWriter::check(int result) const {
    if (result == ZIP_OK) return;
    throw std::runtime_error(
        fmt::format("cannot write {}: {}", path_,
                    result == ZIP_ERRNO ? os::last_error() : fmt::format("minizip gives error {}", result)));
}

void ZipWriter::start(const std::string& name, Packing packing, bool large) {
    if (std::exchange(in_file_, true)) check(zipCloseFileInZip(zip_));
    // The first day that the format has, so that equal contents give an equal file.
    zip_fileinfo info{};
    info.tmz_date.tm_year = 1980;
    info.tmz_date.tm_mday = 1;
    constexpr uLong utf8_name = 1U << 11U;
    const bool deflated = packing == Packing::deflated;
    check(zipOpenNewFileInZip4_64(zip_, name.c_str(), &info, nullptr, 0, nullptr, 0, nullptr,
                                  deflated ? Z_DEFLATED : 0, deflated ? Z_BEST_COMPRESSION : 0, 0, -MAX_WBITS,
                                  DEF_MEM_LEVEL, Z_DEFAULT_STRATEGY, nullptr, 0, 0, utf8_name,
                                  large ? 1 : 0));
}

void ZipWriter::write(Bytes bytes) {
    while (!bytes.empty()) {
        const size_t size = std::min(bytes.size(), size_t{1} << 30U);
        check(zipWriteInFileInZip(zip_, bytes.data(), static_cast<unsigned>(size)));
        bytes = bytes.subspan(size);
    }
}

void ZipWriter::finish() {
    check(zipClose(std::exchange(zip_, nullptr), nullptr));
    std::error_code error;
    std::filesystem::rename(part_, path_, error);
    if (error) throw std::runtime_error(fmt::format("cannot write {}: {}", path_, error.message()));
}

}  // namespace vkreplay
