// Pipelines and shaders.
#include "format/schema/chain.hpp"
#include "replayer/execution/replay.hpp"

namespace vkreplay::replay {

namespace {

// Replay has no cache, so a pipeline that the program got from one must be compiled.
constexpr uint32_t cache_only =
    VK_PIPELINE_CREATE_FAIL_ON_PIPELINE_COMPILE_REQUIRED_BIT | VK_PIPELINE_CREATE_EARLY_RETURN_ON_FAILURE_BIT;

void patch_constants(Replay& replay, const VkSpecializationInfo* constants) {
    if (constants != nullptr) patch_addresses(replay, constants->pData, constants->dataSize);
}

template <class Info>
void prepare(Replay& replay, Info& info) {
    info.flags &= ~cache_only;
#ifdef VK_KHR_maintenance5
    auto* wide = find_own_link<VkPipelineCreateFlags2CreateInfoKHR>(
        info.pNext, VK_STRUCTURE_TYPE_PIPELINE_CREATE_FLAGS_2_CREATE_INFO_KHR);
    if (wide != nullptr) wide->flags &= ~uint64_t{cache_only};
#endif
    remove_link(&info, VK_STRUCTURE_TYPE_PIPELINE_CREATION_FEEDBACK_CREATE_INFO);
    // Only a hint, and its base may be one that is left out below.
    info.flags &= ~VK_PIPELINE_CREATE_DERIVATIVE_BIT;
    if constexpr (requires { info.pStages; }) {
        for (const auto& stage : items(info.pStages, info.stageCount))
            patch_constants(replay, stage.pSpecializationInfo);
    } else {
        patch_constants(replay, info.stage.pSpecializationInfo);
    }
}

}  // namespace

void add_pipeline_hooks(ReplayHooks& hooks) {
    hooks.instead.add<args::vkCreateGraphicsPipelines, args::vkCreateComputePipelines,
                      args::vkCreateRayTracingPipelinesKHR>([](Replay& replay, auto& call) {
        const auto& recorded = replay.recorded(call);
        const bool unfinished = replay.survey.unfinished.contains(replay.call->index);
        for (uint32_t i = 0;
             call.pCreateInfos != nullptr && call.pPipelines != nullptr && i < call.createInfoCount; ++i) {
            // The program did not get this one.
            if (recorded.pPipelines[i] == VK_NULL_HANDLE && !unfinished) continue;
            prepare(replay,
                    const_cast<std::remove_cvref_t<decltype(*call.pCreateInfos)>&>(call.pCreateInfos[i]));
            // The call has no cache and no deferred operation here.
            auto one = call;
            one.createInfoCount = 1;
            one.pCreateInfos += i;
            one.pPipelines += i;
            replay.device->vk.check(one);
        }
    });
#ifdef VK_EXT_shader_object
    hooks.before.add<args::vkCreateShadersEXT>([](Replay& replay, auto& call) {
        for (const auto& info : items(call.pCreateInfos, call.createInfoCount))
            patch_constants(replay, info.pSpecializationInfo);
    });
#endif
}

}  // namespace vkreplay::replay
