// Which bytes of memory a SPIR-V module takes for device addresses. Safe on any words.
//
// A shader may declare an address as a pointer, or make one from a 64-bit integer or a pair of words, so
// types alone do not tell. The analysis starts wherever a physical pointer is made or used, and follows the
// value backwards, through arithmetic, local variables and calls, to the members of blocks that it was loaded
// from. It ignores the order of instructions. Memory behind a pointer is a block too, which gives a graph
// that a user can walk from push constants and descriptors to all that the shader reaches.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "common/bytes/interval_set.hpp"

namespace vkreplay {

struct ShaderPointers {
    // A scalar in a block, or that scalar in each element of the arrays around it.
    struct Place {
        struct Array {
            uint64_t stride;
            // UINT32_MAX for a runtime array.
            uint64_t count;
            bool operator==(const Array&) const = default;
        };

        bool starts_at(uint64_t position) const;
        // From its first byte to its last.
        Range extent() const;
        bool operator==(const Place&) const = default;

        uint64_t offset = 0;
        uint64_t size = 0;
        // The outermost first.
        std::vector<Array> arrays;
    };

    // An address, or half of one.
    struct Member {
        bool operator==(const Member&) const = default;

        Place place;
        // The block that the shader reaches through it, if any.
        std::optional<size_t> target;
        // That block starts at the address. Otherwise the shader adds to the address first.
        bool exact = true;
    };

    struct Block {
        enum class Kind : uint8_t { push_constants, descriptor, behind_pointer };

        Kind kind = Kind::behind_pointer;
        uint32_t set = 0;
        uint32_t binding = 0;
        std::vector<Member> members;
        // Unless it holds push constants: the bytes that loads may read, and that stores and atomics may
        // change.
        Range loaded, stored;
    };

    std::vector<Block> blocks;
    // Some address comes from elsewhere, such as a texel, a stage's input or a specialisation constant.
    bool untraced = false;
};

ShaderPointers shader_pointers(std::span<const uint32_t> code);

}  // namespace vkreplay
