#include "analysis/contents/content_set.hpp"

#include <filesystem>

#include "common/os/process.hpp"
#include "common/text/text.hpp"
#include "format/container/blob.hpp"
#include "format/schema/wire.hpp"

namespace vkreplay::contents {

namespace {

// Not File::anonymous(), which is memory.
File unnamed_file() {
    std::error_code ignored;
    std::filesystem::path folder = std::filesystem::temp_directory_path(ignored);
    if (folder.empty()) folder = "/tmp";
    for (int attempt = 0; attempt < 100; ++attempt) {
        const std::string path = folder / fmt::format("vkreplay-{}-{}.contents", os::process_id(), attempt);
        File file = File::open(path, Open::create_new);
        if (!file) continue;
        std::filesystem::remove(path, ignored);
        return file;
    }
    throw_errno(fmt::format("cannot make a temporary file for contents in {}; set TMPDIR", folder.string()));
}

}  // namespace

PackedBytes::PackedBytes(Bytes bytes)
    : packed_(pack_blob(bytes)), size_(bytes.size()), checksum_(wire::checksum(bytes.data(), bytes.size())) {}

ByteVector PackedBytes::unpacked() const {
    return unpack_blob(packed_, size_, checksum_).value_or(ByteVector());
}

void Spool::add(uint64_t checksum, Bytes bytes) {
    if (!bytes.empty() && size_ < budget && !places_.contains(checksum))
        add_packed(checksum, pack_blob(bytes));
}

void Spool::add_packed(uint64_t checksum, Bytes packed) {
    if (packed.empty() || places_.contains(checksum)) return;
    if (!file_) file_ = unnamed_file();
    file_.write_at(size_, packed);
    places_[checksum] = Range::sized(size_, packed.size());
    size_ += packed.size();
}

ByteVector Spool::packed(uint64_t checksum) const {
    const auto found = places_.find(checksum);
    if (found == places_.end()) return {};
    ByteVector bytes(found->second.size());
    file_.read_at(found->second.begin, bytes);
    return bytes;
}

std::optional<ByteVector> Spool::bytes_of(const Content& content) const {
    const ByteVector blob = packed(content.checksum);
    return blob.empty() ? std::nullopt : unpack_blob(blob, content.size, content.checksum);
}

bool ContentSet::add(Content content) {
    if (!places_.try_emplace(content.key, contents_.size()).second) return false;
    contents_.push_back(std::move(content));
    return true;
}

const Content* ContentSet::find(const std::string& key) const {
    const auto found = places_.find(key);
    return found != places_.end() ? &contents_[found->second] : nullptr;
}

void blank_incomparable(const Content& content, const IntervalSet& addresses, const OpaqueBytes& opaque,
                        std::span<uint8_t> bytes) {
    const uint64_t first_word = std::min<uint64_t>((4 - content.offset % 4) % 4, bytes.size());
    if (!content.is_image()) opaque.mask(bytes.subspan(first_word));
    for (const Range hole : content.holes) {
        const Range part = hole & Range{0, bytes.size()};
        if (!part.empty()) std::fill_n(&bytes[part.begin], part.size(), 0);
    }
    if (addresses.empty() || content.is_image()) return;
    Range bounds{UINT64_MAX, 0};
    addresses.for_each([&](Range part) { bounds = {std::min(bounds.begin, part.begin), part.end}; });
    for (uint64_t at = first_word; at + 8 <= bytes.size(); at += 4) {
        const auto word = load<uint64_t>(&bytes[at]);
        if (word >= bounds.begin && word < bounds.end && addresses.overlaps(Range::sized(word, 1)))
            store(&bytes[at], uint64_t{0});
    }
}

}  // namespace vkreplay::contents
