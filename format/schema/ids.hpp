// How a trace names objects, calls and threads.
#pragma once

#include <cstdint>

namespace vkreplay {

// Objects are numbered from 1 in creation order, and a number is never used twice.
enum class ObjectId : uint32_t {
    null = 0,
    // The program passed a value that no call had given it.
    unknown = UINT32_MAX,
};

// Lets fmt print an id as its number.
constexpr uint32_t format_as(ObjectId id) {
    return static_cast<uint32_t>(id);
}

using CallIndex = uint64_t;
using ThreadId = uint32_t;
inline constexpr CallIndex no_call = UINT64_MAX;

static_assert(sizeof(void*) == 8, "handles are told apart by type, which needs a 64-bit target");

template <class Handle>
uint64_t bits_of(Handle* handle) {
    return reinterpret_cast<uint64_t>(handle);
}

// Decoded arguments carry ids in place of handles.
template <class Handle>
ObjectId id_of(Handle* handle) {
    return static_cast<ObjectId>(bits_of(handle));
}

template <class Handle>
Handle as_handle(ObjectId id) {
    return reinterpret_cast<Handle>(static_cast<uint64_t>(id));
}

}  // namespace vkreplay
