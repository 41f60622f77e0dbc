// Programs that read no query, and whose work shows only in images and buffers.
//
//   painter tiles COUNT SIZE [WORD...]   COUNT draws into colour, integer, floating-point, depth and stencil
//                                        attachments, of which it reads the colour back. Words: multisampled,
//                                        dynamic, secondary, subpasses, queries, counted, undefined
//   painter items                        numbers 640 items on the device, and copies them to mapped memory
//   painter appends                      appends 16,384 numbers to a list in mapped memory, in any order
//   painter download                     reads 10 by 10 texels of "x" with a host image copy
//   painter clock                        copies a timestamp, and a constant beside it, to mapped memory
#include <algorithm>
#include <cstdio>
#include <set>
#include <stdexcept>
#include <string>

#include "append_items.comp.h"
#include "number_items.comp.h"
#include "tests/scenes/stage.hpp"
#include "tile.frag.h"
#include "tile.vert.h"

namespace scenes {
namespace {

constexpr VkExtent2D painted_extent{100, 100};
// The last of the pass's own is the depth and stencil attachment; the fifth is what the first is resolved to.
constexpr VkFormat painted_formats[] = {VK_FORMAT_R8G8B8A8_UNORM, VK_FORMAT_R32_UINT,
                                        VK_FORMAT_R16G16B16A16_SFLOAT, VK_FORMAT_D32_SFLOAT_S8_UINT,
                                        VK_FORMAT_R8G8B8A8_UNORM};
constexpr uint32_t depth_place = 3, resolved_place = 4;

void name_object(const Stage& stage, VkObjectType type, const void* handle, const char* name) {
    const VkDebugUtilsObjectNameInfoEXT info{VK_STRUCTURE_TYPE_DEBUG_UTILS_OBJECT_NAME_INFO_EXT, nullptr,
                                             type, reinterpret_cast<uint64_t>(handle), name};
    check(reinterpret_cast<PFN_vkSetDebugUtilsObjectNameEXT>(stage.function("vkSetDebugUtilsObjectNameEXT"))(
        stage, &info));
}

struct Attachment {
    Attachment(const Stage& stage, uint32_t place, VkSampleCountFlagBits sample_count)
        : samples(sample_count),
          aspects(place == depth_place ? VK_IMAGE_ASPECT_DEPTH_BIT | VK_IMAGE_ASPECT_STENCIL_BIT
                                       : VK_IMAGE_ASPECT_COLOR_BIT) {
        const VkImageUsageFlags usage =
            place == depth_place
                ? VK_IMAGE_USAGE_DEPTH_STENCIL_ATTACHMENT_BIT | VK_IMAGE_USAGE_TRANSIENT_ATTACHMENT_BIT
                : VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT | VK_IMAGE_USAGE_TRANSFER_SRC_BIT;
        image = stage.create(vkCreateImage, vkDestroyImage,
                             {.sType = VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO,
                              .imageType = VK_IMAGE_TYPE_2D,
                              .format = painted_formats[place],
                              .extent = {painted_extent.width, painted_extent.height, 1},
                              .mipLevels = 1,
                              .arrayLayers = 1,
                              .samples = samples,
                              .usage = usage});
        VkMemoryRequirements needs;
        vkGetImageMemoryRequirements(stage, image, &needs);
        memory = kit::Memory(stage, needs, kit::device_local);
        check(vkBindImageMemory(stage, image, memory, 0));
        view = stage.create(vkCreateImageView, vkDestroyImageView,
                            {.sType = VK_STRUCTURE_TYPE_IMAGE_VIEW_CREATE_INFO,
                             .image = image,
                             .viewType = VK_IMAGE_VIEW_TYPE_2D,
                             .format = painted_formats[place],
                             .subresourceRange = {aspects, 0, 1, 0, 1}});
    }

    VkSampleCountFlagBits samples;
    VkImageAspectFlags aspects;
    kit::Memory memory;
    Owned<VkImage> image;
    Owned<VkImageView> view;
};

class Tiles {
  public:
    explicit Tiles(std::set<std::string> words)
        : words_(std::move(words)),
          stage_(
              {.instance_extensions = {"VK_EXT_debug_utils"}, .features13 = {.dynamicRendering = VK_TRUE}}) {
        const auto samples = has("multisampled") ? VK_SAMPLE_COUNT_4_BIT : VK_SAMPLE_COUNT_1_BIT;
        attachments_.reserve(5);
        for (uint32_t place = 0; place <= depth_place; ++place)
            attachments_.emplace_back(stage_, place, samples);
        if (has("multisampled")) attachments_.emplace_back(stage_, resolved_place, VK_SAMPLE_COUNT_1_BIT);
        if (!has("dynamic")) make_render_pass();
        make_pipeline();
    }

