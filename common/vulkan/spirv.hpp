// What a SPIR-V module needs from a device, and what memory it may read and write. Safe on any words.
#pragma once

#include <cstdint>
#include <set>
#include <span>
#include <string>
#include <utility>
#include <vector>

namespace vkreplay {

// The memory that shaders reach in one way: by reading, or by writing.
struct ShaderReach {
    bool any() const { return all_bindings || through_addresses || !bindings.empty(); }
    bool has(uint32_t set, uint32_t binding) const {
        return all_bindings || bindings.contains({set, binding});
    }
    void merge(const ShaderReach& other);

    // By set and binding.
    std::set<std::pair<uint32_t, uint32_t>> bindings;
    // The code could not be read, so any bound descriptor counts.
    bool all_bindings = false;
    bool through_addresses = false;
};

struct ShaderAccesses {
    // For code that cannot be read, such as a driver's binary.
    static ShaderAccesses unknown();
    void merge(const ShaderAccesses& other);

    ShaderReach reads;
    ShaderReach writes;
    // A store to a buffer may change less than an aligned word of four bytes.
    bool narrow_writes = false;
};

struct ShaderNeeds {
    uint32_t version = 0;  // as in the module's header
    std::vector<uint32_t> capabilities;
    std::vector<std::string> extensions;
};

// Covers all entry points, and errs towards yes.
ShaderAccesses shader_accesses(std::span<const uint32_t> code);
ShaderNeeds shader_needs(std::span<const uint32_t> code);

}  // namespace vkreplay
