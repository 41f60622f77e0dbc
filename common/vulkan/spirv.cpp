#include "common/vulkan/spirv.hpp"

#include <spirv/unified1/spirv.h>

#include <cstring>
#include <unordered_map>
#include <unordered_set>

namespace vkreplay {

namespace {

constexpr size_t header_words = 5;
// Newer than the oldest SPIR-V headers that the project builds with.
constexpr uint32_t op_cooperative_matrix_store_khr = 4458;
constexpr uint32_t op_raw_access_chain_nv = 5398;

using Words = std::span<const uint32_t>;

// `visit(opcode, operands)` returns whether to go on.
template <class Visit>
void for_each_instruction(Words code, const Visit& visit) {
    if (code.size() < header_words || code[0] != SpvMagicNumber) return;
    for (code = code.subspan(header_words); !code.empty();) {
        const size_t length = code[0] >> SpvWordCountShift;
        if (length == 0 || length > code.size() ||
            !visit(code[0] & SpvOpCodeMask, code.subspan(1, length - 1)))
            return;
        code = code.subspan(length);
    }
}

class WriteFinder {
  public:
    void instruction(uint32_t opcode, Words operands) {
        if (operands.size() < 2) return;
        if (operands.size() >= 3) declaration(opcode, operands);
        if (address_types_.contains(operands[0])) addresses_.insert(operands[1]);
        switch (opcode) {
            case SpvOpAccessChain:
            case SpvOpInBoundsAccessChain:
            case SpvOpPtrAccessChain:
            case SpvOpInBoundsPtrAccessChain:
            case op_raw_access_chain_nv:
            case SpvOpImageTexelPointer:
            case SpvOpCopyObject: return derive(operands);
            case SpvOpLoad:
                if (opaque_types_.contains(operands[0])) derive(operands);
                return;
            case SpvOpStore: escape(operands.subspan(1, 1)); [[fallthrough]];
            case SpvOpCopyMemory:
            case SpvOpCopyMemorySized:
            case SpvOpImageWrite:
            case SpvOpAtomicStore:
            case SpvOpCooperativeMatrixStoreNV:
            case op_cooperative_matrix_store_khr: return write(operands[0]);
            case SpvOpFunctionCall:
            case SpvOpSelect:
            case SpvOpPhi: return escape(operands.subspan(2));
            default:
                if (is_atomic_update(opcode) && operands.size() >= 3) write(operands[2]);
        }
    }

    ShaderWrites writes;

  private:
    static bool is_atomic_update(uint32_t opcode) {
        return (opcode >= SpvOpAtomicExchange && opcode <= SpvOpAtomicXor) || opcode == SpvOpAtomicFAddEXT ||
               opcode == SpvOpAtomicFMinEXT || opcode == SpvOpAtomicFMaxEXT;
    }

    void declaration(uint32_t opcode, Words operands) {
        if (opcode == SpvOpDecorate && operands[1] == SpvDecorationDescriptorSet)
            bindings_[operands[0]].first = operands[2];
        if (opcode == SpvOpDecorate && operands[1] == SpvDecorationBinding)
            bindings_[operands[0]].second = operands[2];
        if (opcode == SpvOpTypePointer && operands[1] == SpvStorageClassPhysicalStorageBuffer) {
            address_types_.insert(operands[0]);
        }
        constexpr uint32_t used_without_sampler = 2;
        if (opcode == SpvOpTypeImage && operands.size() >= 7 && operands[6] == used_without_sampler) {
            opaque_types_.insert(operands[0]);
        }
    }

    void derive(Words operands) {
        const auto base = operands.size() >= 3 ? bindings_.find(operands[2]) : bindings_.end();
        if (base != bindings_.end()) bindings_.emplace(operands[1], std::pair(base->second));
    }

    void escape(Words ids) {
        for (const uint32_t id : ids) {
            if (const auto found = bindings_.find(id); found != bindings_.end())
                writes.bindings.insert(found->second);
        }
    }

    void write(uint32_t pointer) {
        if (addresses_.contains(pointer)) writes.through_addresses = true;
        escape({&pointer, 1});
    }

    // For each descriptor variable, and each pointer or storage image that comes from one.
    std::unordered_map<uint32_t, std::pair<uint32_t, uint32_t>> bindings_;
    std::unordered_set<uint32_t> opaque_types_;
    std::unordered_set<uint32_t> address_types_;
    std::unordered_set<uint32_t> addresses_;
};

}  // namespace

ShaderWrites shader_writes(Words code) {
    WriteFinder finder;
    for_each_instruction(code, [&](uint32_t opcode, Words operands) {
        finder.instruction(opcode, operands);
        return true;
    });
    return std::move(finder.writes);
}

ShaderNeeds shader_needs(Words code) {
    ShaderNeeds needs;
    for_each_instruction(code, [&](uint32_t opcode, Words operands) {
        needs.version = code[1];
        if (opcode == SpvOpCapability && !operands.empty()) needs.capabilities.push_back(operands[0]);
        if (opcode == SpvOpExtension && !operands.empty()) {
            const auto* text = reinterpret_cast<const char*>(operands.data());
            needs.extensions.emplace_back(text, strnlen(text, operands.size_bytes()));
        }
        // A module declares both before anything else.
        return opcode == SpvOpCapability || opcode == SpvOpExtension;
    });
    return needs;
}

}  // namespace vkreplay
