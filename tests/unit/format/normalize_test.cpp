// Members that Vulkan ignores may hold garbage, which must be neither followed nor stored.
#include <gtest/gtest.h>

#include "format/codec/decoder.hpp"
#include "format/codec/encoder.hpp"
#include "format/codec/normalize/object_facts.hpp"
#include "format/schema/chain.hpp"
#include "generated/args.hpp"

namespace vkreplay {
namespace {

// Converts to any pointer or handle, with an address that faults when it is read.
constexpr struct Garbage {
    template <class T>
    operator T*() const {
        return reinterpret_cast<T*>(0xBAD0);
    }
} garbage;

template <class Handle>
Handle object(uint32_t id) {
    return as_handle<Handle>(ObjectId{id});
}

class Ignored : public testing::Test {
  protected:
    // What a reader gets for a program's call. Only for commands that are stored as tables.
    template <class Args>
    const Args& stored(const Args& call) {
        const Bytes bytes = encoder.encode(Args::id, &call, {.outputs = false, .facts = &facts});
        uint64_t budget = UINT64_MAX;
        return *static_cast<Args*>(
            decode(*describe(Args::id).type, {bytes, bytes.data()}, arena, nullptr, budget));
    }

    template <class Args>
    void observe(const Args& call) {
        facts.observe(Args::id, &call);
    }

    const VkWriteDescriptorSet& stored_write(const VkWriteDescriptorSet& write) {
        return *stored(args::vkUpdateDescriptorSets{nullptr, 1, &write}).pDescriptorWrites;
    }

    const VkGraphicsPipelineCreateInfo& stored_pipeline() {
        return *stored(args::vkCreateGraphicsPipelines{nullptr, nullptr, 1, &pipeline}).pCreateInfos;
    }

    // Binding 0 has immutable samplers, and binding 1 has none.
    VkDescriptorSet sampler_set() {
        auto layout = object<VkDescriptorSetLayout>(1);
        auto set = object<VkDescriptorSet>(2);
        const auto sampler = object<VkSampler>(3);
        const VkDescriptorSetLayoutBinding bindings[] = {{0, combined, 1, 0, &sampler}, {1, combined, 1}};
        const VkDescriptorSetLayoutCreateInfo info{.bindingCount = 2, .pBindings = bindings};
        observe(args::vkCreateDescriptorSetLayout{nullptr, &info, nullptr, &layout});
        const VkDescriptorSetAllocateInfo allocation{.descriptorSetCount = 1, .pSetLayouts = &layout};
        observe(args::vkAllocateDescriptorSets{nullptr, &allocation, &set});
        return set;
    }

    // One colour attachment that is loaded, and one depth attachment that is cleared and never used.
    VkRenderPass render_pass() {
        auto pass = object<VkRenderPass>(4);
        const VkAttachmentDescription attachments[] = {
            {.format = VK_FORMAT_R8_UNORM},
            {.format = VK_FORMAT_D16_UNORM, .loadOp = VK_ATTACHMENT_LOAD_OP_CLEAR}};
        const VkAttachmentReference color{0};
        const VkSubpassDescription subpass{.colorAttachmentCount = 1, .pColorAttachments = &color};
        const VkRenderPassCreateInfo info{
            .attachmentCount = 2, .pAttachments = attachments, .subpassCount = 1, .pSubpasses = &subpass};
        observe(args::vkCreateRenderPass{nullptr, &info, nullptr, &pass});
        return pass;
    }

    static constexpr auto combined = VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER;
    ObjectFacts facts;
    Encoder encoder;
    Arena arena;

