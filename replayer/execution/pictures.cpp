#include "replayer/execution/pictures.hpp"

#include "common/text/text.hpp"
#include "format/schema/catalog.hpp"
#include "replayer/execution/pixels.hpp"
#include "replayer/execution/replay.hpp"

namespace vkreplay::replay {

namespace {

// Replay adds VK_IMAGE_USAGE_TRANSFER_SRC_BIT to such an image.
bool is_lasting_colour_target(VkImageUsageFlags usage) {
    return (usage & VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT) != 0 &&
           (usage & VK_IMAGE_USAGE_TRANSIENT_ATTACHMENT_BIT) == 0;
}

}  // namespace

Readback Pictures::read_back(Device& device, VkCommandBuffer commands, const View& view,
                             VkImageLayout layout) {
    const ImageInfo* found = replay_.model.objects().images.find(view.image);
    if (found == nullptr || layout == VK_IMAGE_LAYOUT_UNDEFINED) return {};
    const ImageInfo& info = *found;
    const uint32_t texel_size = convertible_texel_size(info.format);
    const bool readable = info.swapchain != ObjectId::null || is_lasting_colour_target(info.usage);
    if (texel_size == 0 || info.samples != VK_SAMPLE_COUNT_1_BIT || info.type != VK_IMAGE_TYPE_2D ||
        !readable || view.part.mipLevel >= std::min(info.levels, 32U)) {
        replay_.warn(fmt::format("no picture can be made of image {}, which is {} with {} samples",
                                 view.image, enum_type("VkFormat").text(info.format),
                                 static_cast<uint32_t>(info.samples)));
        return {};
    }
    const VkExtent3D level = info.extent_of(view.part.mipLevel);
    const VkExtent2D extent{level.width, level.height};
    Readback readback{
        std::make_shared<HostBuffer>(device.access, uint64_t{texel_size} * extent.width * extent.height),
        info.format, extent};
    auto* const image = replay_.objects.handle<VkImage>(view.image);
    const auto move = [&](VkImageLayout from, VkImageLayout to) {
        const VkImageMemoryBarrier barrier{
            VK_STRUCTURE_TYPE_IMAGE_MEMORY_BARRIER,
            nullptr,
            VK_ACCESS_MEMORY_WRITE_BIT,
            VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT,
            from,
            to,
            VK_QUEUE_FAMILY_IGNORED,
            VK_QUEUE_FAMILY_IGNORED,
            image,
            {VK_IMAGE_ASPECT_COLOR_BIT, view.part.mipLevel, 1, view.part.baseArrayLayer, 1}};
        device.vk(args::vkCmdPipelineBarrier{commands, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT,
                                             VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, 0, 0, nullptr, 0, nullptr, 1,
                                             &barrier});
    };
    move(layout, VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL);
    const VkBufferImageCopy region{0, 0, 0, view.part, {}, {extent.width, extent.height, 1}};
    device.vk(args::vkCmdCopyImageToBuffer{commands, image, VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL,
                                           readback.buffer->handle(), 1, &region});
    move(VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL, layout);
    barrier_to_transfer(device.vk, commands, VK_PIPELINE_STAGE_TRANSFER_BIT);
    return readback;
}

void Pictures::prepare(Flight& flight, const Work& work, std::span<const CommandBuffer* const> buffers) {
    if (replay_.request.frames && flight.presented != ObjectId::null) {
        ++frames_;
        VkCommandBuffer commands = flight.device->tap.begin(flight.queue.family, flight.collection);
        running_ =
            read_back(*flight.device, commands, {flight.presented, {VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1}},
                      VK_IMAGE_LAYOUT_GENERAL);
        flight.device->vk.check(args::vkEndCommandBuffer{commands});
    }
    if (replay_.request.picture_call == no_call) return;
    for (const CommandBuffer* buffer : buffers) {
        if (work.call == replay_.request.picture_submit && buffer->picture.readback.buffer)
            running_ = buffer->picture.readback;
    }
}

void Pictures::collect(Flight& flight) {
    if (!running_.buffer) return;
    replay_.submissions.await(flight);
    const Readback readback = std::exchange(running_, {});
    done_ = replay_.request.picture_call != no_call;
    replay_.events.picture(done_ ? 0 : frames_,
                           to_picture(readback.buffer->data(), readback.format, readback.extent));
}

void Pictures::end_pass() {
    CommandBuffer& buffer = replay_.buffer();
    const auto* state = replay_.model.command_buffers().find(replay_.call->dispatcher());
    if (!buffer.picture.wanted || state == nullptr || !state->pass || state->pass->suspends) return;
    const PassAttachment* output = state->pass->output();
    const ImageViewInfo* view =
        output != nullptr ? replay_.model.objects().image_views.find(output->view) : nullptr;
    if (view == nullptr) return;
    buffer.picture.wanted = false;
    const VkImageSubresourceRange& range = view->subresources;
    // Replay presents nothing, and keeps what would be presented in the general layout.
    const bool presentable = output->final_layout == VK_IMAGE_LAYOUT_PRESENT_SRC_KHR;
    buffer.picture.readback =
        read_back(*buffer.device, buffer.handle,
                  {view->image, {VK_IMAGE_ASPECT_COLOR_BIT, range.baseMipLevel, range.baseArrayLayer, 1}},
                  presentable ? VK_IMAGE_LAYOUT_GENERAL : output->final_layout);
}

void Pictures::add_hooks(ReplayHooks& hooks) {
    hooks.before.add<args::vkCreateImage>([](Replay&, auto& call) {
        auto& usage = const_cast<VkImageCreateInfo*>(call.pCreateInfo)->usage;
        if (is_lasting_colour_target(usage)) usage |= VK_IMAGE_USAGE_TRANSFER_SRC_BIT;
    });
    hooks.before.add<args::vkCmdExecuteCommands>([](Replay& replay, auto& call) {
        PictureRecording& primary = replay.buffer().picture;
        for (VkCommandBuffer handle : items(replay.recorded(call).pCommandBuffers, call.commandBufferCount)) {
            const CommandBuffer* secondary = replay.command_buffers.find(id_of(handle));
            if (secondary == nullptr) continue;
            primary.wanted = primary.wanted || secondary->picture.wanted;
            if (secondary->picture.readback.buffer) primary.readback = secondary->picture.readback;
        }
    });
    for_each_command([&](Cmd command) {
        if (ends_pass(command))
            hooks.after.add_for(command, [](Replay& replay, void*) { replay.pictures.end_pass(); });
        if (describe(command).kind != CommandKind::recording) return;
        hooks.before.add_for(command, [](Replay& replay, void*) {
            if (replay.call->index == replay.request.picture_call) replay.buffer().picture.wanted = true;
        });
    });
}

}  // namespace vkreplay::replay
