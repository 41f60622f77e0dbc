#include "common/vulkan/spirv_index.hpp"

#include <spirv/unified1/spirv.h>

#include <algorithm>

namespace vkreplay::spirv {

namespace {

// Valid modules stay far below these. They bound the work on others.
constexpr int deepest_nesting = 64;
constexpr size_t most_type_visits = 4096;

bool declares_type(uint32_t opcode) {
    return (opcode >= SpvOpTypeVoid && opcode <= SpvOpTypeFunction) ||
           opcode == SpvOpTypeAccelerationStructureKHR;
}

bool is_array_type(const Instruction& type) {
    return type.opcode == SpvOpTypeArray || type.opcode == SpvOpTypeRuntimeArray;
}

}  // namespace

Index::Index(Words code) {
    uint32_t function = 0;
    for_each_instruction(code, [&](const Instruction& it) {
        if (it.opcode == SpvOpDecorate) {
            decorations_[{it[0], it[1], any_index}] = it[2];
        } else if (it.opcode == SpvOpMemberDecorate) {
            decorations_[{it[0], it[2], it[1]}] = it[3];
        } else if (declares_type(it.opcode)) {
            types_[it[0]] = it;
        } else if (it.opcode != SpvOpTypeForwardPointer && types_.contains(it[0])) {
            // Only an instruction with a result starts with a type.
            values_[it[1]] = it;
        }
        if (it.opcode == SpvOpFunction) function = it[1];
        if (function != 0) body.emplace_back(function, it);
        return true;
    });
}

Instruction Index::value(uint32_t id) const {
    const auto found = values_.find(id);
    return found != values_.end() ? found->second : Instruction{};
}

Instruction Index::type(uint32_t id) const {
    const auto found = types_.find(id);
    return found != types_.end() ? found->second : Instruction{};
}

std::optional<uint32_t> Index::constant(uint32_t id) const {
    const Instruction it = value(id);
    return it.opcode == SpvOpConstant ? std::optional(it[2]) : std::nullopt;
}

std::optional<uint32_t> Index::decoration(uint32_t id, uint32_t kind, uint32_t member) const {
    const auto found = decorations_.find({id, kind, member});
    return found != decorations_.end() ? std::optional(found->second) : std::nullopt;
}

bool Index::is_physical_pointer(uint32_t value_id) const {
    const Instruction pointer = type_of(value_id);
    return pointer.opcode == SpvOpTypePointer && pointer[1] == SpvStorageClassPhysicalStorageBuffer;
}

bool Index::is_built_in(const Reference& reference) const {
    return decoration(reference.root, SpvDecorationBuiltIn) ||
           decoration(reference.type, SpvDecorationBuiltIn, 0);
}

Index::Reference Index::resolve(uint32_t pointer) const {
    Reference reference;
    for (int depth = 0; depth < deepest_nesting && reference.element_stride == 0; ++depth) {
        const Instruction it = value(pointer);
        const bool steps = it.opcode == SpvOpPtrAccessChain || it.opcode == SpvOpInBoundsPtrAccessChain;
        if (!steps && it.opcode != SpvOpAccessChain && it.opcode != SpvOpInBoundsAccessChain &&
            it.opcode != SpvOpCopyObject)
            break;
        Path outer;
        for (const uint32_t index : it.from(steps ? 4 : 3))
            outer.push_back(constant(index).value_or(any_index));
        reference.path.insert(reference.path.begin(), outer.begin(), outer.end());
        pointer = it[2];
        if (steps)
            reference.element_stride = decoration(value(pointer)[0], SpvDecorationArrayStride).value_or(1);
    }
    const Instruction root_type = type_of(pointer);
    reference.root = pointer;
    reference.storage = root_type.opcode == SpvOpTypePointer ? root_type[1] : uint32_t{SpvStorageClassMax};
    reference.type = root_type[2];
    return reference;
}

std::optional<std::vector<ShaderPointers::Place>> Index::scalars_of(const Reference& reference) const {
    std::span<const uint32_t> path = reference.path;
    uint32_t type_id = reference.type;
    // The first index chooses among an array of descriptors.
    if (reference.storage != SpvStorageClassPhysicalStorageBuffer && is_array_type(type(type_id))) {
        type_id = type(type_id)[1];
        path = path.subspan(path.empty() ? 0 : 1);
    }
    ShaderPointers::Place start;
    if (reference.element_stride != 0) start.arrays.push_back({reference.element_stride, UINT32_MAX});
    std::vector<ShaderPointers::Place> scalars;
    size_t budget = most_type_visits;
    return add_scalars(type_id, path, start, scalars, budget, 0) ? std::optional(scalars) : std::nullopt;
}

bool Index::add_scalars(uint32_t type_id, std::span<const uint32_t> path, ShaderPointers::Place place,
                        std::vector<ShaderPointers::Place>& scalars, size_t& budget, int depth) const {
    if (budget == 0 || depth == deepest_nesting) return false;
    --budget;
    const Instruction it = type(type_id);
    const uint32_t wanted = path.empty() ? any_index : path[0];
    const auto rest = path.subspan(path.empty() ? 0 : 1);
    const auto add_elements = [&](uint64_t stride, uint64_t count) {
        if (wanted != any_index) place.offset += wanted * stride;
        if (wanted == any_index) place.arrays.push_back({stride, count});
        return stride != 0 && count != 0 && add_scalars(it[1], rest, place, scalars, budget, depth + 1);
    };
    switch (it.opcode) {
        case SpvOpTypeInt:
        case SpvOpTypeFloat:
        case SpvOpTypePointer:
            place.size = it.opcode == SpvOpTypePointer ? sizeof(uint64_t) : it[1] / 8;
            scalars.push_back(place);
            return true;
        case SpvOpTypeVector: return add_elements(type(it[1])[1] / 8, it[2]);
        case SpvOpTypeArray:
        case SpvOpTypeRuntimeArray:
            return add_elements(decoration(type_id, SpvDecorationArrayStride).value_or(0),
                                constant(it[2]).value_or(UINT32_MAX));
        case SpvOpTypeStruct:
            for (uint32_t member = 0; member < it.from(1).size(); ++member) {
                if (wanted != any_index && wanted != member) continue;
                ShaderPointers::Place inner = place;
                inner.offset += decoration(type_id, SpvDecorationOffset, member).value_or(0);
                // A matrix counts as one scalar, of a size that no address has.
                if (const Instruction matrix = type(it[1 + member]); matrix.opcode == SpvOpTypeMatrix) {
                    constexpr uint64_t most_rows = 4;
                    inner.size =
                        most_rows * decoration(type_id, SpvDecorationMatrixStride, member).value_or(0);
                    scalars.push_back(inner);
                } else if (!add_scalars(it[1 + member], rest, inner, scalars, budget, depth + 1)) {
                    return false;
                }
            }
            return true;
        default: return false;
    }
}

}  // namespace vkreplay::spirv
