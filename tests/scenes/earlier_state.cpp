// Scenes whose last submission depends on state that earlier ones left, which a capture of a range must
// restore.
#include "tests/scenes/stage.hpp"

#include "masked.frag.h"

namespace scenes {
namespace {

// A texture in device memory, a copied descriptor, and a secondary and a primary that are recorded
// beforehand.
void earlier_texture() {
    constexpr uint32_t side = 16;
    const Stage stage;
    const kit::Image image(stage,
                           {{side, side}, VK_IMAGE_USAGE_SAMPLED_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT});
    const auto sampler =
        stage.create(vkCreateSampler, vkDestroySampler, {VK_STRUCTURE_TYPE_SAMPLER_CREATE_INFO});
    const VkDescriptorSetLayoutBinding binding{0, VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER, 1,
                                               VK_SHADER_STAGE_FRAGMENT_BIT};
    const Descriptors descriptors(stage, binding);
    {
        const Descriptors source(stage, binding);
        const VkDescriptorImageInfo texture{sampler, image.view(), VK_IMAGE_LAYOUT_SHADER_READ_ONLY_OPTIMAL};
        auto write = source.write();
        write.pImageInfo = &texture;
        const VkCopyDescriptorSet copy{
            VK_STRUCTURE_TYPE_COPY_DESCRIPTOR_SET, nullptr, source.set, 0, 0, descriptors.set, 0, 0, 1};
        vkUpdateDescriptorSets(stage, 1, &write, 1, &copy);
    }
    const auto pipeline = stage.canvas.pipeline({.fragment = masked_frag, .set_layout = descriptors.layout});
    const auto pool = stage.pool(1);
    const VkCommandBufferInheritanceInfo inheritance{
        .sType = VK_STRUCTURE_TYPE_COMMAND_BUFFER_INHERITANCE_INFO, .renderPass = stage.canvas.render_pass()};
    Commands secondary(
        stage, {.usage = VK_COMMAND_BUFFER_USAGE_RENDER_PASS_CONTINUE_BIT, .inheritance = &inheritance});
    kit::Canvas::bind(secondary, pipeline, {0, 0, side, side});
    vkCmdBindDescriptorSets(secondary, VK_PIPELINE_BIND_POINT_GRAPHICS, pipeline.layout, 0, 1,
                            &descriptors.set, 0, nullptr);
    vkCmdBeginQuery(secondary, pool, 0, VK_QUERY_CONTROL_PRECISE_BIT);
    vkCmdDraw(secondary, 6, 1, 0, 0);
    vkCmdEndQuery(secondary, pool, 0);
    VkCommandBuffer drawing = secondary.finish();
    Commands primary(stage);
    stage.canvas.begin(primary, VK_SUBPASS_CONTENTS_SECONDARY_COMMAND_BUFFERS);
    vkCmdExecuteCommands(primary, 1, &drawing);
    vkCmdEndRenderPass(primary);
    primary.finish();
    {
        const Buffer staging(stage, 4 * side * side);
        for (uint32_t i = 0; i < side * side; ++i)
            staging.at<uint32_t>(4 * i) = i % side <= i / side ? UINT32_MAX : 0;
        Commands upload(stage);
        const auto change_layout = [&](VkImageLayout from, VkImageLayout to) {
            const VkImageMemoryBarrier change{
                .sType = VK_STRUCTURE_TYPE_IMAGE_MEMORY_BARRIER,
                .srcAccessMask = VK_ACCESS_MEMORY_WRITE_BIT,
                .dstAccessMask = VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT,
                .oldLayout = from,
                .newLayout = to,
                .image = image,
                .subresourceRange = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1}};
            vkCmdPipelineBarrier(upload, all_commands_stage, all_commands_stage, 0, 0, nullptr, 0, nullptr, 1,
                                 &change);
        };
        change_layout(VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL);
        const VkBufferImageCopy region{0, 0, 0, {VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1}, {}, {side, side, 1}};
        vkCmdCopyBufferToImage(upload, staging, image, VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL, 1, &region);
        change_layout(VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL, VK_IMAGE_LAYOUT_SHADER_READ_ONLY_OPTIMAL);
        vkCmdResetQueryPool(upload, pool, 0, 1);
        stage.run(upload.finish());
    }
    stage.run(primary);
    expect(stage.read(pool, 1), {136});
}

// An event and two semaphores are signalled by one submission and waited for by the next.
void earlier_signals() {
    const Stage stage;
    const auto event = stage.event();
    const auto binary = stage.semaphore(VK_SEMAPHORE_TYPE_BINARY);
    const auto timeline = stage.semaphore();
    const auto pool = stage.pool(1);
    Commands first(stage), second(stage);
    vkCmdSetEvent(first, event, all_commands_stage);
    stage.submit(first.finish(), {.signal = {timeline, 7}});
    stage.submit(VK_NULL_HANDLE, {.signal = {binary}});
    stage.submit(VK_NULL_HANDLE, {.wait = {timeline, 7}});
    vkCmdWaitEvents(second, 1, event.address(), all_commands_stage, all_commands_stage, 0, nullptr, 0,
                    nullptr, 0, nullptr);
    stage.count(second, pool, 0, 120);
    stage.submit(second.finish(), {.wait = {binary}, .signal = {timeline, 8}});
    stage.wait({timeline, 8});
    expect(vkGetEventStatus(stage, event) == VK_EVENT_SET);
    expect(stage.read(pool, 1), {120});
}

// One copy takes a query of the first submission and one of the second. The former is a draw's instance
// count.
void earlier_query_feeds_a_draw() {
    const Stage stage;
    const auto counts = stage.pool(2), pool = stage.pool(1);
    const Buffer arguments = stage.arguments(1);
    Commands first(stage), second(stage);
    stage.count(first, counts, 0, 10);
    stage.run(first.finish());
    stage.count(second, counts, 1, 20);
    vkCmdCopyQueryPoolResults(second, counts, 0, 2, arguments, instance_count_offset, 64, wait_flag);
    barrier(second);
    stage.count_indirect(second, pool, 0, arguments);
    stage.run(second.finish());
    expect(stage.read(pool, 1), {1000});
}

// A buffer finds what the device wrote through one that is gone.
void earlier_buffer_in_the_same_memory() {
    const Stage stage;
    auto old_buffer = kit::unbound_buffer(stage, 256);
    const kit::Memory memory(stage, kit::requirements(stage, old_buffer), kit::device_local);
    check(vkBindBufferMemory(stage, old_buffer, memory, 0));
    {
        Commands fill(stage);
        const VkDrawIndirectCommand three = instances(3);
        vkCmdUpdateBuffer(fill, old_buffer, 0, sizeof three, &three);
        barrier(fill);
        stage.run(fill.finish());
    }
    old_buffer = {};
    stage.submit(VK_NULL_HANDLE);
    const auto buffer = kit::unbound_buffer(stage, 256);
    check(vkBindBufferMemory(stage, buffer, memory, 0));
    expect({stage.count_indirect_now(buffer)}, {300});
}

const Register earlier_state_scenes{
    {.name = "earlier_texture", .compared = 1, .values = {136}, .fault = lose_draws, .run = earlier_texture},
    {.name = "earlier_signals", .compared = 1, .events = 1, .values = {120}, .run = earlier_signals},
    {.name = "earlier_query_feeds_a_draw",
     .compared = 3,
     .values = {10, 20, 1000},
     .run = earlier_query_feeds_a_draw},
    {.name = "earlier_buffer_in_the_same_memory",
     .compared = 1,
     .values = {300},
     .run = earlier_buffer_in_the_same_memory},
};

}  // namespace
}  // namespace scenes
