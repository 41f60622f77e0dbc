// A struct's fields, sorted once by what it takes to store and to read them.
//
// The encoder gives each field a fixed cell in its FlatBuffers table, zero or not, so that most of a struct
// is a list of moves. The decoder takes any layout, and uses only the sorting.
#pragma once

#include <vector>

#include "format/schema/reflection.hpp"

namespace vkreplay {

struct TablePlan {
    struct Member {
        const Field* field;
        uint16_t slot;
        // Its place in the struct, and in the encoder's table.
        uint16_t offset;
        uint16_t cell;
        uint16_t size;
    };

    explicit TablePlan(const Type& described);

    const Type& type;
    // Of the encoder's table, a multiple of four.
    uint16_t table_size = 4;
    uint16_t table_alignment = 4;
    // The vtable with every field present, padded to a multiple of four bytes.
    std::vector<uint16_t> vtable;

    // Always there, and the same bytes in the struct and in the table.
    std::vector<Member> plain;
    // Always there too: handles, and the values that a replay may translate.
    std::vector<Member> translated;
    // May be absent, or lie outside the table. Those with a length or a selector in a sibling come last.
    std::vector<Member> optional;
};

// Takes no lock. A plan is made at the first use, and never freed.
const TablePlan& plan_of(const Type& type);

}  // namespace vkreplay
