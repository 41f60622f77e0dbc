// A reference is an id that leads to memory: a pointer, or the handle of a storage image. One pass over the
// module notes which references are made from which, and which are read or written through. Those uses then
// flow back to the variables that carry a descriptor's set and binding. A device address leads to no
// variable, and is known by its type alone.
//
// Only instructions that are known not to write are listed. Any other that is given a reference counts as
// reading and writing it, so an instruction newer than this file cannot hide a store.
#include "common/vulkan/spirv.hpp"

#include <spirv/unified1/spirv.h>

#include <algorithm>
#include <unordered_map>
#include <unordered_set>

#include "common/vulkan/spirv_module.hpp"

namespace vkreplay {

namespace {

// Newer than the oldest SPIR-V headers that the project builds with.
constexpr uint32_t op_type_untyped_pointer = 4417;
constexpr uint32_t op_untyped_variable = 4418;
constexpr uint32_t op_untyped_access_chain = 4419;
constexpr uint32_t op_untyped_in_bounds_access_chain = 4420;
constexpr uint32_t op_untyped_ptr_access_chain = 4423;
constexpr uint32_t op_untyped_in_bounds_ptr_access_chain = 4424;
constexpr uint32_t op_cooperative_matrix_load = 4457;
constexpr uint32_t op_raw_access_chain = 5398;

class ReferenceFlow {
  public:
    void add(const spirv::Instruction& it) {
        if (it.opcode == SpvOpFunction) function_ = it[1];
        function_ == 0 ? declaration(it) : statement(it);
    }

    ShaderAccesses finish() {
        for (const auto& [function, index, argument] : arguments_) {
            const std::vector<uint32_t>& parameters = parameters_[function];
            // A function without a body may do anything with it.
            index < parameters.size() ? derive(parameters[index], argument) : escape(argument);
        }
        flow_back(std::move(read_), result_.reads);
        flow_back(std::move(written_), result_.writes);
        // A descriptor that is taken straight from a heap has no binding.
        if (indexes_heaps_) result_.reads.all_bindings = result_.writes.all_bindings = true;
        result_.narrow_writes = result_.narrow_writes && result_.writes.any();
        return std::move(result_);
    }

  private:
    enum class Kind : uint8_t { plain, pointer, pointer_to_handle, address, handle, read_only_handle };

    struct Argument {
        uint32_t function;
        size_t index;
        uint32_t id;
    };

    static Kind kind_in(const std::unordered_map<uint32_t, Kind>& kinds, uint32_t id) {
        const auto found = kinds.find(id);
        return found != kinds.end() ? found->second : Kind::plain;
    }

    static Kind pointer_kind(uint32_t storage_class) {
        if (storage_class == SpvStorageClassPhysicalStorageBuffer) return Kind::address;
        return storage_class == SpvStorageClassUniformConstant ? Kind::pointer_to_handle : Kind::pointer;
    }

    void declaration(const spirv::Instruction& it) {
        constexpr uint32_t used_with_sampler = 1;
        switch (it.opcode) {
            case SpvOpExtension:
                indexes_heaps_ = indexes_heaps_ || it.text(0) == "SPV_EXT_descriptor_heap";
                break;
            case SpvOpCapability:
                for (const uint32_t narrow :
                     {SpvCapabilityStorageBuffer16BitAccess, SpvCapabilityUniformAndStorageBuffer16BitAccess,
                      SpvCapabilityStorageBuffer8BitAccess, SpvCapabilityUniformAndStorageBuffer8BitAccess})
                    result_.narrow_writes = result_.narrow_writes || it[0] == narrow;
                break;
            case SpvOpExtInstImport:
                if (it.text(1).starts_with("NonSemantic.")) inert_sets_.insert(it[0]);
                break;
            case SpvOpDecorate:
                if (it[1] == SpvDecorationDescriptorSet) sets_[it[0]] = it[2];
                if (it[1] == SpvDecorationBinding) bindings_[it[0]] = it[2];
                break;
            case SpvOpGroupDecorate:
                for (auto* numbers : {&sets_, &bindings_}) {
                    if (!numbers->contains(it[0])) continue;
                    const uint32_t number = numbers->at(it[0]);
                    for (const uint32_t target : it.from(1)) (*numbers)[target] = number;
                }
                break;
            case SpvOpTypePointer:
            case op_type_untyped_pointer: types_[it[0]] = pointer_kind(it[1]); break;
            case SpvOpTypeImage:
                types_[it[0]] = it[6] == used_with_sampler ? Kind::read_only_handle : Kind::handle;
                break;
            case SpvOpTypeSampler:
            case SpvOpTypeSampledImage:
            case SpvOpTypeAccelerationStructureKHR: types_[it[0]] = Kind::read_only_handle; break;
            case SpvOpTypeArray:
                if (kind_in(types_, it[1]) == Kind::handle) types_[it[0]] = Kind::handle;
                break;
            case SpvOpVariable:
            case op_untyped_variable:
            case SpvOpSpecConstantOp: note_result(it); break;
            default: break;
        }
    }

