// Programs whose last frame needs little of the earlier ones, or needs something that is easily missed.
#include "tests/scenes/stage.hpp"

#include "follow_address.comp.h"
#include "masked.frag.h"
#include "stored_rectangle.vert.h"

namespace scenes {
namespace {

constexpr uint32_t frame_count = 20;
constexpr VkBufferUsageFlags addressable = kit::any_usage | VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT;

VkDeviceAddress address_of(const Stage& stage, VkBuffer buffer) {
    const VkBufferDeviceAddressInfo question{VK_STRUCTURE_TYPE_BUFFER_DEVICE_ADDRESS_INFO, nullptr, buffer};
    return vkGetBufferDeviceAddress(stage, &question);
}

void bind_set(VkCommandBuffer commands, const kit::Pipeline& pipeline, const Descriptors& descriptors) {
    vkCmdBindDescriptorSets(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, pipeline.layout, 0, 1,
                            &descriptors.set, 0, nullptr);
}

void frames_read_storage_buffer() {
    const Stage stage({.features = {.vertexPipelineStoresAndAtomics = VK_TRUE}});
    const Buffer rectangle(stage, sizeof(kit::Rectangle));
    rectangle.at<kit::Rectangle>() = {0, 0, 10, 10};
    const Descriptors descriptors(stage,
                                  {0, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, 1, VK_SHADER_STAGE_VERTEX_BIT});
    const VkDescriptorBufferInfo whole{rectangle, 0, VK_WHOLE_SIZE};
    VkWriteDescriptorSet write = descriptors.write();
    write.pBufferInfo = &whole;
    vkUpdateDescriptorSets(stage, 1, &write, 0, nullptr);
    const auto pipeline =
        stage.canvas.pipeline({.vertex = stored_rectangle_vert, .set_layout = descriptors.layout});
    for (uint32_t frame = 1; frame <= frame_count; ++frame) {
        const uint64_t samples = stage.measure_now([&](VkCommandBuffer commands) {
            vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, pipeline.pipeline);
            bind_set(commands, pipeline, descriptors);
            for (int draw = 0; draw < 3; ++draw) vkCmdDraw(commands, 6, 1, 0, 0);
        });
        expect({samples}, {300});
    }
}

// No shader follows any of the addresses.
void frames_beside_addressed_buffers() {
    const Stage stage({.features12 = {.bufferDeviceAddress = VK_TRUE}});
    std::vector<Buffer> meshes;
    for (int mesh = 0; mesh < 100; ++mesh)
        expect(address_of(stage, meshes.emplace_back(stage, 16, kit::device_local, addressable)) != 0);
    for (uint32_t frame = 0; frame < frame_count; ++frame) expect({stage.count_now(200)}, {200});
}

// A buffer takes the place of an earlier one, and mostly its address too, which the program then leaves as it
// is.
void address_outlives_its_buffer() {
    const Stage stage({.features12 = {.bufferDeviceAddress = VK_TRUE}});
    const VkMemoryAllocateFlagsInfo flags{VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO, nullptr,
                                          VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT};
    const kit::Memory memory(stage, kit::requirements(stage, kit::unbound_buffer(stage, 256, addressable)),
                             kit::coherent, &flags);
    const Buffer arguments = stage.arguments(1);
    const Kernel kernel(stage, arguments, follow_address_comp);
    for (const uint32_t instances : {2U, 3U}) {
        const auto numbers = kit::unbound_buffer(stage, 256, addressable);
        check(vkBindBufferMemory(stage, numbers, memory, 0));
        memory.at<uint32_t>() = instances;
        arguments.at<VkDeviceAddress>(sizeof(VkDrawIndirectCommand)) = address_of(stage, numbers);
        Commands commands(stage);
        barrier(commands);
        if (instances == 3) kernel.dispatch(commands, 0);
        stage.run(commands.finish());
    }
    expect({stage.count_indirect_now(arguments)}, {300});
}

// A depth image with a layer for each of two views, and passes that each draw to one of them.
class StereoDepth {
  public:
    explicit StereoDepth(const Stage& stage)
        : stage_(stage),
          image_(stage.create(vkCreateImage, vkDestroyImage,
                              {.sType = VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO,
                               .imageType = VK_IMAGE_TYPE_2D,
                               .format = format,
                               .extent = {side, side, 1},
                               .mipLevels = 1,
                               .arrayLayers = 2,
                               .samples = VK_SAMPLE_COUNT_1_BIT,
                               .usage = VK_IMAGE_USAGE_DEPTH_STENCIL_ATTACHMENT_BIT})) {
        VkMemoryRequirements requirements{};
        vkGetImageMemoryRequirements(stage, image_, &requirements);
        memory_ = kit::Memory(stage, requirements, kit::device_local);
        check(vkBindImageMemory(stage, image_, memory_, 0));
        view_ = stage.create(vkCreateImageView, vkDestroyImageView,
                             {.sType = VK_STRUCTURE_TYPE_IMAGE_VIEW_CREATE_INFO,
                              .image = image_,
                              .viewType = VK_IMAGE_VIEW_TYPE_2D_ARRAY,
                              .format = format,
                              .subresourceRange = {VK_IMAGE_ASPECT_DEPTH_BIT, 0, 1, 0, 2}});
    }

