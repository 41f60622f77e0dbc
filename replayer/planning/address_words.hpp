// Words of eight bytes that may be device addresses, as both planning and execution find them.
#pragma once

#include <compare>
#include <map>
#include <optional>
#include <vector>

#include "common/bytes/bytes.hpp"
#include "replayer/planning/memory_plan.hpp"

namespace vkreplay {

inline constexpr uint64_t address_size = 8;
// A shader may keep an address as two words of four bytes.
inline constexpr uint64_t address_alignment = 4;

// Where in the trace a word got its value.
struct WordOrigin {
    // HostWrite notes have no call index, and are counted from 0.
    static WordOrigin host_write(uint64_t serial, uint64_t offset) { return {~serial, offset}; }
    auto operator<=>(const WordOrigin&) const = default;

    // The index of a call.
    uint64_t source;
    // In the allocation, the push constants or the updated buffer.
    uint64_t offset;
};

// A word that a transfer has put into mapped memory. The trace lacks what the host later writes over it with
// equal bytes, which are not equal once addresses are translated.
struct CopiedWord {
    WordOrigin origin;
    uint64_t value;
    ObjectId memory;
    uint64_t offset;
};

// With a high half below this, a pair of ordinary counts or coordinates can have the same bits.
inline bool could_be_number(uint64_t address) {
    constexpr uint64_t small_high_half = 0x1000;
    return address >> 32U < small_high_half;
}

inline bool looks_like_address(const MemoryPlan& plan, uint64_t value) {
    return value >= plan.address_bounds.begin && value < plan.address_bounds.end &&
           plan.addresses.overlaps(Range::sized(value, 1));
}

// The bytes of all words that a write to `written` changes in whole or in part.
inline Range words_around(Range written) {
    const uint64_t begin = align_down(written.begin, address_alignment);
    return {begin - std::min(begin, address_alignment),
            align_up(written.end, address_alignment) + address_alignment};
}

// Calls `found(offset, value)` for each word of `bytes`, which start at `offset`, that looks like an address.
template <class Found>
void for_each_address_like(const MemoryPlan& plan, Bytes bytes, uint64_t offset, const Found& found) {
    for (size_t i = -offset % address_alignment; i + address_size <= bytes.size(); i += address_alignment) {
        const auto value = load<uint64_t>(&bytes[i]);
        if (looks_like_address(plan, value)) [[unlikely]]
            found(offset + i, value);
    }
}

// What a command buffer has pushed so far, since the halves of an address may be pushed one at a time.
class PushedConstants {
  public:
    // Returns the bytes of the words that this changes, as far as they were pushed for the same stages.
    Range push(VkShaderStageFlags stages, uint32_t offset, Bytes bytes);
    Bytes bytes(Range range) const { return Bytes(bytes_).subspan(range.begin, range.size()); }

  private:
    std::vector<uint8_t> bytes_;
    // For each four bytes.
    std::vector<VkShaderStageFlags> stages_;
};

// The live buffers and acceleration structures by address. They may overlap.
class AddressMap {
  public:
    struct Hit {
        ObjectId object;
        uint64_t offset;
        // As it was added.
        uint64_t value;
    };

    // An acceleration structure has a size of zero: only its own address is known. False if it is there
    // already.
    bool add(ObjectId object, uint64_t start, uint64_t size, uint64_t value = 0);
    // Returns the addresses that find() took for the object.
    Range remove(ObjectId object);
    // One past the end of a buffer is a pointer that programs keep too.
    std::optional<Hit> find(uint64_t address) const;

  private:
    struct Target {
        ObjectId object;
        uint64_t size;
        uint64_t value;
    };

    std::multimap<uint64_t, Target> targets_;
    std::map<ObjectId, uint64_t> starts_;
    uint64_t longest_ = 0;
};

}  // namespace vkreplay
