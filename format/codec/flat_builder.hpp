// The untyped FlatBuffers building blocks of a chunk.
#pragma once

#include <flatbuffers/flatbuffers.h>

#include "common/bytes/bytes.hpp"

namespace vkreplay {

class FlatBuilder : public flatbuffers::FlatBufferBuilder {
  public:
    // The base is an alias of a template from FlatBuffers 23 on, so its constructors cannot be inherited by
    // one name in every version.
    explicit FlatBuilder(size_t initial_size = 1024, flatbuffers::Allocator* allocator = nullptr)
        : flatbuffers::FlatBufferBuilder(initial_size, allocator) {}

    // A place in the buffer, counted from its end. Zero means absent.
    using Place = flatbuffers::uoffset_t;

    static flatbuffers::voffset_t slot(size_t index) {
        return flatbuffers::FieldIndexToOffset(static_cast<flatbuffers::voffset_t>(index));
    }

    Place vector(const void* data, size_t count, size_t element_size, size_t alignment) {
        const size_t size = count * element_size;
        PreAlign(size, std::max(alignment, sizeof(Place)));
        if (size != 0) PushBytes(static_cast<const uint8_t*>(data), size);
        return PushElement(static_cast<Place>(count));
    }

    Place vector_of_places(std::span<const Place> places) {
        for (size_t i = places.size(); i-- != 0;) PushElement(ReferTo(places[i]));
        return PushElement(static_cast<Place>(places.size()));
    }

    void add_place(size_t index, Place place) { AddOffset(slot(index), flatbuffers::Offset<void>(place)); }

    // Floats go through here too, so that every bit of them survives.
    void add_unsigned(size_t index, size_t size, uint64_t value) {
        switch (size) {
            case 1: return AddElement<uint8_t>(slot(index), static_cast<uint8_t>(value), 0);
            case 2: return AddElement<uint16_t>(slot(index), static_cast<uint16_t>(value), 0);
            case 4: return AddElement<uint32_t>(slot(index), static_cast<uint32_t>(value), 0);
            default: return AddElement<uint64_t>(slot(index), value, 0);
        }
    }
};

}  // namespace vkreplay