    // Returns how many samples of the rectangle were nearer than what the view held.
    uint64_t draw(uint32_t view, bool clears, kit::Rectangle rectangle) const {
        const auto pass = render_pass(1U << view, clears);
        const auto framebuffer = stage_.create(vkCreateFramebuffer, vkDestroyFramebuffer,
                                               {.sType = VK_STRUCTURE_TYPE_FRAMEBUFFER_CREATE_INFO,
                                                .renderPass = pass,
                                                .attachmentCount = 1,
                                                .pAttachments = view_.address(),
                                                .width = side,
                                                .height = side,
                                                .layers = 1});
        const VkPipelineDepthStencilStateCreateInfo nearer{
            .sType = VK_STRUCTURE_TYPE_PIPELINE_DEPTH_STENCIL_STATE_CREATE_INFO,
            .depthTestEnable = VK_TRUE,
            .depthWriteEnable = VK_TRUE,
            .depthCompareOp = VK_COMPARE_OP_LESS};
        const auto pipeline = stage_.canvas.pipeline({.adjust = [&](VkGraphicsPipelineCreateInfo& info) {
            info.stageCount = 1;
            info.pDepthStencilState = &nearer;
            info.pColorBlendState = nullptr;
            info.renderPass = pass;
        }});
        const auto pool = stage_.pool(1);
        const VkClearValue farthest{.depthStencil = {1, 0}};
        const VkRenderPassBeginInfo begin{VK_STRUCTURE_TYPE_RENDER_PASS_BEGIN_INFO,
                                          nullptr,
                                          pass,
                                          framebuffer,
                                          {{}, {side, side}},
                                          1,
                                          &farthest};
        Commands commands(stage_);
        barrier(commands);
        vkCmdResetQueryPool(commands, pool, 0, 1);
        vkCmdBeginRenderPass(commands, &begin, VK_SUBPASS_CONTENTS_INLINE);
        kit::Canvas::bind(commands, pipeline, rectangle);
        vkCmdBeginQuery(commands, pool, 0, VK_QUERY_CONTROL_PRECISE_BIT);
        vkCmdDraw(commands, 6, 1, 0, 0);
        vkCmdEndQuery(commands, pool, 0);
        vkCmdEndRenderPass(commands);
        stage_.run(commands.finish());
        return stage_.read(pool, 1)[0];
    }

  private:
    static constexpr VkFormat format = VK_FORMAT_D32_SFLOAT;
    static constexpr uint32_t side = kit::Canvas::side_length;

    Owned<VkRenderPass> render_pass(uint32_t view_mask, bool clears) const {
        const VkAttachmentDescription depth{
            .format = format,
            .samples = VK_SAMPLE_COUNT_1_BIT,
            .loadOp = clears ? VK_ATTACHMENT_LOAD_OP_CLEAR : VK_ATTACHMENT_LOAD_OP_LOAD,
            .storeOp = VK_ATTACHMENT_STORE_OP_STORE,
            .stencilLoadOp = VK_ATTACHMENT_LOAD_OP_DONT_CARE,
            .stencilStoreOp = VK_ATTACHMENT_STORE_OP_DONT_CARE,
            .initialLayout = clears ? VK_IMAGE_LAYOUT_UNDEFINED : VK_IMAGE_LAYOUT_GENERAL,
            .finalLayout = VK_IMAGE_LAYOUT_GENERAL};
        const VkAttachmentReference reference{0, VK_IMAGE_LAYOUT_GENERAL};
        const VkSubpassDescription subpass{.pDepthStencilAttachment = &reference};
        const VkRenderPassMultiviewCreateInfo views{
            .sType = VK_STRUCTURE_TYPE_RENDER_PASS_MULTIVIEW_CREATE_INFO,
            .subpassCount = 1,
            .pViewMasks = &view_mask};
        return stage_.create(vkCreateRenderPass, vkDestroyRenderPass,
                             {VK_STRUCTURE_TYPE_RENDER_PASS_CREATE_INFO, &views, 0, 1, &depth, 1, &subpass});
    }

