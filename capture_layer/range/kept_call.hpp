// A call as the journal holds it, kept until the start of a range, and the objects that it names.
#pragma once

#include <vector>

#include "common/bytes/arena.hpp"
#include "format/schema/ids.hpp"
#include "format/schema/reflection.hpp"

namespace vkreplay::layer {

// Decodes what an Encoder made. The result carries ids, and lasts as long as `arena`.
void* decode_encoded(Cmd spelling, Bytes encoded, Arena& arena);
// The command buffer of an encoded vkCmd* call.
ObjectId command_buffer_in(Cmd spelling, Bytes encoded);

struct KeptCall {
    KeptCall(Cmd command, Bytes bytes) : spelling(command), encoded(bytes.begin(), bytes.end()) {}
    void* decode(Arena& arena) const { return decode_encoded(spelling, encoded, arena); }

    Cmd spelling;
    std::vector<uint8_t> encoded;
};

// In the order of the arguments, and without null handles.
struct CallObjects {
    struct Object {
        ObjectId id;
        VkObjectType type;
    };

    CallObjects(Cmd spelling, const void* arguments);

    std::vector<Object> named;
    std::vector<Object> returned;
    // These are among `named` too.
    std::vector<Object> destroyed;
};

}  // namespace vkreplay::layer
