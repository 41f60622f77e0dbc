// Pipeline state that a library subset, a stage, an attachment or a dynamic state makes irrelevant.
#include <algorithm>

#include "format/codec/normalize/normalizer.hpp"
#include "format/schema/chain.hpp"

namespace vkreplay {

namespace {

bool is_dynamic(const Normalizer& context, VkDynamicState state) {
    const auto& states = context.pipeline.dynamic_states;
    return std::find(states.begin(), states.end(), state) != states.end();
}

bool may_be_on(VkBool32 enable, const Normalizer& context, VkDynamicState dynamic_enable) {
    return enable != VK_FALSE || is_dynamic(context, dynamic_enable);
}

template <class T>
void keep_if(bool used, T& member) {
    if (!used) member = {};
}

template <class CreateInfo>
void drop_unused_base(CreateInfo& info) {
    if ((pipeline_flags(info.pNext, info.flags) & VK_PIPELINE_CREATE_DERIVATIVE_BIT) == 0) {
        info.basePipelineHandle = VK_NULL_HANDLE;
        info.basePipelineIndex = -1;
    }
}

RenderPassFacts::Subpass attachments_used(const VkGraphicsPipelineCreateInfo& info, bool fragment_output,
                                          const Normalizer& context) {
    if (info.renderPass != VK_NULL_HANDLE) {
        const auto pass = context.facts->of(info.renderPass);
        return pass && info.subpass < pass->subpasses.size() ? pass->subpasses[info.subpass]
                                                             : RenderPassFacts::Subpass{};
    }
    // A fragment shader library cannot know the formats, so it must always give its depth state.
    if (!fragment_output) return {false, true};
    const auto* rendering = find_link<VkPipelineRenderingCreateInfo>(
        info.pNext, VK_STRUCTURE_TYPE_PIPELINE_RENDERING_CREATE_INFO);
    if (rendering == nullptr) return {};
    return {rendering->colorAttachmentCount != 0,
            rendering->depthAttachmentFormat != VK_FORMAT_UNDEFINED ||
                rendering->stencilAttachmentFormat != VK_FORMAT_UNDEFINED};
}

}  // namespace

uint64_t pipeline_flags([[maybe_unused]] const void* chain, VkPipelineCreateFlags flags) {
#ifdef VK_KHR_maintenance5
    if (const auto* wide = find_link<VkPipelineCreateFlags2CreateInfoKHR>(
            chain, VK_STRUCTURE_TYPE_PIPELINE_CREATE_FLAGS_2_CREATE_INFO_KHR)) {
        return wide->flags;
    }
#endif
    return flags;
}

VkGraphicsPipelineLibraryFlagsEXT defined_subsets(const VkGraphicsPipelineCreateInfo& info) {
    if (const auto* library = find_link<VkGraphicsPipelineLibraryCreateInfoEXT>(
            info.pNext, VK_STRUCTURE_TYPE_GRAPHICS_PIPELINE_LIBRARY_CREATE_INFO_EXT)) {
        return library->flags;
    }
    const auto* linked = find_link<VkPipelineLibraryCreateInfoKHR>(
        info.pNext, VK_STRUCTURE_TYPE_PIPELINE_LIBRARY_CREATE_INFO_KHR);
    const bool is_library =
        (pipeline_flags(info.pNext, info.flags) & VK_PIPELINE_CREATE_LIBRARY_BIT_KHR) != 0;
    return is_library || (linked != nullptr && linked->libraryCount != 0) ? 0 : ~VkFlags{0};
}

void normalize(VkGraphicsPipelineCreateInfo& info, Normalizer& context) {
    const VkFlags subsets = defined_subsets(info);
    const bool geometry = (subsets & VK_GRAPHICS_PIPELINE_LIBRARY_PRE_RASTERIZATION_SHADERS_BIT_EXT) != 0;
    bool vertex_input = (subsets & VK_GRAPHICS_PIPELINE_LIBRARY_VERTEX_INPUT_INTERFACE_BIT_EXT) != 0;
    const bool shading = (subsets & VK_GRAPHICS_PIPELINE_LIBRARY_FRAGMENT_SHADER_BIT_EXT) != 0;
    const bool output = (subsets & VK_GRAPHICS_PIPELINE_LIBRARY_FRAGMENT_OUTPUT_INTERFACE_BIT_EXT) != 0;

    keep_if(geometry || shading, info.stageCount);
    keep_if(geometry || shading, info.pStages);
    keep_if(geometry || shading || output, info.renderPass);
    keep_if(info.renderPass != VK_NULL_HANDLE, info.subpass);
    // Linking libraries takes a layout too.
    const bool links = find_link<VkPipelineLibraryCreateInfoKHR>(
                           info.pNext, VK_STRUCTURE_TYPE_PIPELINE_LIBRARY_CREATE_INFO_KHR) != nullptr;
    keep_if(geometry || shading || links, info.layout);
    drop_unused_base(info);

    context.pipeline = {{}, info.renderPass != VK_NULL_HANDLE, output};
    if (info.pDynamicState != nullptr) {
        context.pipeline.dynamic_states =
            items(info.pDynamicState->pDynamicStates, info.pDynamicState->dynamicStateCount);
    }
    VkShaderStageFlags stages = 0;
    for (const auto& stage : items(info.pStages, info.stageCount)) stages |= stage.stage;
    vertex_input = vertex_input && (stages & VK_SHADER_STAGE_MESH_BIT_EXT) == 0;

    keep_if(vertex_input && !is_dynamic(context, VK_DYNAMIC_STATE_VERTEX_INPUT_EXT), info.pVertexInputState);
    keep_if(vertex_input, info.pInputAssemblyState);
    keep_if(geometry && (stages & VK_SHADER_STAGE_TESSELLATION_CONTROL_BIT) != 0, info.pTessellationState);
    keep_if(geometry, info.pRasterizationState);

    const bool rasterizes = info.pRasterizationState == nullptr ||
                            info.pRasterizationState->rasterizerDiscardEnable == VK_FALSE ||
                            is_dynamic(context, VK_DYNAMIC_STATE_RASTERIZER_DISCARD_ENABLE);
    const RenderPassFacts::Subpass used = attachments_used(info, output, context);
    keep_if(geometry && rasterizes, info.pViewportState);
    keep_if((shading || output) && rasterizes, info.pMultisampleState);
    keep_if(shading && rasterizes && used.depth_stencil, info.pDepthStencilState);
    keep_if(output && rasterizes && used.color, info.pColorBlendState);
}

void normalize(VkComputePipelineCreateInfo& info, Normalizer& /*context*/) {
    drop_unused_base(info);
}

void normalize(VkRayTracingPipelineCreateInfoKHR& info, Normalizer& /*context*/) {
    drop_unused_base(info);
}

void normalize(VkPipelineRenderingCreateInfo& info, Normalizer& context) {
    if (context.pipeline.has_render_pass || !context.pipeline.fragment_output) {
        info = {info.sType, info.pNext, context.pipeline.has_render_pass ? 0 : info.viewMask};
    }
}

void normalize(VkAttachmentSampleCountInfoAMD& info, Normalizer& context) {
    if (context.pipeline.has_render_pass) info = {info.sType, info.pNext};
}

void normalize(VkPipelineViewportStateCreateInfo& info, Normalizer& context) {
    keep_if(!is_dynamic(context, VK_DYNAMIC_STATE_VIEWPORT) &&
                !is_dynamic(context, VK_DYNAMIC_STATE_VIEWPORT_WITH_COUNT),
            info.pViewports);
    keep_if(!is_dynamic(context, VK_DYNAMIC_STATE_SCISSOR) &&
                !is_dynamic(context, VK_DYNAMIC_STATE_SCISSOR_WITH_COUNT),
            info.pScissors);
}

// Numbers that are ignored do no harm to a replay, but programs leave pieces of their stack in them.
void normalize(VkPipelineRasterizationStateCreateInfo& info, Normalizer& context) {
    const bool biased = may_be_on(info.depthBiasEnable, context, VK_DYNAMIC_STATE_DEPTH_BIAS_ENABLE) &&
                        !is_dynamic(context, VK_DYNAMIC_STATE_DEPTH_BIAS);
    for (float* number : {&info.depthBiasConstantFactor, &info.depthBiasClamp, &info.depthBiasSlopeFactor})
        keep_if(biased, *number);
    // The one width that every device has.
    if (is_dynamic(context, VK_DYNAMIC_STATE_LINE_WIDTH)) info.lineWidth = 1;
}

void normalize(VkPipelineRasterizationLineStateCreateInfoEXT& info, Normalizer& context) {
    const bool stippled =
        may_be_on(info.stippledLineEnable, context, VK_DYNAMIC_STATE_LINE_STIPPLE_ENABLE_EXT) &&
        !is_dynamic(context, VK_DYNAMIC_STATE_LINE_STIPPLE_EXT);
    keep_if(stippled, info.lineStippleFactor);
    keep_if(stippled, info.lineStipplePattern);
}

void normalize(VkPipelineDepthStencilStateCreateInfo& info, Normalizer& context) {
    const bool bounded =
        may_be_on(info.depthBoundsTestEnable, context, VK_DYNAMIC_STATE_DEPTH_BOUNDS_TEST_ENABLE) &&
        !is_dynamic(context, VK_DYNAMIC_STATE_DEPTH_BOUNDS);
    keep_if(bounded, info.minDepthBounds);
    keep_if(bounded, info.maxDepthBounds);
    const bool stencilled = may_be_on(info.stencilTestEnable, context, VK_DYNAMIC_STATE_STENCIL_TEST_ENABLE);
    for (VkStencilOpState* face : {&info.front, &info.back}) {
        keep_if(stencilled && !is_dynamic(context, VK_DYNAMIC_STATE_STENCIL_COMPARE_MASK), face->compareMask);
        keep_if(stencilled && !is_dynamic(context, VK_DYNAMIC_STATE_STENCIL_WRITE_MASK), face->writeMask);
        keep_if(stencilled && !is_dynamic(context, VK_DYNAMIC_STATE_STENCIL_REFERENCE), face->reference);
    }
}

void normalize(VkPipelineMultisampleStateCreateInfo& info, Normalizer& context) {
    keep_if(!is_dynamic(context, VK_DYNAMIC_STATE_SAMPLE_MASK_EXT), info.pSampleMask);
}

void normalize(VkPipelineColorBlendStateCreateInfo& info, Normalizer& context) {
    for (float& constant : info.blendConstants)
        keep_if(!is_dynamic(context, VK_DYNAMIC_STATE_BLEND_CONSTANTS), constant);
    // With advanced blending enabled but not dynamic the array is required, but it then holds nothing that
    // counts.
    keep_if(!is_dynamic(context, VK_DYNAMIC_STATE_COLOR_BLEND_ENABLE_EXT) ||
                !is_dynamic(context, VK_DYNAMIC_STATE_COLOR_BLEND_EQUATION_EXT) ||
                !is_dynamic(context, VK_DYNAMIC_STATE_COLOR_WRITE_MASK_EXT),
            info.pAttachments);
    if (info.pAttachments == nullptr && info.attachmentCount <= 64) {
        info.pAttachments = context.arena.make<VkPipelineColorBlendAttachmentState>(info.attachmentCount);
    }
}

void normalize(VkPipelineColorWriteCreateInfoEXT& info, Normalizer& context) {
    if (is_dynamic(context, VK_DYNAMIC_STATE_COLOR_WRITE_ENABLE_EXT)) info = {info.sType, info.pNext};
}

void normalize(VkPipelineDiscardRectangleStateCreateInfoEXT& info, Normalizer& context) {
    keep_if(!is_dynamic(context, VK_DYNAMIC_STATE_DISCARD_RECTANGLE_EXT), info.pDiscardRectangles);
}

void normalize(VkPipelineSampleLocationsStateCreateInfoEXT& info, Normalizer& context) {
    const bool enabled =
        may_be_on(info.sampleLocationsEnable, context, VK_DYNAMIC_STATE_SAMPLE_LOCATIONS_ENABLE_EXT);
    keep_if(enabled && !is_dynamic(context, VK_DYNAMIC_STATE_SAMPLE_LOCATIONS_EXT), info.sampleLocationsInfo);
}

void normalize(VkPipelineViewportWScalingStateCreateInfoNV& info, Normalizer& context) {
    keep_if(!is_dynamic(context, VK_DYNAMIC_STATE_VIEWPORT_W_SCALING_NV), info.pViewportWScalings);
}

void normalize(VkPipelineViewportExclusiveScissorStateCreateInfoNV& info, Normalizer& context) {
    keep_if(!is_dynamic(context, VK_DYNAMIC_STATE_EXCLUSIVE_SCISSOR_NV), info.pExclusiveScissors);
}

void normalize(VkPipelineViewportShadingRateImageStateCreateInfoNV& info, Normalizer& context) {
    keep_if(!is_dynamic(context, VK_DYNAMIC_STATE_VIEWPORT_SHADING_RATE_PALETTE_NV),
            info.pShadingRatePalettes);
}

void normalize(VkPipelineViewportSwizzleStateCreateInfoNV& info, Normalizer& context) {
    keep_if(!is_dynamic(context, VK_DYNAMIC_STATE_VIEWPORT_SWIZZLE_NV), info.pViewportSwizzles);
}

void normalize(VkPipelineCoverageModulationStateCreateInfoNV& info, Normalizer& context) {
    const bool enabled = may_be_on(info.coverageModulationTableEnable, context,
                                   VK_DYNAMIC_STATE_COVERAGE_MODULATION_TABLE_ENABLE_NV);
    keep_if(enabled && !is_dynamic(context, VK_DYNAMIC_STATE_COVERAGE_MODULATION_TABLE_NV),
            info.pCoverageModulationTable);
}

#ifdef VK_EXT_depth_clamp_control
void normalize(VkPipelineViewportDepthClampControlCreateInfoEXT& info, Normalizer& context) {
    keep_if(info.depthClampMode == VK_DEPTH_CLAMP_MODE_USER_DEFINED_RANGE_EXT &&
                !is_dynamic(context, VK_DYNAMIC_STATE_DEPTH_CLAMP_RANGE_EXT),
            info.pDepthClampRange);
}

void normalize(args::vkCmdSetDepthClampRangeEXT& call, Normalizer& /*context*/) {
    keep_if(call.depthClampMode == VK_DEPTH_CLAMP_MODE_USER_DEFINED_RANGE_EXT, call.pDepthClampRange);
}
#endif

// The feedback is an output, and differs from run to run.
void normalize(VkPipelineCreationFeedbackCreateInfo& info, Normalizer& /*context*/) {
    info = {info.sType, info.pNext};
}

void normalize(VkPipelineCacheCreateInfo& info, Normalizer& /*context*/) {
    info.initialDataSize = 0;
}

void normalize(VkValidationCacheCreateInfoEXT& info, Normalizer& /*context*/) {
    info.initialDataSize = 0;
}

}  // namespace vkreplay
