// What a SPIR-V module needs from a device, and what memory it may write. Safe on any words.
#pragma once

#include <cstdint>
#include <set>
#include <span>
#include <string>
#include <vector>

namespace vkreplay {

struct ShaderWrites {
    // By set and binding.
    std::set<std::pair<uint32_t, uint32_t>> bindings;
    bool through_addresses = false;

    bool any() const { return through_addresses || !bindings.empty(); }
    void merge(const ShaderWrites& other) {
        bindings.insert(other.bindings.begin(), other.bindings.end());
        through_addresses = through_addresses || other.through_addresses;
    }
};

struct ShaderNeeds {
    uint32_t version = 0;  // as in the module's header
    std::vector<uint32_t> capabilities;
    std::vector<std::string> extensions;
};

// Errs towards listing a binding: one whose pointer cannot be followed counts as written.
ShaderWrites shader_writes(std::span<const uint32_t> code);
ShaderNeeds shader_needs(std::span<const uint32_t> code);

}  // namespace vkreplay
