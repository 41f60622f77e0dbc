#include "common/vulkan/spirv_pointers.hpp"

#include <spirv/unified1/spirv.h>

#include <algorithm>
#include <set>

#include "common/vulkan/spirv_index.hpp"

namespace vkreplay {

namespace {

using spirv::any_index;
using spirv::Instruction;
using spirv::Path;

// Beyond these, the module counts as untraced.
constexpr size_t most_trace_steps = 1 << 18;
constexpr size_t longest_trace_path = 32;

bool makes_pointers(spirv::Words code) {
    bool found = false;
    spirv::for_each_instruction(code, [&](const Instruction& it) {
        // The last two can make an acceleration structure from an address.
        found = found || it[0] == SpvCapabilityPhysicalStorageBufferAddresses ||
                it[0] == SpvCapabilityRayQueryKHR || it[0] == SpvCapabilityRayTracingKHR;
        found = found && it.opcode == SpvOpCapability;
        return it.opcode == SpvOpCapability && !found;
    });
    return found;
}

// If the part at `wanted` has anything in common with that at `given`: where it lies within the latter.
std::optional<Path> path_within(const Path& wanted, std::span<const uint32_t> given) {
    const size_t common = std::min(wanted.size(), given.size());
    for (size_t i = 0; i < common; ++i) {
        if (wanted[i] != given[i] && wanted[i] != any_index && given[i] != any_index) return std::nullopt;
    }
    return Path(wanted.begin() + static_cast<ptrdiff_t>(common), wanted.end());
}

Path joined_paths(std::span<const uint32_t> outer, const Path& inner) {
    Path path(outer.begin(), outer.end());
    path.insert(path.end(), inner.begin(), inner.end());
    return path;
}

void widen_range(Range& range, Range more) {
    range = range.empty() ? more : Range{std::min(range.begin, more.begin), std::max(range.end, more.end)};
}

class PointerTracer {
  public:
    explicit PointerTracer(spirv::Words code) : index_(code) {}

    ShaderPointers run() {
        note_calls();
        for (const auto& [function, it] : index_.body) note_instruction(it);
        while (!open_.empty() && seen_.size() < most_trace_steps) {
            const Step step = std::move(open_.back());
            open_.pop_back();
            step.loaded ? trace_load(step) : trace_value(step);
        }
        result_.untraced = result_.untraced || !open_.empty();
        return std::move(result_);
    }

  private:
    // Part of a value, or of what a pointer points to, that goes into an address.
    struct Step {
        auto operator<=>(const Step&) const = default;

        uint32_t id;
        Path path;
        bool loaded = false;
        // As in ShaderPointers::Member.
        std::optional<size_t> target;
        bool exact = true;
    };

    // Into a variable that is not laid out in memory.
    struct LocalStore {
        Path path;
        uint32_t source;
        // `source` is a pointer to what was stored.
        bool copied;
    };

    void add(Step step) {
        if (step.path.size() > longest_trace_path) result_.untraced = true;
        if (step.path.size() <= longest_trace_path && seen_.insert(step).second)
            open_.push_back(std::move(step));
    }
    void follow(const Step& from, uint32_t id, Path path) {
        add({id, std::move(path), false, from.target, from.exact});
    }
    void follow_arithmetic(const Step& from, spirv::Words operands) {
        for (const uint32_t id : operands) add({id, {}, false, from.target, false});
    }

    // A variable that is passed to a function is one with the parameter.
    uint32_t variable_of(uint32_t root) const {
        for (auto next = merged_.find(root); next != merged_.end(); next = merged_.find(root))
            root = next->second;
        return root;
    }

    void note_calls() {
        std::unordered_map<uint32_t, std::vector<uint32_t>> parameters;
        for (const auto& [function, it] : index_.body) {
            if (it.opcode == SpvOpFunctionParameter) parameters[function].push_back(it[1]);
            if (it.opcode == SpvOpReturnValue) sources_[function].push_back(it[0]);
        }
        for (const auto& [function, it] : index_.body) {
            if (it.opcode != SpvOpFunctionCall) continue;
            const std::vector<uint32_t>& formal = parameters[it[2]];
            for (size_t i = 0; i < std::min(formal.size(), it.from(3).size()); ++i) {
                sources_[formal[i]].push_back(it[3 + i]);
                if (index_.type_of(formal[i]).opcode != SpvOpTypePointer ||
                    index_.is_physical_pointer(formal[i]))
                    continue;
                const spirv::Index::Reference argument = index_.resolve(it[3 + i]);
                if (!argument.path.empty()) result_.untraced = true;
                const uint32_t one = variable_of(formal[i]), other = variable_of(argument.root);
                if (one != other) merged_[one] = other;
            }
        }
    }

