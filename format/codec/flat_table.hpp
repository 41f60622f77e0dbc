// Reads a FlatBuffers table by field slot, checking every offset against the buffer as it goes.
#pragma once

#include <optional>
#include <string_view>

#include "common/bytes/bytes.hpp"
#include "format/schema/errors.hpp"

namespace vkreplay {

class FlatTable {
  public:
    struct Vector {
        const uint8_t* data = nullptr;  // null if the field is absent
        uint32_t count = 0;
    };

    FlatTable() = default;

    // `reference` is where the offset to the table is stored.
    FlatTable(Bytes buffer, const uint8_t* reference) : buffer_(buffer), table_(follow(reference)) {
        const int64_t vtable = static_cast<int64_t>(table_) - load<int32_t>(at(table_, 4));
        const uint16_t vtable_size = load<uint16_t>(at(static_cast<uint64_t>(vtable), 4));
        slots_ = at(static_cast<uint64_t>(vtable), vtable_size) + 4;
        slot_count_ = vtable_size < 4 ? 0 : (vtable_size - 4) / 2;
    }

    size_t slot_count() const { return slot_count_; }

    // Null if the field is absent.
    const uint8_t* field(size_t slot, size_t size) const {
        const uint16_t offset = slot < slot_count_ ? load<uint16_t>(slots_ + 2 * slot) : 0;
        return offset != 0 ? at(table_ + offset, size) : nullptr;
    }

    uint64_t number(size_t slot, size_t size) const {
        const uint8_t* value = field(slot, size);
        return value != nullptr ? load_unsigned(value, size) : 0;
    }

    std::optional<FlatTable> table(size_t slot) const {
        const uint8_t* reference = field(slot, 4);
        return reference != nullptr ? std::optional(table_at(reference)) : std::nullopt;
    }

    Vector vector(size_t slot, size_t element_size) const {
        const uint8_t* reference = field(slot, 4);
        return reference != nullptr ? vector_at(reference, element_size) : Vector{};
    }

    // For the elements of a vector of tables or strings.
    FlatTable table_at(const uint8_t* reference) const { return {buffer_, reference}; }

    Vector vector_at(const uint8_t* reference, size_t element_size) const {
        const uint64_t start = follow(reference);
        const auto count = load<uint32_t>(at(start, 4));
        return {at(start + 4, uint64_t{count} * element_size), count};
    }

  private:
    const uint8_t* at(uint64_t position, uint64_t size) const {
        if (position > buffer_.size() || size > buffer_.size() - position) {
            throw BadTrace("an offset points outside its chunk");
        }
        return buffer_.data() + position;
    }

    uint64_t follow(const uint8_t* reference) const {
        const auto position = static_cast<uint64_t>(reference - buffer_.data());
        return position + load<uint32_t>(at(position, 4));
    }

    Bytes buffer_;
    uint64_t table_ = 0;
    const uint8_t* slots_ = nullptr;
    size_t slot_count_ = 0;
};

}  // namespace vkreplay
