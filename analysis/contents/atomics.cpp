#include "analysis/contents/atomics.hpp"

#include <spirv/unified1/spirv.h>

#include <algorithm>
#include <unordered_set>

#include "common/vulkan/spirv_module.hpp"
#include "format/schema/chain.hpp"

namespace vkreplay::contents {

namespace {

// A literal may be taken for the id of a result, so this errs towards yes.
bool uses_atomic_result(const void* code, size_t size) {
    std::unordered_set<uint32_t> results;
    bool used = false;
    spirv::for_each_instruction(items(static_cast<const uint32_t*>(code), size / sizeof(uint32_t)),
                                [&](const spirv::Instruction& it) {
                                    used = std::ranges::any_of(
                                        it.operands, [&](uint32_t word) { return results.contains(word); });
                                    if (it.opcode >= SpvOpAtomicExchange && it.opcode <= SpvOpAtomicXor)
                                        results.insert(it[1]);
                                    return !used;
                                });
    return used;
}

bool stage_uses_atomic_result(const VkPipelineShaderStageCreateInfo& stage) {
    const auto* given =
        find_link<VkShaderModuleCreateInfo>(stage.pNext, VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO);
    return given != nullptr && uses_atomic_result(given->pCode, given->codeSize);
}

template <class Creation>
bool creates_with_atomic_result(const Creation& call) {
    return std::ranges::any_of(items(call.pCreateInfos, call.createInfoCount), [](const auto& info) {
        if constexpr (requires { info.pCode; }) {
            return uses_atomic_result(info.pCode, info.codeSize);
        } else if constexpr (requires { info.pStages; }) {
            return std::ranges::any_of(items(info.pStages, info.stageCount), stage_uses_atomic_result);
        } else {
            return stage_uses_atomic_result(info.stage);
        }
    });
}

}  // namespace

bool brings_ordered_atomics(const Call& call) {
    switch (call.command) {
        case Cmd::vkCreateShaderModule: {
            const VkShaderModuleCreateInfo& info = *call.as<args::vkCreateShaderModule>().pCreateInfo;
            return uses_atomic_result(info.pCode, info.codeSize);
        }
        case Cmd::vkCreateComputePipelines:
            return creates_with_atomic_result(call.as<args::vkCreateComputePipelines>());
        case Cmd::vkCreateGraphicsPipelines:
            return creates_with_atomic_result(call.as<args::vkCreateGraphicsPipelines>());
        case Cmd::vkCreateRayTracingPipelinesKHR:
            return creates_with_atomic_result(call.as<args::vkCreateRayTracingPipelinesKHR>());
#ifdef VK_EXT_shader_object
        case Cmd::vkCreateShadersEXT: return creates_with_atomic_result(call.as<args::vkCreateShadersEXT>());
#endif
        default: return false;
    }
}

}  // namespace vkreplay::contents