    size_t block_of(const spirv::Index::Reference& reference) {
        using Kind = ShaderPointers::Block::Kind;
        const auto [known, added] = blocks_.try_emplace(reference.root, result_.blocks.size());
        if (!added) return known->second;
        ShaderPointers::Block& block = result_.blocks.emplace_back();
        if (reference.storage == SpvStorageClassPhysicalStorageBuffer) {
            add({.id = reference.root, .target = known->second});
        } else if (reference.storage == SpvStorageClassPushConstant) {
            block.kind = Kind::push_constants;
        } else {
            block.kind = Kind::descriptor;
            const std::optional<uint32_t> binding = index_.decoration(reference.root, SpvDecorationBinding);
            block.set = index_.decoration(reference.root, SpvDecorationDescriptorSet).value_or(0);
            block.binding = binding.value_or(0);
            // A variable pointer, which may stand for any descriptor.
            result_.untraced = result_.untraced || !binding;
        }
        return known->second;
    }

    void note_access(uint32_t pointer, Range ShaderPointers::Block::* bytes) {
        const spirv::Index::Reference reference = index_.resolve(pointer);
        if (!index_.is_physical_pointer(pointer) &&
            (reference.storage == SpvStorageClassUniformConstant ||
             !index_.decoration(reference.root, SpvDecorationBinding)))
            return;
        const size_t block = block_of(reference);
        Range& range = result_.blocks[block].*bytes;
        const auto scalars = index_.scalars_of(reference);
        if (!scalars) range = {0, UINT64_MAX};
        for (size_t i = 0; scalars && i < scalars->size(); ++i) widen_range(range, (*scalars)[i].extent());
    }

    void note_store(uint32_t pointer, uint32_t source, bool copied) {
        note_access(pointer, &ShaderPointers::Block::stored);
        const spirv::Index::Reference reference = index_.resolve(pointer);
        stores_[variable_of(reference.root)].push_back({reference.path, source, copied});
    }

    void note_instruction(const Instruction& it) {
        const bool compares =
            (it.opcode >= SpvOpIEqual && it.opcode <= SpvOpSLessThanEqual) || it.opcode == SpvOpISub;
        if (it.opcode == SpvOpStore) return note_store(it[0], it[1], false);
        if (it.opcode == SpvOpCopyMemory) {
            note_access(it[1], &ShaderPointers::Block::loaded);
            return note_store(it[0], it[1], true);
        }
        if (it.opcode == SpvOpLoad) note_access(it[2], &ShaderPointers::Block::loaded);
        if ((it.opcode >= SpvOpAtomicLoad && it.opcode <= SpvOpAtomicXor) || it.opcode == SpvOpAtomicFAddEXT)
            note_access(it[it.opcode == SpvOpAtomicStore ? 0 : 2], &ShaderPointers::Block::stored);
        // Also a pointer that the shader only passes on, and the end that it compares another address with.
        if (index_.value(it[1]).operands.data() == it.operands.data() && it.opcode != SpvOpFunction &&
            index_.is_physical_pointer(it[1]))
            add({it[1]});
        if (it.opcode == SpvOpConvertUToAccelerationStructureKHR) add({it[2]});
        if (compares && index_.type_of(it[2]).opcode == SpvOpTypeInt && index_.type_of(it[2])[1] == 64) {
            add({it[2]});
            add({it[3]});
        }
    }

    void trace_load(const Step& step) {
        spirv::Index::Reference reference = index_.resolve(step.id);
        reference.path = joined_paths(reference.path, step.path);
        switch (reference.storage) {
            case SpvStorageClassFunction:
            case SpvStorageClassPrivate:
            case SpvStorageClassWorkgroup:
                for (const LocalStore& stored : stores_[variable_of(reference.root)]) {
                    if (const std::optional<Path> part = path_within(reference.path, stored.path))
                        add({stored.source, *part, stored.copied, step.target, step.exact});
                }
                return;
            case SpvStorageClassPushConstant:
            case SpvStorageClassUniform:
            case SpvStorageClassStorageBuffer:
            case SpvStorageClassPhysicalStorageBuffer: return add_members(step, reference);
            default: result_.untraced = result_.untraced || !index_.is_built_in(reference);
        }
    }

    void add_members(const Step& step, const spirv::Index::Reference& reference) {
        const auto scalars = index_.scalars_of(reference);
        if (!scalars) {
            result_.untraced = true;
            return;
        }
        const size_t block = block_of(reference);
        std::vector<ShaderPointers::Member>& members = result_.blocks[block].members;
        for (const ShaderPointers::Place& place : *scalars) {
            const ShaderPointers::Member member{place, step.target, step.exact || !step.target};
            if (std::find(members.begin(), members.end(), member) == members.end()) members.push_back(member);
        }
    }

    void trace_construction(const Step& step, const Instruction& it) {
        const spirv::Words parts = it.from(2);
        const Instruction type = index_.type(it[0]);
        // A vector may be made from shorter vectors.
        const bool by_index = type.opcode != SpvOpTypeVector || type[2] == parts.size();
        for (uint32_t i = 0; i < parts.size(); ++i) {
            const std::optional<Path> part = by_index ? path_within(step.path, {&i, 1}) : Path();
            if (part) follow(step, parts[i], *part);
        }
    }