    const Stage& stage_;
    kit::Memory memory_;
    Owned<VkImage> image_;
    Owned<VkImageView> view_;
};

// The second pass discards only its own view's layer, so the third still meets what the first drew.
void one_pass_for_each_view() {
    const Stage stage({.features11 = {.multiview = VK_TRUE}});
    const StereoDepth depth(stage);
    expect({depth.draw(0, true, {0, 0, 4, 10}), depth.draw(1, true, {0, 0, 9, 10}),
            depth.draw(0, false, {0, 0, 30, 10})},
           {40, 90, 260});
}

// Each frame adds an instance to a draw's arguments, and a column to a depth image.
void frames_build_on_each_other() {
    const Stage stage({.features11 = {.multiview = VK_TRUE}});
    const StereoDepth depth(stage);
    const Buffer arguments = stage.arguments(0);
    const Kernel kernel(stage, arguments);
    for (uint32_t frame = 1; frame <= frame_count; ++frame) {
        Commands commands(stage);
        barrier(commands);
        kernel.dispatch(commands, 1);
        barrier(commands);
        stage.run(commands.finish());
        expect({stage.count_indirect_now(arguments), depth.draw(0, frame == 1, {0, 0, frame, 10})},
               {uint64_t{100} * frame, 10});
    }
}

#ifdef VK_EXT_host_image_copy
// Each frame uploads a whole mask, with one more white row than the last.
void frames_upload_on_host() {
    VkPhysicalDeviceHostImageCopyFeaturesEXT feature{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_HOST_IMAGE_COPY_FEATURES_EXT, nullptr, VK_TRUE};
    const Stage stage({.extensions = {"VK_EXT_host_image_copy"}, .feature_chain = &feature});
    constexpr uint32_t side = frame_count;
    const kit::Image mask(stage,
                          {{side, side}, VK_IMAGE_USAGE_SAMPLED_BIT | VK_IMAGE_USAGE_HOST_TRANSFER_BIT_EXT});
    const VkHostImageLayoutTransitionInfoEXT transition{
        .sType = VK_STRUCTURE_TYPE_HOST_IMAGE_LAYOUT_TRANSITION_INFO_EXT,
        .image = mask,
        .newLayout = VK_IMAGE_LAYOUT_GENERAL,
        .subresourceRange = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1}};
    check(KIT_FUNCTION(stage, vkTransitionImageLayoutEXT)(stage, 1, &transition));
    const auto sampler =
        stage.create(vkCreateSampler, vkDestroySampler, {.sType = VK_STRUCTURE_TYPE_SAMPLER_CREATE_INFO});
    const Descriptors descriptors(
        stage, {0, VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER, 1, VK_SHADER_STAGE_FRAGMENT_BIT});
    const VkDescriptorImageInfo image{sampler, mask.view(), VK_IMAGE_LAYOUT_GENERAL};
    VkWriteDescriptorSet write = descriptors.write();
    write.pImageInfo = &image;
    vkUpdateDescriptorSets(stage, 1, &write, 0, nullptr);
    const auto pipeline = stage.canvas.pipeline({.fragment = masked_frag, .set_layout = descriptors.layout});

    std::vector<uint32_t> texels(size_t{side} * side);
    const VkMemoryToImageCopyEXT region{.sType = VK_STRUCTURE_TYPE_MEMORY_TO_IMAGE_COPY_EXT,
                                        .pHostPointer = texels.data(),
                                        .imageSubresource = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1},
                                        .imageExtent = {side, side, 1}};
    const VkCopyMemoryToImageInfoEXT copy{.sType = VK_STRUCTURE_TYPE_COPY_MEMORY_TO_IMAGE_INFO_EXT,
                                          .dstImage = mask,
                                          .dstImageLayout = VK_IMAGE_LAYOUT_GENERAL,
                                          .regionCount = 1,
                                          .pRegions = &region};
    for (uint32_t rows = 1; rows <= frame_count; ++rows) {
        std::fill_n(texels.begin(), rows * side, 0xffffffff);
        check(KIT_FUNCTION(stage, vkCopyMemoryToImageEXT)(stage, &copy));
        const uint64_t samples = stage.measure_now([&](VkCommandBuffer commands) {
            kit::Canvas::bind(commands, pipeline, {0, 0, side, side});
            bind_set(commands, pipeline, descriptors);
            vkCmdDraw(commands, 6, 1, 0, 0);
        });
        expect({samples}, {uint64_t{rows} * side});
    }
}

const Register host_upload_scenes{{.name = "frames_upload_on_host",
                                   .drivers = current_lavapipe,
                                   .compared = frame_count,
                                   .values = {4200},
                                   .values_are = Values::by_sum,
                                   .run = frames_upload_on_host}};
#endif

const Register slicing_scenes{
    {.name = "frames_read_storage_buffer",
     .drivers = lavapipe_driver,
     .compared = frame_count,
     .values = Words(frame_count, 300),
     .run = frames_read_storage_buffer},
    {.name = "frames_beside_addressed_buffers",
     .drivers = lavapipe_driver,
     .compared = frame_count,
     .values = Words(frame_count, 200),
     .run = frames_beside_addressed_buffers},
    {.name = "address_outlives_its_buffer",
     .drivers = lavapipe_driver,
     .compared = 1,
     .values = {300},
     .run = address_outlives_its_buffer},
    {.name = "one_pass_for_each_view",
     .drivers = lavapipe_driver,
     .compared = 3,
     .values = {40, 90, 260},
     .run = one_pass_for_each_view},
    {.name = "frames_build_on_each_other",
     .drivers = lavapipe_driver,
     .compared = 2 * frame_count,
     .values = {21200},
     .values_are = Values::by_sum,
     .run = frames_build_on_each_other},
};

}  // namespace
}  // namespace scenes
