// Encodes a command that is stored in rows: the row, then each array, padded to four bytes.
#pragma once

#include "format/schema/ids.hpp"
#include "format/schema/reflection.hpp"

namespace vkreplay {

inline uint64_t side_length(const Field& field, const void* arguments) {
    return field.data(arguments) != nullptr ? field.length(arguments) : 0;
}

inline size_t encoded_row_size(const Type& type, const void* arguments) {
    size_t size = type.row_size;
    for (const Field& field : type.fields.subspan(1)) {
        if (field.shape != Shape::value)
            size += align_up(side_length(field, arguments) * field.stored_size(), 4);
    }
    return size;
}

// Writes one array, and returns where the next goes.
template <class IdFor>
uint8_t* encode_side(const Field& field, const void* arguments, uint32_t count, uint8_t* side,
                     const IdFor& id_for) {
    if (count == 0) return side;
    const uint8_t* data = field.data(arguments);
    const size_t size = count * field.stored_size();
    store(side + align_up(size, 4) - 4, uint32_t{0});
    if (field.base == Base::handle) {
        for (size_t i = 0; i < count; ++i)
            store(side + 4 * i, id_for(field.object, load<uint64_t>(data + 8 * i)));
    } else {
        copy_bytes(side, data, size);
    }
    return side + align_up(size, 4);
}

// `id_for(VkObjectType, uint64_t)` gives each handle's id.
template <class IdFor>
void encode_row(const Type& type, const void* arguments, uint8_t* row, const IdFor& id_for) {
    std::memset(row, 0, type.row_size);
    uint8_t* side = row + type.row_size;
    for (const Field& field : type.fields.subspan(1)) {
        const uint8_t* data = field.data(arguments);
        uint8_t* cell = row + field.row_offset;
        if (field.shape == Shape::value) {
            if (field.base == Base::handle) {
                store(cell, id_for(field.object, load<uint64_t>(data)));
            } else {
                store_unsigned(cell, field.scalar_size(), load_unsigned(data, field.scalar_size()));
            }
            continue;
        }
        const auto count = static_cast<uint32_t>(side_length(field, arguments));
        store(cell, count);
        side = encode_side(field, arguments, count, side, id_for);
    }
}

}  // namespace vkreplay