    VkPipelineShaderStageCreateInfo stage{.stage = VK_SHADER_STAGE_VERTEX_BIT, .pName = "main"};
    VkPipelineRasterizationStateCreateInfo rasterization{};
    VkGraphicsPipelineCreateInfo pipeline{.stageCount = 1,
                                          .pStages = &stage,
                                          .pTessellationState = garbage,
                                          .pRasterizationState = &rasterization,
                                          .pDepthStencilState = garbage,
                                          .pColorBlendState = garbage,
                                          .basePipelineHandle = garbage};
};

TEST_F(Ignored, NumbersOfPipelineStateThatIsOffOrDynamic) {
    VkPipelineRasterizationLineStateCreateInfoEXT line{
        .sType = VK_STRUCTURE_TYPE_PIPELINE_RASTERIZATION_LINE_STATE_CREATE_INFO_EXT,
        .lineStippleFactor = 7,
        .lineStipplePattern = 7};
    rasterization = {.pNext = &line, .depthBiasSlopeFactor = 7, .lineWidth = 7};
    VkPipelineDepthStencilStateCreateInfo depth{.back = {.reference = 7}, .maxDepthBounds = 7};
    const VkPipelineColorBlendStateCreateInfo blend{.blendConstants = {7}};
    const VkFormat color = VK_FORMAT_R8_UNORM;
    const VkPipelineRenderingCreateInfo formats{
        VK_STRUCTURE_TYPE_PIPELINE_RENDERING_CREATE_INFO, nullptr, 0, 1, &color, VK_FORMAT_D24_UNORM_S8_UINT};
    pipeline.pNext = &formats;
    pipeline.pDepthStencilState = &depth;
    pipeline.pColorBlendState = &blend;
    using Numbers = std::vector<double>;
    const auto stored_with = [&](const std::vector<VkDynamicState>& states) {
        const VkPipelineDynamicStateCreateInfo dynamic{
            .dynamicStateCount = static_cast<uint32_t>(states.size()), .pDynamicStates = states.data()};
        pipeline.pDynamicState = &dynamic;
        const auto& info = stored_pipeline();
        pipeline.pDynamicState = nullptr;
        const auto& stipple = *static_cast<const decltype(line)*>(info.pRasterizationState->pNext);
        return Numbers{1.0 * stipple.lineStippleFactor,
                       1.0 * stipple.lineStipplePattern,
                       info.pRasterizationState->depthBiasSlopeFactor,
                       1.0 * info.pDepthStencilState->back.reference,
                       info.pDepthStencilState->maxDepthBounds,
                       info.pRasterizationState->lineWidth,
                       info.pColorBlendState->blendConstants[0]};
    };
    EXPECT_EQ(stored_with({}), (Numbers{0, 0, 0, 0, 0, 7, 7}));
    EXPECT_EQ(stored_with({VK_DYNAMIC_STATE_LINE_STIPPLE_ENABLE_EXT, VK_DYNAMIC_STATE_DEPTH_BIAS_ENABLE,
                           VK_DYNAMIC_STATE_STENCIL_TEST_ENABLE, VK_DYNAMIC_STATE_DEPTH_BOUNDS_TEST_ENABLE}),
              Numbers(7, 7));
    line.stippledLineEnable = rasterization.depthBiasEnable = depth.stencilTestEnable =
        depth.depthBoundsTestEnable = VK_TRUE;
    EXPECT_EQ(stored_with({}), Numbers(7, 7));
    EXPECT_EQ(stored_with({VK_DYNAMIC_STATE_LINE_STIPPLE_EXT, VK_DYNAMIC_STATE_DEPTH_BIAS,
                           VK_DYNAMIC_STATE_STENCIL_REFERENCE, VK_DYNAMIC_STATE_DEPTH_BOUNDS,
                           VK_DYNAMIC_STATE_LINE_WIDTH, VK_DYNAMIC_STATE_BLEND_CONSTANTS}),
              (Numbers{0, 0, 0, 0, 0, 1, 0}));
}

TEST_F(Ignored, SamplerSettingsThatAreOff) {
    for (const VkBool32 on : {VK_FALSE, VK_TRUE}) {
        const VkSamplerCreateInfo info{
            .anisotropyEnable = on, .maxAnisotropy = 8, .compareEnable = on, .compareOp = VK_COMPARE_OP_LESS};
        const auto& sampler = *stored(args::vkCreateSampler{nullptr, &info}).pCreateInfo;
        EXPECT_EQ(sampler.maxAnisotropy, on ? 8 : 1);
        EXPECT_EQ(sampler.compareOp, on ? VK_COMPARE_OP_LESS : VK_COMPARE_OP_NEVER);
    }
}

TEST_F(Ignored, ArraysOfOtherDescriptorTypes) {
    const VkDescriptorBufferInfo buffer{object<VkBuffer>(9), 16, 32};
    const auto& write = stored_write({.descriptorCount = 1,
                                      .descriptorType = VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER,
                                      .pImageInfo = garbage,
                                      .pBufferInfo = &buffer,
                                      .pTexelBufferView = garbage});
    EXPECT_EQ(write.pImageInfo, nullptr);
    EXPECT_EQ(write.pTexelBufferView, nullptr);
    EXPECT_EQ(write.pBufferInfo->range, 32U);
    EXPECT_EQ(stored_write({.descriptorCount = 64,
                            .descriptorType = VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK,
                            .pImageInfo = garbage,
                            .pBufferInfo = garbage})
                  .pBufferInfo,
              nullptr);
}

TEST_F(Ignored, TheSamplerOfABindingWithImmutableOnes) {
    const VkDescriptorImageInfo image{object<VkSampler>(7), object<VkImageView>(8)};
    VkWriteDescriptorSet write{
        .dstSet = sampler_set(), .descriptorCount = 1, .descriptorType = combined, .pImageInfo = &image};
    EXPECT_EQ(stored_write(write).pImageInfo->sampler, VK_NULL_HANDLE);
    EXPECT_EQ(stored_write(write).pImageInfo->imageView, image.imageView);
    write.dstBinding = 1;
    EXPECT_EQ(stored_write(write).pImageInfo->sampler, image.sampler);
}

TEST_F(Ignored, ImmutableSamplersOfOtherDescriptorTypes) {
    const VkDescriptorSetLayoutBinding binding{0, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, 4, 0, garbage};
    const VkDescriptorSetLayoutCreateInfo info{.bindingCount = 1, .pBindings = &binding};
    EXPECT_EQ(
        stored(args::vkCreateDescriptorSetLayout{nullptr, &info}).pCreateInfo->pBindings->pImmutableSamplers,
        nullptr);
}

TEST_F(Ignored, TheGapsInATemplatesData) {
    auto handle = object<VkDescriptorUpdateTemplate>(5);
    const VkDescriptorUpdateTemplateEntry entry{2, 0, 2, VK_DESCRIPTOR_TYPE_UNIFORM_TEXEL_BUFFER, 8, 16};
    const VkDescriptorUpdateTemplateCreateInfo info{
        .descriptorUpdateEntryCount = 1, .pDescriptorUpdateEntries = &entry, .pipelineLayout = garbage};
    const args::vkCreateDescriptorUpdateTemplate creation{nullptr, &info, nullptr, &handle};
    EXPECT_EQ(stored(creation).pCreateInfo->pipelineLayout, VK_NULL_HANDLE);
    observe(creation);
    const VkBufferView data[] = {garbage, object<VkBufferView>(11), garbage, object<VkBufferView>(12)};
    const auto* writes = static_cast<const DescriptorWrites*>(
        stored(args::vkUpdateDescriptorSetWithTemplate{nullptr, sampler_set(), handle, data}).pData);
    ASSERT_EQ(writes->writeCount, 1U);
    EXPECT_EQ(writes->pWrites->pTexelBufferView[0], data[1]);
    EXPECT_EQ(writes->pWrites->pTexelBufferView[1], data[3]);
}

TEST_F(Ignored, StateOfAPipelineThatDiscardsEverything) {
    rasterization.rasterizerDiscardEnable = VK_TRUE;
    pipeline.renderPass = render_pass();
    pipeline.pViewportState = garbage;
    pipeline.pMultisampleState = garbage;
    const auto& info = stored_pipeline();
    EXPECT_TRUE(!info.pTessellationState && !info.pViewportState && !info.pMultisampleState &&
                !info.pDepthStencilState && !info.pColorBlendState && !info.basePipelineHandle);
    EXPECT_STREQ(info.pStages->pName, "main");
}

TEST_F(Ignored, StateForAttachmentsThatTheSubpassLacks) {
    const VkPipelineColorBlendStateCreateInfo blend{.logicOp = VK_LOGIC_OP_XOR};
    const VkPipelineRenderingCreateInfo rendering{VK_STRUCTURE_TYPE_PIPELINE_RENDERING_CREATE_INFO, nullptr,
                                                  0, 3, garbage};
    pipeline.pNext = &rendering;
    pipeline.renderPass = render_pass();
    pipeline.pColorBlendState = &blend;
    const auto& info = stored_pipeline();
    EXPECT_EQ(info.pDepthStencilState, nullptr);
    EXPECT_EQ(info.pColorBlendState->logicOp, VK_LOGIC_OP_XOR);
    EXPECT_EQ(static_cast<const VkPipelineRenderingCreateInfo*>(info.pNext)->colorAttachmentCount, 0U);
}

TEST_F(Ignored, StateThatIsDynamic) {
    const VkDynamicState states[] = {VK_DYNAMIC_STATE_VIEWPORT, VK_DYNAMIC_STATE_VERTEX_INPUT_EXT,
                                     VK_DYNAMIC_STATE_SAMPLE_MASK_EXT};
    const VkPipelineDynamicStateCreateInfo dynamic{.dynamicStateCount = 3, .pDynamicStates = states};
    const VkRect2D scissor{{1, 2}, {3, 4}};
    const VkPipelineViewportStateCreateInfo viewport{
        .viewportCount = 1, .pViewports = garbage, .scissorCount = 1, .pScissors = &scissor};
    const VkPipelineMultisampleStateCreateInfo samples{.rasterizationSamples = VK_SAMPLE_COUNT_4_BIT,
                                                       .pSampleMask = garbage};
    pipeline.pVertexInputState = garbage;
    pipeline.pViewportState = &viewport;
    pipeline.pMultisampleState = &samples;
    pipeline.pDynamicState = &dynamic;
    const auto& info = stored_pipeline();
    EXPECT_TRUE(!info.pVertexInputState && !info.pViewportState->pViewports &&
                !info.pMultisampleState->pSampleMask);
    EXPECT_EQ(info.pViewportState->pScissors->extent.height, 4U);
}

TEST_F(Ignored, StateOutsideALibrarysSubset) {
    const VkGraphicsPipelineLibraryCreateInfoEXT library{
        VK_STRUCTURE_TYPE_GRAPHICS_PIPELINE_LIBRARY_CREATE_INFO_EXT, nullptr,
        VK_GRAPHICS_PIPELINE_LIBRARY_VERTEX_INPUT_INTERFACE_BIT_EXT};
    const VkPipelineInputAssemblyStateCreateInfo assembly{.topology = VK_PRIMITIVE_TOPOLOGY_LINE_STRIP};
    pipeline = {pipeline.sType,
                &library,
                VK_PIPELINE_CREATE_LIBRARY_BIT_KHR,
                99,
                garbage,
                nullptr,
                &assembly,
                garbage,
                garbage,
                garbage,
                garbage,
                garbage,
                garbage,
                nullptr,
                garbage,
                garbage};
    const auto& info = stored_pipeline();
    EXPECT_TRUE(info.stageCount == 0 && !info.pRasterizationState && !info.layout && !info.renderPass);
    EXPECT_EQ(info.pInputAssemblyState->topology, VK_PRIMITIVE_TOPOLOGY_LINE_STRIP);
}

TEST_F(Ignored, QueueFamiliesOfAnExclusiveResource) {
    const VkBufferCreateInfo buffer{.queueFamilyIndexCount = 999, .pQueueFamilyIndices = garbage};
    const VkImageCreateInfo image{.queueFamilyIndexCount = 999, .pQueueFamilyIndices = garbage};
    EXPECT_EQ(stored(args::vkCreateBuffer{nullptr, &buffer}).pCreateInfo->queueFamilyIndexCount, 0U);
    EXPECT_EQ(stored(args::vkCreateImage{nullptr, &image}).pCreateInfo->queueFamilyIndexCount, 0U);
    EXPECT_EQ(buffer.queueFamilyIndexCount, 999U) << "the program's own struct was changed";
}

TEST_F(Ignored, InheritanceOfAPrimaryAndThePassOfASecondaryOutsideOne) {
    auto secondary = object<VkCommandBuffer>(6);
    const VkCommandBufferAllocateInfo allocation{.level = VK_COMMAND_BUFFER_LEVEL_SECONDARY,
                                                 .commandBufferCount = 1};
    observe(args::vkAllocateCommandBuffers{nullptr, &allocation, &secondary});
    VkCommandBufferBeginInfo begin{.pInheritanceInfo = garbage};
    EXPECT_EQ(
        stored(args::vkBeginCommandBuffer{object<VkCommandBuffer>(7), &begin}).pBeginInfo->pInheritanceInfo,
        nullptr);

    const VkCommandBufferInheritanceRenderingInfo rendering{
        VK_STRUCTURE_TYPE_COMMAND_BUFFER_INHERITANCE_RENDERING_INFO, nullptr, 0, 0, 5, garbage};
    const VkCommandBufferInheritanceInfo inherited{
        .pNext = &rendering, .renderPass = garbage, .framebuffer = garbage, .occlusionQueryEnable = VK_TRUE};
    begin.pInheritanceInfo = &inherited;
    const auto& kept = *stored(args::vkBeginCommandBuffer{secondary, &begin}).pBeginInfo->pInheritanceInfo;
    EXPECT_TRUE(!kept.renderPass && !kept.framebuffer && kept.occlusionQueryEnable);
}

TEST_F(Ignored, ClearValuesThatNothingClearsWith) {
    std::array<VkClearValue, 2> values{};
    std::memset(values.data(), 0x3C, sizeof values);
    const VkRenderPassBeginInfo info{
        .renderPass = render_pass(), .clearValueCount = 1000, .pClearValues = values.data()};
    const auto& kept = *stored(args::vkCmdBeginRenderPass{nullptr, &info}).pRenderPassBegin;
    ASSERT_EQ(kept.clearValueCount, 2U);
    EXPECT_EQ(kept.pClearValues[0].color.uint32[0], 0U);
    EXPECT_EQ(kept.pClearValues[1].color.uint32[0], 0x3C3C3C3CU);
    EXPECT_EQ(kept.pClearValues[1].color.uint32[1], 0U);
}

TEST_F(Ignored, ImagelessAttachmentsDeviceLayersAndCacheData) {
    const VkFramebufferCreateInfo framebuffer{
        .flags = VK_FRAMEBUFFER_CREATE_IMAGELESS_BIT, .attachmentCount = 2, .pAttachments = garbage};
    const VkDeviceCreateInfo device{.enabledLayerCount = 3, .ppEnabledLayerNames = garbage};
    const VkPipelineCacheCreateInfo cache{.initialDataSize = 100, .pInitialData = garbage};
    EXPECT_EQ(stored(args::vkCreateFramebuffer{nullptr, &framebuffer}).pCreateInfo->attachmentCount, 2U);
    EXPECT_EQ(stored(args::vkCreateDevice{nullptr, &device}).pCreateInfo->enabledLayerCount, 0U);
    EXPECT_EQ(stored(args::vkCreatePipelineCache{nullptr, &cache}).pCreateInfo->initialDataSize, 0U);
}

TEST_F(Ignored, ThePointerOfAnEmptyArray) {
    const VkSubmitInfo submit{
        .pWaitSemaphores = garbage, .pWaitDstStageMask = garbage, .pCommandBuffers = garbage};
    EXPECT_EQ(stored(args::vkQueueSubmit{nullptr, 1, &submit}).pSubmits->commandBufferCount, 0U);
}

TEST_F(Ignored, AnUnknownLinkIsAGapAndTheRestOfTheChainIsKept) {
    const VkExportFenceCreateInfo known{VK_STRUCTURE_TYPE_EXPORT_FENCE_CREATE_INFO, nullptr, 1};
    const VkBaseInStructure unknown{static_cast<VkStructureType>(1'999'999'000),
                                    reinterpret_cast<const VkBaseInStructure*>(&known)};
    const VkFenceCreateInfo info{.pNext = &unknown};
    EXPECT_EQ(structure_type_of(stored(args::vkCreateFence{nullptr, &info}).pCreateInfo->pNext), known.sType);
    EXPECT_EQ(encoder.gaps(), std::vector<std::string>{"an unknown pNext struct, sType 1999999000"});
}

}  // namespace
}  // namespace vkreplay