    // In a function, an instruction whose first operand is a type has its result as the second.
    void note_result(const spirv::Instruction& it) {
        const Kind kind = kind_in(types_, it[0]);
        if (kind != Kind::plain && kind != Kind::read_only_handle) references_[it[1]] = kind;
    }

    void statement(const spirv::Instruction& it) {
        note_result(it);
        if (passes_on(it) || only_reads(it)) return;
        switch (it.opcode) {
            case SpvOpStore: escape(it[1]); return write(it[0]);
            case SpvOpImageWrite:
            case SpvOpAtomicStore: return write(it[0]);
            case SpvOpCopyMemory:
            case SpvOpCopyMemorySized: read(it[1]); return write(it[0]);
            case SpvOpExtInst: return use_all(inert_sets_.contains(it[2]) ? spirv::Words() : it.from(4));
            default: return use_all(it.from(kind_in(types_, it[0]) != Kind::plain ? 2 : 0));
        }
    }

    // Handles the instructions that hand a reference on without following it.
    bool passes_on(const spirv::Instruction& it) {
        switch (it.opcode) {
            case SpvOpAccessChain:
            case SpvOpInBoundsAccessChain:
            case SpvOpPtrAccessChain:
            case SpvOpInBoundsPtrAccessChain:
            case op_untyped_access_chain:
            case op_untyped_in_bounds_access_chain:
            case op_untyped_ptr_access_chain:
            case op_untyped_in_bounds_ptr_access_chain:
            case op_raw_access_chain:
            case SpvOpImageTexelPointer:
            case SpvOpCopyObject:
            case SpvOpSelect:
            case SpvOpPhi:
                for (const uint32_t source : it.from(2)) derive(it[1], source);
                return true;
            case SpvOpCompositeExtract: derive(it[1], it[2]); return true;
            case SpvOpFunctionParameter: parameters_[function_].push_back(it[1]); return true;
            case SpvOpFunctionCall:
                for (size_t i = 3; i < it.operands.size(); ++i) {
                    if (references_.contains(it[i])) arguments_.push_back({it[2], i - 3, it[i]});
                }
                return true;
            case SpvOpReturnValue: escape(it[0]); return true;
            case SpvOpCompositeInsert:
                escape(it[2]);
                escape(it[3]);
                return true;
            case SpvOpVariable: escape(it[3]); return true;
            case SpvOpCompositeConstruct:
            case SpvOpCopyLogical:
            case SpvOpBitcast:
            case SpvOpConvertPtrToU:
                for (const uint32_t source : it.from(2)) escape(source);
                return true;
            default: return false;
        }
    }

    bool only_reads(const spirv::Instruction& it) {
        const auto among = [&](uint32_t first, uint32_t last) {
            return it.opcode >= first && it.opcode <= last;
        };
        switch (it.opcode) {
            case SpvOpLoad:
                // What a descriptor yields may be written through, unless its type is known to forbid that.
                if (kind_in(references_, it[2]) == Kind::pointer_to_handle &&
                    kind_in(types_, it[0]) != Kind::read_only_handle) {
                    references_[it[1]] = Kind::handle;
                    derive(it[1], it[2]);
                }
                [[fallthrough]];
            case SpvOpAtomicLoad:
            case SpvOpArrayLength:
            case SpvOpCooperativeMatrixLoadNV:
            case op_cooperative_matrix_load: read(it[2]); return true;
            // These follow no reference. Most have literal operands, which could be mistaken for ids.
            case SpvOpPtrEqual:
            case SpvOpPtrNotEqual:
            case SpvOpPtrDiff:
            case SpvOpFunction:
            case SpvOpLine:
            case SpvOpVectorShuffle:
            case SpvOpLoopMerge:
            case SpvOpSelectionMerge:
            case SpvOpBranchConditional:
            case SpvOpSwitch: return true;
            default: break;
        }
        if (among(SpvOpGroupNonUniformElect, SpvOpGroupNonUniformQuadSwap)) return true;
        const bool reads_image = among(SpvOpSampledImage, SpvOpImageRead) ||
                                 among(SpvOpImage, SpvOpImageQuerySamples) ||
                                 among(SpvOpImageSparseSampleImplicitLod, SpvOpImageSparseTexelsResident) ||
                                 it.opcode == SpvOpImageSparseRead;
        if (reads_image) read(it[2]);
        return reads_image;
    }

