#include "analysis/model/pipelines.hpp"

#include "analysis/model/objects.hpp"
#include "common/vulkan/addressed_buffers.hpp"
#include "common/vulkan/spirv_pointers.hpp"
#include "format/schema/chain.hpp"

namespace vkreplay {

namespace {

// `code` is null where only the driver knows it.
ShaderInfo described_code(const void* code, size_t size, const void* chain = nullptr) {
    if (code == nullptr)
        return {.accesses = std::make_shared<const ShaderAccesses>(ShaderAccesses::unknown())};
    const auto words = items(static_cast<const uint32_t*>(code), size / sizeof(uint32_t));
    ShaderAccesses accesses = shader_accesses(words);
    add_mapped_addresses(chain, accesses);
    return {.accesses = std::make_shared<const ShaderAccesses>(std::move(accesses)),
            .pointers = {std::make_shared<const ShaderPointers>(shader_pointers(words))}};
}

// The code is in a module, in the chain, or known only to the driver.
ShaderInfo described_stage(const Objects& objects, const VkPipelineShaderStageCreateInfo& stage) {
    if (const ShaderInfo* module = objects.shaders.find(id_of(stage.module))) return *module;
    const auto* given =
        find_link<VkShaderModuleCreateInfo>(stage.pNext, VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO);
    return given != nullptr ? described_code(given->pCode, given->codeSize) : described_code(nullptr, 0);
}

VkImageAspectFlags tests_of(const VkPipelineDepthStencilStateCreateInfo* state) {
    VkImageAspectFlags tests = 0;
    if (state == nullptr) return tests;
    if (state->depthTestEnable != VK_FALSE || state->depthBoundsTestEnable != VK_FALSE)
        tests |= VK_IMAGE_ASPECT_DEPTH_BIT;
    if (state->stencilTestEnable != VK_FALSE) tests |= VK_IMAGE_ASPECT_STENCIL_BIT;
    return tests;
}

template <bool ReadCode, class Info>
ShaderInfo described_pipeline(const Objects& objects, const Info& info) {
    ShaderInfo pipeline;
    ShaderAccesses accesses;
    const auto add_code = [&](const ShaderInfo& part) {
        accesses.merge(*part.accesses);
        pipeline.pointers.insert(pipeline.pointers.end(), part.pointers.begin(), part.pointers.end());
    };
    std::span<const VkPipelineShaderStageCreateInfo> stages;
    if constexpr (requires { info.pStages; }) {
        stages = items(info.pStages, info.stageCount);
    } else {
        stages = items(&info.stage, 1);
    }
    for (const VkPipelineShaderStageCreateInfo& stage : stages) {
        pipeline.stages |= load<uint32_t>(&stage.stage);
        if (!ReadCode) continue;
        add_code(described_stage(objects, stage));
        add_mapped_addresses(stage.pNext, accesses);
    }
    if constexpr (requires { info.pDepthStencilState; }) pipeline.tests = tests_of(info.pDepthStencilState);
    const auto* linked = find_link<VkPipelineLibraryCreateInfoKHR>(
        info.pNext, VK_STRUCTURE_TYPE_PIPELINE_LIBRARY_CREATE_INFO_KHR);
    if constexpr (requires { info.pLibraryInfo; }) linked = info.pLibraryInfo;
    if (linked != nullptr) {
        for (VkPipeline handle : items(linked->pLibraries, linked->libraryCount)) {
            const ShaderInfo* library = objects.shaders.find(id_of(handle));
            if (ReadCode) add_code(library != nullptr ? *library : described_code(nullptr, 0));
            if (library == nullptr) continue;
            pipeline.stages |= library->stages;
            pipeline.tests |= library->tests;
        }
    }
    if (ReadCode) pipeline.accesses = std::make_shared<const ShaderAccesses>(std::move(accesses));
    return pipeline;
}

// Some of a call's objects may be made although it fails; the others are null.
template <bool ReadCode>
void follow_creations(Handlers<Objects>& on) {
    on.add<args::vkCreateGraphicsPipelines, args::vkCreateComputePipelines,
           args::vkCreateRayTracingPipelinesKHR>([](Objects& objects, auto& call) {
        if (call.pCreateInfos == nullptr || call.pPipelines == nullptr) return;
        for (uint32_t i = 0; i < call.createInfoCount; ++i) {
            if (call.pPipelines[i] == VK_NULL_HANDLE) continue;
            objects.shaders.add(id_of(call.pPipelines[i]),
                                described_pipeline<ReadCode>(objects, call.pCreateInfos[i]));
        }
    });
#ifdef VK_EXT_shader_object
    on.add<args::vkCreateShadersEXT>([](Objects& objects, auto& call) {
        if (call.pCreateInfos == nullptr || call.pShaders == nullptr) return;
        for (uint32_t i = 0; i < call.createInfoCount; ++i) {
            if (call.pShaders[i] == VK_NULL_HANDLE) continue;
            const VkShaderCreateInfoEXT& info = call.pCreateInfos[i];
            const void* code = info.codeType == VK_SHADER_CODE_TYPE_SPIRV_EXT ? info.pCode : nullptr;
            objects.shaders
                .add(id_of(call.pShaders[i]),
                     ReadCode ? described_code(code, info.codeSize, info.pNext) : ShaderInfo())
                .stages = load<uint32_t>(&info.stage);
        }
    });
#endif
}

void follow_modules(Handlers<Objects>& on) {
    on.add<args::vkCreateShaderModule>([](Objects& objects, auto& call) {
        if (call.result != VK_SUCCESS) return;
        const VkShaderModuleCreateInfo& info = *call.pCreateInfo;
        objects.shaders.add(id_of(*call.pShaderModule), described_code(info.pCode, info.codeSize));
    });
    on.add<args::vkDestroyShaderModule>(
        [](Objects& objects, auto& call) { objects.shaders.remove(id_of(call.shaderModule)); });
}

}  // namespace

void follow_pipelines(Handlers<Objects>& on, bool read_code) {
    if (read_code) {
        follow_modules(on);
        follow_creations<true>(on);
    } else {
        follow_creations<false>(on);
    }
    on.add<args::vkDestroyPipeline>(
        [](Objects& objects, auto& call) { objects.shaders.remove(id_of(call.pipeline)); });
#ifdef VK_EXT_shader_object
    on.add<args::vkDestroyShaderEXT>(
        [](Objects& objects, auto& call) { objects.shaders.remove(id_of(call.shader)); });
#endif
}

}  // namespace vkreplay
