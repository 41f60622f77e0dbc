#include "replayer/planning/feature_uses.hpp"

#include <vulkan/vulkan_core.h>

namespace vkreplay {

namespace {

using enum FeatureUse::Test;

// Features that only shaders use are found from their SPIR-V capabilities, and formats by asking the device.
constexpr FeatureUse features[] = {
    {"imageCubeArray", "viewType", equals, VK_IMAGE_VIEW_TYPE_CUBE_ARRAY},
    {"geometryShader", "VkPipelineShaderStageCreateInfo.stage", equals, VK_SHADER_STAGE_GEOMETRY_BIT},
    {"geometryShader", "VkPrimitiveTopology", equals, VK_PRIMITIVE_TOPOLOGY_LINE_LIST_WITH_ADJACENCY},
    {"geometryShader", "VkPrimitiveTopology", equals, VK_PRIMITIVE_TOPOLOGY_LINE_STRIP_WITH_ADJACENCY},
    {"geometryShader", "VkPrimitiveTopology", equals, VK_PRIMITIVE_TOPOLOGY_TRIANGLE_LIST_WITH_ADJACENCY},
    {"geometryShader", "VkPrimitiveTopology", equals, VK_PRIMITIVE_TOPOLOGY_TRIANGLE_STRIP_WITH_ADJACENCY},
    {"tessellationShader", "VkPrimitiveTopology", equals, VK_PRIMITIVE_TOPOLOGY_PATCH_LIST},
    {"sampleRateShading", "sampleShadingEnable"},
    {"dualSrcBlend", "VkBlendFactor", above, VK_BLEND_FACTOR_SRC_ALPHA_SATURATE},
    {"logicOp", "logicOpEnable"},
    {"multiDrawIndirect", "vkCmdDrawIndirect.drawCount", above, 1},
    {"multiDrawIndirect", "vkCmdDrawIndexedIndirect.drawCount", above, 1},
    {"depthClamp", "depthClampEnable"},
    {"depthBiasClamp", "depthBiasClamp"},
    {"fillModeNonSolid", "polygonMode"},
    {"depthBounds", "depthBoundsTestEnable"},
    {"wideLines", "lineWidth", not_one},
    {"alphaToOne", "alphaToOneEnable"},
    {"multiViewport", "viewportCount", above, 1},
    {"multiViewport", "firstViewport"},
    {"samplerAnisotropy", "anisotropyEnable"},
    {"inheritedQueries", "occlusionQueryEnable"},
    {"sparseBinding", "VkBufferCreateInfo.flags", has_bits, VK_BUFFER_CREATE_SPARSE_BINDING_BIT},
    {"sparseBinding", "VkImageCreateInfo.flags", has_bits, VK_IMAGE_CREATE_SPARSE_BINDING_BIT},
    {"sparseResidencyBuffer", "VkBufferCreateInfo.flags", has_bits, VK_BUFFER_CREATE_SPARSE_RESIDENCY_BIT},
    {"sparseResidencyImage2D", "VkImageCreateInfo.flags", has_bits, VK_IMAGE_CREATE_SPARSE_RESIDENCY_BIT},

    {"multiview", "viewMask"},
    {"multiview", "pViewMasks"},
    {"protectedMemory", "VkCommandPoolCreateInfo.flags", has_bits, VK_COMMAND_POOL_CREATE_PROTECTED_BIT},
    {"samplerYcbcrConversion", "vkCreateSamplerYcbcrConversion", called},
    {"samplerMirrorClampToEdge", "VkSamplerAddressMode", equals,
     VK_SAMPLER_ADDRESS_MODE_MIRROR_CLAMP_TO_EDGE},
    {"drawIndirectCount", "vkCmdDrawIndirectCount", called},
    {"drawIndirectCount", "vkCmdDrawIndexedIndirectCount", called},
    {"descriptorBindingPartiallyBound", "pBindingFlags", has_bits, VK_DESCRIPTOR_BINDING_PARTIALLY_BOUND_BIT},
    {"descriptorBindingVariableDescriptorCount", "pBindingFlags", has_bits,
     VK_DESCRIPTOR_BINDING_VARIABLE_DESCRIPTOR_COUNT_BIT},
    {"descriptorBindingUpdateUnusedWhilePending", "pBindingFlags", has_bits,
     VK_DESCRIPTOR_BINDING_UPDATE_UNUSED_WHILE_PENDING_BIT},
    {"descriptorBindingSampledImageUpdateAfterBind", "pBindingFlags", has_bits,
     VK_DESCRIPTOR_BINDING_UPDATE_AFTER_BIND_BIT},
    {"samplerFilterMinmax", "reductionMode"},
    {"imagelessFramebuffer", "VkFramebufferCreateInfo.flags", has_bits, VK_FRAMEBUFFER_CREATE_IMAGELESS_BIT},
    {"separateDepthStencilLayouts", "VkImageLayout", equals, VK_IMAGE_LAYOUT_DEPTH_ATTACHMENT_OPTIMAL},
    {"hostQueryReset", "vkResetQueryPool", called},
    {"timelineSemaphore", "semaphoreType"},
    {"bufferDeviceAddress", "vkGetBufferDeviceAddress", called},
    {"inlineUniformBlock", "VkDescriptorType", equals, VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK},
    {"subgroupSizeControl", "requiredSubgroupSize"},
    {"synchronization2", "vkCmdPipelineBarrier2", called},
    {"synchronization2", "vkQueueSubmit2", called},
    {"dynamicRendering", "vkCmdBeginRendering", called},

    {"conditionalRendering", "vkCmdBeginConditionalRenderingEXT", called},
    {"inheritedConditionalRendering", "conditionalRenderingEnable"},
    {"transformFeedback", "vkCmdBeginTransformFeedbackEXT", called},
    {"primitivesGeneratedQueryWithNonZeroStreams", "vkCmdBeginQueryIndexedEXT.index"},
    {"customBorderColors", "borderColor", above, VK_BORDER_COLOR_INT_OPAQUE_WHITE},
    {"depthClipEnable", "depthClipEnable"},
    {"depthClipControl", "negativeOneToOne"},
    {"provokingVertexLast", "provokingVertexMode"},
    {"indexTypeUint8", "VkIndexType", equals, VK_INDEX_TYPE_UINT8_EXT},
    {"rectangularLines", "lineRasterizationMode", equals, VK_LINE_RASTERIZATION_MODE_RECTANGULAR_EXT},
    {"bresenhamLines", "lineRasterizationMode", equals, VK_LINE_RASTERIZATION_MODE_BRESENHAM_EXT},
    {"smoothLines", "lineRasterizationMode", equals, VK_LINE_RASTERIZATION_MODE_RECTANGULAR_SMOOTH_EXT},
    {"stippledRectangularLines", "stippledLineEnable"},
    {"stippledBresenhamLines", "stippledLineEnable"},
    {"stippledSmoothLines", "stippledLineEnable"},
    {"vertexAttributeInstanceRateDivisor", "divisor", above, 1},
    {"vertexInputDynamicState", "vkCmdSetVertexInputEXT", called},
    {"extendedDynamicState2LogicOp", "vkCmdSetLogicOpEXT", called},
    {"extendedDynamicState2PatchControlPoints", "vkCmdSetPatchControlPointsEXT", called},
    {"colorWriteEnable", "vkCmdSetColorWriteEnableEXT", called},
    {"multiDraw", "vkCmdDrawMultiEXT", called},
    {"multiDraw", "vkCmdDrawMultiIndexedEXT", called},
    {"graphicsPipelineLibrary", "VkGraphicsPipelineLibraryCreateInfoEXT.flags"},
    {"meshShader", "vkCmdDrawMeshTasksEXT", called},
    {"taskShader", "VkPipelineShaderStageCreateInfo.stage", equals, VK_SHADER_STAGE_TASK_BIT_EXT},
    {"accelerationStructure", "vkCreateAccelerationStructureKHR", called},
    {"pipelineFragmentShadingRate", "vkCmdSetFragmentShadingRateKHR", called},
    {"hostImageCopy", "vkCopyMemoryToImageEXT", called},
    {"shaderObject", "vkCreateShadersEXT", called},
};

constexpr LimitUse limits[] = {
    {"maxPushConstantsSize", "VkPushConstantRange.size"},
    {"maxPushConstantsSize", "VkPushConstantRange.offset", LimitUse::below},
    {"maxBoundDescriptorSets", "VkPipelineLayoutCreateInfo.setLayoutCount"},
    {"maxColorAttachments", "colorAttachmentCount"},
    {"maxFramebufferWidth", "VkFramebufferCreateInfo.width"},
    {"maxFramebufferHeight", "VkFramebufferCreateInfo.height"},
    {"maxFramebufferLayers", "VkFramebufferCreateInfo.layers"},
    {"maxViewports", "viewportCount"},
    {"maxVertexInputBindings", "VkVertexInputBindingDescription.binding", LimitUse::below},
    {"maxVertexInputBindingStride", "VkVertexInputBindingDescription.stride"},
    {"maxVertexInputAttributes", "VkVertexInputAttributeDescription.location", LimitUse::below},
    {"maxVertexInputAttributeOffset", "VkVertexInputAttributeDescription.offset"},
    {"maxTessellationPatchSize", "VkPipelineTessellationStateCreateInfo.patchControlPoints"},
    {"maxDrawIndirectCount", "vkCmdDrawIndirect.drawCount"},
    {"maxDrawIndirectCount", "vkCmdDrawIndexedIndirect.drawCount"},
    {"maxComputeWorkGroupCount", "vkCmdDispatch.groupCountX", LimitUse::at_most, 0},
    {"maxComputeWorkGroupCount", "vkCmdDispatch.groupCountY", LimitUse::at_most, 1},
    {"maxComputeWorkGroupCount", "vkCmdDispatch.groupCountZ", LimitUse::at_most, 2},
    {"minTexelBufferOffsetAlignment", "VkBufferViewCreateInfo.offset", LimitUse::multiple_of},
};

}  // namespace

const std::span<const FeatureUse> feature_uses = features;
const std::span<const LimitUse> limit_uses = limits;

}  // namespace vkreplay
