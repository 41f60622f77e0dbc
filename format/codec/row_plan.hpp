// A command's row as a short list of moves between its args:: struct and its stored form.
// Most calls of a trace are rows, so these two functions set the speed of capture and of every reader.
#pragma once

#include <optional>

#include "format/codec/decoder.hpp"
#include "format/codec/row_encoder.hpp"

namespace vkreplay {

struct RowPlan {
    struct Move {
        uint8_t argument;
        uint8_t cell;
    };

    static constexpr size_t largest_arguments = 96;

    // False for a command that needs the general encoder and decoder.
    bool usable = false;
    // The row has bytes that no move writes.
    bool padded = false;
    // Some value means something else on another device: see Role.
    bool translated = false;
    uint8_t row_size = 0;
    // These leave out the command buffer, which comes first in both forms.
    uint8_t handle_count = 0;
    uint8_t word_count = 0;
    uint8_t array_count = 0;
    std::array<Move, 4> handles{};
    std::array<VkObjectType, 4> handle_types{};
    // Of four bytes each.
    std::array<Move, 16> words{};
    std::array<const Field*, wire::max_side_columns> arrays{};
};

// By command id, aliases included.
const std::array<RowPlan, command_limit>& row_plans();

// The lengths of a call's arrays, and the bytes that pack_row() writes for it.
struct RowSize {
    RowSize(const RowPlan& plan, const void* arguments) : bytes(plan.row_size) {
        for (size_t i = 0; i < plan.array_count; ++i) {
            const Field& field = *plan.arrays[i];
            counts[i] = field.data(arguments) != nullptr ? static_cast<uint32_t>(field.length(arguments)) : 0;
            bytes += align_up(uint64_t{counts[i]} * field.stored_size(), 4);
        }
    }

    uint64_t bytes;
    std::array<uint32_t, wire::max_side_columns> counts;
};

// Gives the same bytes as encode_row(). `id_for(VkObjectType, uint64_t)` gives each handle's id.
template <class IdFor>
void pack_row(const RowPlan& plan, const RowSize& size, ObjectId buffer, const void* arguments, uint8_t* row,
              const IdFor& id_for) {
    const auto* from = static_cast<const uint8_t*>(arguments);
    if (plan.padded) std::memset(row, 0, plan.row_size);
    store(row, buffer);
    for (size_t i = 0, end = plan.word_count; i < end; ++i) {
        store(row + plan.words[i].cell, load<uint32_t>(from + plan.words[i].argument));
    }
    for (size_t i = 0, end = plan.handle_count; i < end; ++i) {
        store(row + plan.handles[i].cell,
              id_for(plan.handle_types[i], load<uint64_t>(from + plan.handles[i].argument)));
    }
    uint8_t* side = row + plan.row_size;
    for (size_t i = 0, end = plan.array_count; i < end; ++i) {
        store(row + plan.arrays[i]->row_offset, size.counts[i]);
        side = encode_side(*plan.arrays[i], arguments, size.counts[i], side, id_for);
    }
}

// Fills `arguments`, whose arrays of plain values then point into the chunk. `handle_for(ObjectId,
// VkObjectType)` gives each handle but the command buffer, or nothing. Returns false where the general
// decoder must take over.
template <class HandleFor>
[[gnu::always_inline]] inline bool unpack_row(const RowPlan& plan, const StoredCall& call, uint64_t buffer,
                                              uint8_t* arguments, Arena& arena, const HandleFor& handle_for) {
    const uint8_t* row = call.cell;
    store(arguments, buffer);
    for (size_t i = 0, end = plan.word_count; i < end; ++i) {
        store(arguments + plan.words[i].argument, load<uint32_t>(row + plan.words[i].cell));
    }
    for (size_t i = 0, end = plan.handle_count; i < end; ++i) {
        const std::optional<uint64_t> handle =
            handle_for(load<ObjectId>(row + plan.handles[i].cell), plan.handle_types[i]);
        if (!handle) return false;
        store(arguments + plan.handles[i].argument, *handle);
    }
    for (size_t i = 0, end = plan.array_count; i < end; ++i) {
        const Field& field = *plan.arrays[i];
        const auto count = load<uint32_t>(row + field.row_offset);
        const uint8_t* data = count != 0 ? call.sides[i] : nullptr;
        if (count == 0 ? field.required && !field.is_array() : count != field.length(arguments)) return false;
        if ((reinterpret_cast<uintptr_t>(data) & (field.stored_alignment() - 1)) != 0) return false;
        if (field.base == Base::handle && count != 0) {
            uint8_t* handles = arena.allocate(sizeof(uint64_t) * count);
            for (size_t k = 0; k < count; ++k) {
                const std::optional<uint64_t> handle = handle_for(load<ObjectId>(data + 4 * k), field.object);
                if (!handle) return false;
                store(handles + sizeof(uint64_t) * k, *handle);
            }
            data = handles;
        }
        store(arguments + field.offset, data);
    }
    return true;
}

}  // namespace vkreplay