    void paint(uint32_t count, uint32_t size) {
        const Buffer pixels(stage_, VkDeviceSize{4} * painted_extent.width * painted_extent.height);
        name_object(stage_, VK_OBJECT_TYPE_BUFFER, static_cast<VkBuffer>(pixels), "pixels");
        const auto pool = stage_.pool(count);
        const VkCommandBufferInheritanceInfo inheritance{VK_STRUCTURE_TYPE_COMMAND_BUFFER_INHERITANCE_INFO,
                                                         nullptr, pass_, subpass()};
        std::optional<Commands> secondary;
        if (has("secondary"))
            secondary.emplace(stage_, kit::CommandOptions{VK_COMMAND_BUFFER_USAGE_RENDER_PASS_CONTINUE_BIT, 0,
                                                          &inheritance});
        Commands commands(stage_);
        vkCmdResetQueryPool(commands, pool, 0, count);
        begin(commands);
        VkCommandBuffer drawing = secondary ? *secondary : commands;
        vkCmdBindPipeline(drawing, VK_PIPELINE_BIND_POINT_GRAPHICS, pipeline_.pipeline);
        if (has("counted")) vkCmdBeginQuery(drawing, pool, 0, 0);
        for (uint32_t row = 0; row * 100 < count; ++row) {
            const kit::Label label(stage_, drawing, ("row " + std::to_string(row)).c_str());
            for (uint32_t number = row * 100; number < std::min(count, row * 100 + 100); ++number) {
                const uint32_t tile[] = {number, size};
                vkCmdPushConstants(drawing, pipeline_.layout, VK_SHADER_STAGE_VERTEX_BIT, 0, sizeof tile,
                                   tile);
                if (has("queries")) vkCmdBeginQuery(drawing, pool, number, 0);
                vkCmdDraw(drawing, 6, 1, 0, number);
                if (has("queries")) vkCmdEndQuery(drawing, pool, number);
            }
        }
        if (has("counted")) vkCmdEndQuery(drawing, pool, 0);
        if (secondary) {
            secondary->finish();
            vkCmdExecuteCommands(commands, 1, &drawing);
        }
        has("dynamic") ? vkCmdEndRendering(commands) : vkCmdEndRenderPass(commands);
        barrier(commands);
        const VkBufferImageCopy all{0,  0,
                                    0,  {VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1},
                                    {}, {painted_extent.width, painted_extent.height, 1}};
        vkCmdCopyImageToBuffer(commands, attachments_[has("multisampled") ? resolved_place : 0].image,
                               VK_IMAGE_LAYOUT_GENERAL, pixels, 1, &all);
        barrier(commands);
        stage_.run(commands.finish());
        expect({pixels.at<uint32_t>()}, {0xFF00FF00});
    }

  private:
    bool has(const char* word) const { return words_.contains(word); }
    uint32_t subpass() const { return has("subpasses") ? 1 : 0; }
    VkAttachmentLoadOp load_of(uint32_t place) const {
        const bool cares = place != resolved_place && (place != 0 || !has("undefined"));
        return cares ? VK_ATTACHMENT_LOAD_OP_CLEAR : VK_ATTACHMENT_LOAD_OP_DONT_CARE;
    }
    static VkAttachmentStoreOp store_of(uint32_t place) {
        return place == depth_place ? VK_ATTACHMENT_STORE_OP_DONT_CARE : VK_ATTACHMENT_STORE_OP_STORE;
    }

