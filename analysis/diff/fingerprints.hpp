// Hashes calls by what they do, leaving out what varies between two runs of one program.
//
// An object stands for the call that created it, not for its id. A device address stands for its buffer,
// and a descriptor or a shader group handle for what was asked for.
#pragma once

#include <map>
#include <unordered_map>

#include "analysis/model/objects.hpp"
#include "common/vulkan/opaque_bytes.hpp"
#include "format/codec/encoder.hpp"
#include "format/container/trace_reader.hpp"

namespace vkreplay::diff {

// The top bits of a fingerprint are the command, so that changed calls can still be paired.
inline constexpr unsigned command_shift = 48;
inline constexpr uint64_t command_bits = UINT64_MAX << command_shift;

// How a call takes part in a comparison.
enum class Part : uint8_t {
    // Polls, waits, and the upkeep of pools and memory, of which a program does more or less by timing.
    none,
    // In order, each time that its command buffer is submitted.
    recorded,
    // By how often it is made, in any order.
    counted,
    // By whether it is made at all: programs cache objects and descriptors.
    present,
};

Part part_of(const Call& call);

class Fingerprints final : HandleIds {
  public:
    // `objects` has Track::buffers.
    explicit Fingerprints(const Objects& objects) : objects_(objects) {}

    // Takes every call of a trace in turn. Gives zero for one that has no part.
    uint64_t take(const Call& call);

    // With each device address, descriptor and shader group handle replaced by what it stands for.
    uint64_t hash_bytes(Bytes bytes);

  private:
    struct Buffer {
        uint32_t identity;
        uint64_t size;
    };

    ObjectId id_for(VkObjectType type, uint64_t handle, Use use) override;
    uint64_t hash_arguments(const Call& call);
    void identify_returned(const Call& call, uint64_t hash);
    void note_addresses(const Call& call);
    void note_opaque_bytes(const Call& call);

    const Objects& objects_;
    Encoder encoder_;
    Arena arena_;
    std::unordered_map<ObjectId, uint32_t> identities_;
    std::vector<std::pair<ObjectId, VkObjectType>> returned_;
    // By first address.
    std::map<uint64_t, Buffer> addresses_;
    OpaqueBytes opaque_;
    std::vector<uint8_t> scratch_;
};

}  // namespace vkreplay::diff
