// Turns a stored call back into Vulkan's own structs. Safe on any bytes.
#pragma once

#include "common/bytes/arena.hpp"
#include "format/schema/ids.hpp"
#include "format/schema/reflection.hpp"
#include "format/schema/wire.hpp"

namespace vkreplay {

// Lets a replay put its own values in place of the recorded ones while a call is decoded.
class Translator {
  public:
    virtual ~Translator() = default;
    virtual uint64_t handle(ObjectId id, VkObjectType type, const Field& field) = 0;
    // `place` is where the driver will write the handle that the trace calls `id`.
    virtual void returned(ObjectId id, VkObjectType type, void* place) = 0;
    virtual uint64_t value(Role role, uint64_t recorded) = 0;
    virtual void unknown_link(int32_t structure_type) = 0;
};

// Where one call lies in its chunk.
struct StoredCall {
    Bytes chunk;
    // The row, or the offset to the table.
    const uint8_t* cell = nullptr;
    // For a row: the first element of each of its arrays.
    std::array<const uint8_t*, wire::max_side_columns> sides{};
};

// Returns the command's args:: struct, with all that it points to in `arena`. Without a translator,
// handles carry ids. A required pointer to one struct is never null; an array is null or whole.
// `budget` is how many bytes it may still produce, which stops a table that is referred to over and over.
void* decode(const Type& type, const StoredCall& call, Arena& arena, Translator* translator,
             uint64_t& budget);

// Which allocation callbacks a decoded pAllocator stands for: bit 0 is the struct, then each in its order.
inline uint32_t given_callbacks_in(const VkAllocationCallbacks* decoded) {
    return decoded != nullptr ? static_cast<uint32_t>(reinterpret_cast<uintptr_t>(decoded->pUserData)) : 0;
}

}  // namespace vkreplay