    void make_render_pass() {
        std::vector<VkAttachmentDescription> descriptions;
        std::vector<VkAttachmentReference> references;
        std::vector<VkImageView> views;
        for (uint32_t place = 0; place < attachments_.size(); ++place) {
            descriptions.push_back({0, painted_formats[place], attachments_[place].samples, load_of(place),
                                    store_of(place), load_of(place), store_of(place),
                                    VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL});
            references.push_back({place, VK_IMAGE_LAYOUT_GENERAL});
            views.push_back(attachments_[place].view);
        }
        const VkAttachmentReference resolves[] = {
            {resolved_place, VK_IMAGE_LAYOUT_GENERAL}, {VK_ATTACHMENT_UNUSED}, {VK_ATTACHMENT_UNUSED}};
        std::vector<VkSubpassDescription> subpasses(subpass() + 1);
        subpasses.back() = {.colorAttachmentCount = depth_place,
                            .pColorAttachments = references.data(),
                            .pResolveAttachments = has("multisampled") ? resolves : nullptr,
                            .pDepthStencilAttachment = &references[depth_place]};
        const auto count = static_cast<uint32_t>(views.size());
        pass_ = stage_.create(vkCreateRenderPass, vkDestroyRenderPass,
                              {VK_STRUCTURE_TYPE_RENDER_PASS_CREATE_INFO, nullptr, 0, count,
                               descriptions.data(), subpass() + 1, subpasses.data()});
        framebuffer_ = stage_.create(vkCreateFramebuffer, vkDestroyFramebuffer,
                                     {VK_STRUCTURE_TYPE_FRAMEBUFFER_CREATE_INFO, nullptr, 0, pass_, count,
                                      views.data(), painted_extent.width, painted_extent.height, 1});
    }

    void make_pipeline() {
        const VkViewport viewport{0, 0, painted_extent.width, painted_extent.height, 0, 1};
        const VkRect2D scissor{{}, painted_extent};
        const VkPipelineViewportStateCreateInfo viewports{
            VK_STRUCTURE_TYPE_PIPELINE_VIEWPORT_STATE_CREATE_INFO, nullptr, 0, 1, &viewport, 1, &scissor};
        const VkPipelineMultisampleStateCreateInfo multisample{
            .sType = VK_STRUCTURE_TYPE_PIPELINE_MULTISAMPLE_STATE_CREATE_INFO,
            .rasterizationSamples = attachments_[0].samples};
        const std::vector<VkPipelineColorBlendAttachmentState> writes(depth_place, {.colorWriteMask = 0xF});
        const VkPipelineColorBlendStateCreateInfo blend{
            .sType = VK_STRUCTURE_TYPE_PIPELINE_COLOR_BLEND_STATE_CREATE_INFO,
            .attachmentCount = depth_place,
            .pAttachments = writes.data()};
        const VkStencilOpState counting{.passOp = VK_STENCIL_OP_INCREMENT_AND_CLAMP,
                                        .compareOp = VK_COMPARE_OP_ALWAYS,
                                        .writeMask = 0xFF};
        const VkPipelineDepthStencilStateCreateInfo tests{
            .sType = VK_STRUCTURE_TYPE_PIPELINE_DEPTH_STENCIL_STATE_CREATE_INFO,
            .depthTestEnable = VK_TRUE,
            .depthWriteEnable = VK_TRUE,
            .depthCompareOp = VK_COMPARE_OP_LESS,
            .stencilTestEnable = VK_TRUE,
            .front = counting,
            .back = counting};
        const VkPipelineRenderingCreateInfo rendering{VK_STRUCTURE_TYPE_PIPELINE_RENDERING_CREATE_INFO,
                                                      nullptr,
                                                      0,
                                                      depth_place,
                                                      painted_formats,
                                                      painted_formats[depth_place],
                                                      painted_formats[depth_place]};
        pipeline_ = stage_.canvas.pipeline(
            {.vertex = tile_vert, .fragment = tile_frag, .adjust = [&](VkGraphicsPipelineCreateInfo& info) {
                 info.pNext = has("dynamic") ? &rendering : nullptr;
                 info.pViewportState = &viewports;
                 info.pMultisampleState = &multisample;
                 info.pColorBlendState = &blend;
                 info.pDepthStencilState = &tests;
                 info.renderPass = pass_;
                 info.subpass = subpass();
                 name_object(stage_, VK_OBJECT_TYPE_SHADER_MODULE, info.pStages[1].module, "glaze");
             }});
        name_object(stage_, VK_OBJECT_TYPE_PIPELINE, static_cast<VkPipeline>(pipeline_.pipeline), "tiles");
    }