    void trace_shuffle(const Step& step, const Instruction& it) {
        const uint32_t first_size = index_.type_of(it[2])[2];
        for (uint32_t i = 0; i < it.from(4).size(); ++i) {
            const uint32_t component = it[4 + i];
            if (!path_within(step.path, {&i, 1}) || component == any_index) continue;
            component < first_size ? follow(step, it[2], {component})
                                   : follow(step, it[3], {component - first_size});
        }
    }

    void trace_value(const Step& step) {
        const Instruction it = index_.value(step.id);
        switch (it.opcode) {
            case SpvOpLoad: return add({it[2], step.path, true, step.target, step.exact});
            case SpvOpCompositeExtract: return follow(step, it[2], joined_paths(it.from(3), step.path));
            case SpvOpCompositeInsert:
                if (const std::optional<Path> part = path_within(step.path, it.from(4)))
                    follow(step, it[2], *part);
                return follow(step, it[3], step.path);
            case SpvOpCompositeConstruct:
            case SpvOpSpecConstantComposite: return trace_construction(step, it);
            case SpvOpVectorShuffle: return trace_shuffle(step, it);
            case SpvOpPhi:
                for (size_t i = 2; i < it.operands.size(); i += 2) follow(step, it[i], step.path);
                return;
            case SpvOpSelect: follow(step, it[3], step.path); return follow(step, it[4], step.path);
            case SpvOpFunctionCall:
            case SpvOpFunctionParameter:
                for (const uint32_t id : sources_[it[it.opcode == SpvOpFunctionCall ? 2 : 1]])
                    follow(step, id, step.path);
                return;
            case SpvOpCopyObject:
            case SpvOpCopyLogical:
            case SpvOpSubgroupFirstInvocationKHR: return follow(step, it[2], step.path);
            case SpvOpGroupNonUniformBroadcast:
            case SpvOpGroupNonUniformBroadcastFirst:
            case SpvOpGroupNonUniformShuffle: return follow(step, it[3], step.path);
            case SpvOpConvertUToPtr:
            case SpvOpConvertPtrToU:
            case SpvOpBitcast:
            case SpvOpUConvert:
            case SpvOpSConvert:
            case SpvOpVectorExtractDynamic: return follow(step, it[2], {});
            default: return trace_arithmetic(step, it);
        }
    }

    void trace_arithmetic(const Step& step, const Instruction& it) {
        switch (it.opcode) {
            case SpvOpIAdd:
            case SpvOpISub:
            case SpvOpIAddCarry:
            case SpvOpISubBorrow:
            case SpvOpBitwiseOr:
            case SpvOpBitwiseXor:
            case SpvOpBitwiseAnd:
            case SpvOpNot: return follow_arithmetic(step, it.from(2));
            case SpvOpExtInst: return follow_arithmetic(step, it.from(4));
            // The high half of an address goes into place so. Any other such shift scales an index.
            case SpvOpShiftLeftLogical:
                if (index_.constant(it[3]) != 32U) return;
                [[fallthrough]];
            case SpvOpShiftRightLogical:
            case SpvOpShiftRightArithmetic:
            case SpvOpBitFieldUExtract:
            case SpvOpAccessChain:
            case SpvOpInBoundsAccessChain:
            case SpvOpPtrAccessChain:
            case SpvOpInBoundsPtrAccessChain: return add({it[2], {}, false, step.target, false});
            // These give offsets, not addresses.
            case SpvOpConstant:
            case SpvOpConstantComposite:
            case SpvOpConstantNull:
            case SpvOpUndef:
            case SpvOpIMul:
            case SpvOpUMulExtended:
            case SpvOpSMulExtended:
            case SpvOpUDiv:
            case SpvOpSDiv:
            case SpvOpUMod:
            case SpvOpSMod:
            case SpvOpSRem:
            case SpvOpSNegate:
            case SpvOpConvertFToU:
            case SpvOpConvertFToS:
            case SpvOpArrayLength: return;
            default: result_.untraced = true;
        }
    }

    const spirv::Index index_;
    ShaderPointers result_;
    std::vector<Step> open_;
    std::set<Step> seen_;
    // By the id of a variable or of a physical pointer.
    std::unordered_map<uint32_t, size_t> blocks_;
    std::unordered_map<uint32_t, uint32_t> merged_;
    std::unordered_map<uint32_t, std::vector<LocalStore>> stores_;
    // The arguments of each parameter, and the values that each function returns.
    std::unordered_map<uint32_t, std::vector<uint32_t>> sources_;
};

}  // namespace

bool ShaderPointers::Place::starts_at(uint64_t position) const {
    if (position < offset) return false;
    position -= offset;
    for (const Array& array : arrays)
        position -= std::min(position / array.stride, array.count - 1) * array.stride;
    return position == 0;
}

Range ShaderPointers::Place::extent() const {
    Range range = Range::sized(offset, size);
    for (const Array& array : arrays)
        range.end = Range::sized(range.end, (array.count - 1) * array.stride).end;
    return range;
}

ShaderPointers shader_pointers(std::span<const uint32_t> code) {
    return makes_pointers(code) ? PointerTracer(code).run() : ShaderPointers();
}

}  // namespace vkreplay
