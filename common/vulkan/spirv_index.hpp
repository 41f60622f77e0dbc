// The definitions in a SPIR-V module by id, and where a pointer into a block or a variable points.
#pragma once

#include <map>
#include <optional>
#include <unordered_map>
#include <vector>

#include "common/vulkan/spirv_module.hpp"
#include "common/vulkan/spirv_pointers.hpp"

namespace vkreplay::spirv {

// The indices that lead from a composite to one of its parts.
using Path = std::vector<uint32_t>;
inline constexpr uint32_t any_index = UINT32_MAX;

class Index {
  public:
    // A pointer with its access chains taken apart.
    struct Reference {
        // A variable, a parameter, or the value that a physical pointer starts from.
        uint32_t root = 0;
        uint32_t storage = 0;
        // What the root points to, and the way from there.
        uint32_t type = 0;
        Path path;
        // The root is taken for an element of an array with this stride.
        uint64_t element_stride = 0;
    };

    // `code` must outlive it.
    explicit Index(Words code);

    // An instruction with opcode 0 for an unknown id.
    Instruction value(uint32_t id) const;
    Instruction type(uint32_t id) const;
    Instruction type_of(uint32_t value_id) const { return type(value(value_id)[0]); }
    std::optional<uint32_t> constant(uint32_t id) const;
    std::optional<uint32_t> decoration(uint32_t id, uint32_t kind, uint32_t member = any_index) const;
    bool is_physical_pointer(uint32_t value_id) const;
    // A built-in variable, or a block of them.
    bool is_built_in(const Reference& reference) const;

    Reference resolve(uint32_t pointer) const;
    // The scalars of what a reference into an explicitly laid out block points to. Nothing if they are too
    // many.
    std::optional<std::vector<ShaderPointers::Place>> scalars_of(const Reference& reference) const;

    // All instructions inside functions, each with the id of its function.
    std::vector<std::pair<uint32_t, Instruction>> body;

  private:
    bool add_scalars(uint32_t type_id, std::span<const uint32_t> path, ShaderPointers::Place place,
                     std::vector<ShaderPointers::Place>& scalars, size_t& budget, int depth) const;

    std::unordered_map<uint32_t, Instruction> types_, values_;
    // By id, kind and member.
    std::map<std::tuple<uint32_t, uint32_t, uint32_t>, uint32_t> decorations_;
};

}  // namespace vkreplay::spirv