    void begin(VkCommandBuffer commands) const {
        VkClearValue clears[depth_place + 1]{};
        clears[depth_place].depthStencil = {1, 0};
        if (!has("dynamic")) {
            const VkRenderPassBeginInfo info{VK_STRUCTURE_TYPE_RENDER_PASS_BEGIN_INFO,
                                             nullptr,
                                             pass_,
                                             framebuffer_,
                                             {{}, painted_extent},
                                             depth_place + 1,
                                             clears};
            const auto contents =
                has("secondary") ? VK_SUBPASS_CONTENTS_SECONDARY_COMMAND_BUFFERS : VK_SUBPASS_CONTENTS_INLINE;
            vkCmdBeginRenderPass(commands, &info, contents);
            if (has("subpasses")) vkCmdNextSubpass(commands, contents);
            return;
        }
        std::vector<VkRenderingAttachmentInfo> targets;
        for (uint32_t place = 0; place < attachments_.size(); ++place) {
            const VkImageMemoryBarrier fresh{VK_STRUCTURE_TYPE_IMAGE_MEMORY_BARRIER,
                                             nullptr,
                                             0,
                                             VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT,
                                             VK_IMAGE_LAYOUT_UNDEFINED,
                                             VK_IMAGE_LAYOUT_GENERAL,
                                             VK_QUEUE_FAMILY_IGNORED,
                                             VK_QUEUE_FAMILY_IGNORED,
                                             attachments_[place].image,
                                             {attachments_[place].aspects, 0, 1, 0, 1}};
            vkCmdPipelineBarrier(commands, all_commands_stage, all_commands_stage, 0, 0, nullptr, 0, nullptr,
                                 1, &fresh);
            targets.push_back({.sType = VK_STRUCTURE_TYPE_RENDERING_ATTACHMENT_INFO,
                               .imageView = attachments_[place].view,
                               .imageLayout = VK_IMAGE_LAYOUT_GENERAL,
                               .loadOp = load_of(place),
                               .storeOp = store_of(place),
                               .clearValue = clears[place % resolved_place]});
        }
        if (has("multisampled")) {
            targets[0].resolveMode = VK_RESOLVE_MODE_AVERAGE_BIT;
            targets[0].resolveImageView = attachments_[resolved_place].view;
            targets[0].resolveImageLayout = VK_IMAGE_LAYOUT_GENERAL;
        }
        const VkRenderingInfo info{VK_STRUCTURE_TYPE_RENDERING_INFO,
                                   nullptr,
                                   0,
                                   {{}, painted_extent},
                                   1,
                                   0,
                                   depth_place,
                                   targets.data(),
                                   &targets[depth_place],
                                   &targets[depth_place]};
        vkCmdBeginRendering(commands, &info);
    }

