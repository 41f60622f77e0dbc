// The contents of one side of a comparison. Only their descriptions are in memory; their bytes stay on disk
// until a checksum differs.
#pragma once

#include <functional>
#include <optional>
#include <unordered_map>

#include "common/os/file.hpp"
#include "common/results/content.hpp"
#include "common/vulkan/opaque_bytes.hpp"

namespace vkreplay::contents {

using ByteVector = std::vector<uint8_t>;

// Compressed bytes in memory.
class PackedBytes {
  public:
    PackedBytes() = default;
    explicit PackedBytes(Bytes bytes);

    explicit operator bool() const { return size_ != 0; }
    ByteVector unpacked() const;

  private:
    ByteVector packed_;
    uint64_t size_ = 0;
    uint64_t checksum_ = 0;
};

// Compressed bytes by their checksum, in a temporary file that has no name. Members throw std::system_error.
class Spool {
  public:
    // Past this many bytes on disk, nothing more is kept.
    static constexpr uint64_t budget = uint64_t{2} << 30;

    void add(uint64_t checksum, Bytes bytes);
    void add_packed(uint64_t checksum, Bytes packed);
    // Empty if they were not kept.
    ByteVector packed(uint64_t checksum) const;
    std::optional<ByteVector> bytes_of(const Content& content) const;

  private:
    File file_;
    uint64_t size_ = 0;
    std::unordered_map<uint64_t, Range> places_;
};

class ContentSet {
  public:
    // Keeps the first of several with one key. Returns whether this is that one.
    bool add(Content content);
    // Null if it has none.
    const Content* find(const std::string& key) const;
    Content* edit(const std::string& key) { return const_cast<Content*>(find(key)); }
    // In the order in which they were added.
    const std::vector<Content>& all() const { return contents_; }
    // `content` has the checksum of one of them, and its whole description. Nothing if they were not kept.
    std::optional<ByteVector> bytes_of(const Content& content) const {
        return load ? load(content) : spool.bytes_of(content);
    }

    Spool spool;
    // Takes the place of the spool.
    std::function<std::optional<ByteVector>(const Content&)> load;
    // They were recorded by a capture: they say more about themselves than a replay does, and still hold
    // device addresses from these ranges, and these descriptors and handles.
    bool recorded = false;
    IntervalSet addresses;
    // Of such a capture: atomics may have ordered its values in a way that few runs do.
    bool has_ordered_atomics = false;
    OpaqueBytes opaque;

  private:
    std::vector<Content> contents_;
    std::unordered_map<std::string, size_t> places_;
};

// Zeroes what no two runs share: the holes, the opaque bytes, and each eight that hold one of the addresses.
// `content.offset` tells which bytes are aligned.
void blank_incomparable(const Content& content, const IntervalSet& addresses, const OpaqueBytes& opaque,
                        std::span<uint8_t> bytes);

}  // namespace vkreplay::contents