    void derive(uint32_t result, uint32_t source) {
        if (references_.contains(result)) sources_.emplace(result, source);
    }

    void follow(uint32_t id, std::vector<uint32_t>& followed, ShaderReach& reach) {
        const Kind kind = kind_in(references_, id);
        if (kind == Kind::address) reach.through_addresses = true;
        if (kind != Kind::plain) followed.push_back(id);
    }
    void read(uint32_t id) { follow(id, read_, result_.reads); }
    void write(uint32_t id) { follow(id, written_, result_.writes); }

    void use_all(spirv::Words ids) {
        for (const uint32_t id : ids) {
            read(id);
            write(id);
        }
    }

    // The reference goes where it cannot be traced. An address is still known by its type where it is used.
    void escape(uint32_t id) {
        if (kind_in(references_, id) != Kind::address) use_all({&id, 1});
    }

    void flow_back(std::vector<uint32_t> pending, ShaderReach& reach) const {
        std::unordered_set<uint32_t> seen;
        while (!pending.empty()) {
            const uint32_t id = pending.back();
            pending.pop_back();
            if (!seen.insert(id).second) continue;
            if (const auto binding = bindings_.find(id); binding != bindings_.end())
                reach.bindings.emplace(sets_.contains(id) ? sets_.at(id) : 0, binding->second);
            const auto [first, last] = sources_.equal_range(id);
            std::for_each(first, last, [&](const auto& edge) { pending.push_back(edge.second); });
        }
    }

    ShaderAccesses result_;
    bool indexes_heaps_ = false;
    // The one being read; zero before the first.
    uint32_t function_ = 0;
    std::unordered_map<uint32_t, Kind> types_;
    std::unordered_map<uint32_t, Kind> references_;
    std::unordered_map<uint32_t, uint32_t> sets_;
    std::unordered_map<uint32_t, uint32_t> bindings_;
    // Instruction sets that change nothing, such as debug information.
    std::unordered_set<uint32_t> inert_sets_;
    std::unordered_multimap<uint32_t, uint32_t> sources_;
    std::unordered_map<uint32_t, std::vector<uint32_t>> parameters_;
    std::vector<Argument> arguments_;
    std::vector<uint32_t> read_;
    std::vector<uint32_t> written_;
};

}  // namespace

void ShaderReach::merge(const ShaderReach& other) {
    bindings.insert(other.bindings.begin(), other.bindings.end());
    all_bindings = all_bindings || other.all_bindings;
    through_addresses = through_addresses || other.through_addresses;
}

ShaderAccesses ShaderAccesses::unknown() {
    const ShaderReach everything{{}, true, true};
    return {everything, everything, true};
}

void ShaderAccesses::merge(const ShaderAccesses& other) {
    reads.merge(other.reads);
    writes.merge(other.writes);
    narrow_writes = narrow_writes || other.narrow_writes;
}

ShaderAccesses shader_accesses(spirv::Words code) {
    ReferenceFlow flow;
    const bool whole = spirv::for_each_instruction(code, [&](const spirv::Instruction& it) {
        flow.add(it);
        return true;
    });
    return whole ? flow.finish() : ShaderAccesses::unknown();
}

ShaderNeeds shader_needs(spirv::Words code) {
    ShaderNeeds needs;
    spirv::for_each_instruction(code, [&](const spirv::Instruction& it) {
        needs.version = code[1];
        if (it.opcode == SpvOpCapability && !it.operands.empty()) needs.capabilities.push_back(it[0]);
        if (it.opcode == SpvOpExtension && !it.operands.empty()) needs.extensions.emplace_back(it.text(0));
        // A module declares both before anything else.
        return it.opcode == SpvOpCapability || it.opcode == SpvOpExtension;
    });
    return needs;
}

}  // namespace vkreplay