    std::set<std::string> words_;
    const Stage stage_;
    std::vector<Attachment> attachments_;
    Owned<VkRenderPass> pass_;
    Owned<VkFramebuffer> framebuffer_;
    kit::Pipeline pipeline_;
};

// The buffer is mapped only once the work is done.
void number_items() {
    constexpr VkDeviceSize size = 640 * sizeof(float);
    const Stage stage({.instance_extensions = {"VK_EXT_debug_utils"}});
    const Buffer on_device(stage, size, kit::device_local), items(stage, size);
    name_object(stage, VK_OBJECT_TYPE_BUFFER, static_cast<VkBuffer>(items), "items");
    vkUnmapMemory(stage, items.memory());
    const Kernel kernel(stage, on_device, number_items_comp);
    Commands commands(stage);
    kernel.dispatch(commands, 1, 10);
    barrier(commands);
    const VkBufferCopy all{0, 0, size};
    vkCmdCopyBuffer(commands, on_device, items, 1, &all);
    barrier(commands);
    stage.run(commands.finish());
    float* numbers = nullptr;
    check(vkMapMemory(stage, items.memory(), 0, size, 0, reinterpret_cast<void**>(&numbers)));
    std::printf("%zu\n",
                static_cast<size_t>(std::count_if(numbers, numbers + 640, [](float it) { return it != 0; })));
}

void append_items() {
    constexpr uint32_t count = 16384;
    const Stage stage;
    const Buffer list(stage, (count + 1) * sizeof(uint32_t));
    const Kernel kernel(stage, list, append_items_comp);
    Commands commands(stage);
    vkCmdFillBuffer(commands, list, 0, sizeof(uint32_t), 0);
    barrier(commands);
    kernel.dispatch(commands, 1, count / 64);
    barrier(commands);
    stage.run(commands.finish());
    expect({list.at<uint32_t>()}, {count});
}

#ifdef VK_EXT_host_image_copy
void download_image() {
    VkPhysicalDeviceHostImageCopyFeaturesEXT feature{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_HOST_IMAGE_COPY_FEATURES_EXT, nullptr, VK_TRUE};
    const Stage stage({.extensions = {"VK_EXT_host_image_copy"}, .feature_chain = &feature});
    const kit::Image image(stage,
                           {{10, 10}, VK_IMAGE_USAGE_SAMPLED_BIT | VK_IMAGE_USAGE_HOST_TRANSFER_BIT_EXT});
    constexpr VkImageLayout layout = VK_IMAGE_LAYOUT_GENERAL;
    constexpr VkImageSubresourceLayers part{VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1};
    const VkHostImageLayoutTransitionInfoEXT transition{
        .sType = VK_STRUCTURE_TYPE_HOST_IMAGE_LAYOUT_TRANSITION_INFO_EXT,
        .image = image,
        .newLayout = layout,
        .subresourceRange = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1}};
    check(KIT_FUNCTION(stage, vkTransitionImageLayoutEXT)(stage, 1, &transition));
    constexpr uint32_t row_length = 16;
    std::string texels(size_t{4} * row_length * 10, 'x');
    const VkMemoryToImageCopyEXT in{
        VK_STRUCTURE_TYPE_MEMORY_TO_IMAGE_COPY_EXT, nullptr, texels.data(), 0, 0, part, {}, {10, 10, 1}};
    const VkCopyMemoryToImageInfoEXT upload{
        VK_STRUCTURE_TYPE_COPY_MEMORY_TO_IMAGE_INFO_EXT, nullptr, 0, image, layout, 1, &in};
    check(KIT_FUNCTION(stage, vkCopyMemoryToImageEXT)(stage, &upload));
    const VkImageToMemoryCopyEXT out{VK_STRUCTURE_TYPE_IMAGE_TO_MEMORY_COPY_EXT,
                                     nullptr,
                                     texels.data(),
                                     row_length,
                                     0,
                                     part,
                                     {},
                                     {10, 10, 1}};
    const VkCopyImageToMemoryInfoEXT download{
        VK_STRUCTURE_TYPE_COPY_IMAGE_TO_MEMORY_INFO_EXT, nullptr, 0, image, layout, 1, &out};
    check(KIT_FUNCTION(stage, vkCopyImageToMemoryEXT)(stage, &download));
}
#endif

void copy_clock() {
    const Stage stage;
    const Buffer on_device(stage, 16, kit::device_local), mapped(stage, 16);
    const auto pool = stage.pool(1, VK_QUERY_TYPE_TIMESTAMP);
    Commands commands(stage);
    vkCmdResetQueryPool(commands, pool, 0, 1);
    vkCmdWriteTimestamp(commands, all_commands_stage, pool, 0);
    copy_results(commands, pool, 1, on_device);
    vkCmdFillBuffer(commands, on_device, 8, 8, 7);
    barrier(commands);
    const VkBufferCopy all{0, 0, 16};
    vkCmdCopyBuffer(commands, on_device, mapped, 1, &all);
    barrier(commands);
    stage.run(commands.finish());
    expect({mapped.at<uint32_t>(8)}, {7});
}

}  // namespace
}  // namespace scenes

int main(int count, char** words) try {
    const std::string mode = count > 1 ? words[1] : "";
    if (mode == "tiles" && count > 3) {
        scenes::Tiles({words + 4, words + count}).paint(std::stoul(words[2]), std::stoul(words[3]));
    } else if (mode == "items") {
        scenes::number_items();
    } else if (mode == "appends") {
        scenes::append_items();
#ifdef VK_EXT_host_image_copy
    } else if (mode == "download") {
        scenes::download_image();
#endif
    } else if (mode == "clock") {
        scenes::copy_clock();
    } else {
        throw std::runtime_error(
            "usage: painter tiles COUNT SIZE [WORD...] | items | appends | download | clock");
    }
    return 0;
} catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 1;
}
