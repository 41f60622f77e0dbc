#include "replayer/execution/pictures.hpp"

#include "common/text/text.hpp"
#include "format/schema/catalog.hpp"
#include "format/schema/chain.hpp"
#include "replayer/execution/pixels.hpp"
#include "replayer/execution/replay.hpp"

namespace vkreplay::replay {

namespace {

// The first colour attachment of the last subpass that has one, or what that is resolved to.
template <class Info>
std::pair<uint32_t, VkImageLayout> shown_attachment(const Info& info) {
    uint32_t shown = VK_ATTACHMENT_UNUSED;
    for (const auto& subpass : items(info.pSubpasses, info.subpassCount)) {
        for (const auto* list : {subpass.pColorAttachments, subpass.pResolveAttachments}) {
            if (subpass.colorAttachmentCount != 0 && list != nullptr &&
                list->attachment < info.attachmentCount)
                shown = list->attachment;
        }
    }
    return {shown, shown != VK_ATTACHMENT_UNUSED && info.pAttachments != nullptr
                       ? info.pAttachments[shown].finalLayout
                       : VK_IMAGE_LAYOUT_UNDEFINED};
}

}  // namespace

void Pictures::add_image(ObjectId id, const VkImageCreateInfo& info) {
    if (replay_.request.frames || replay_.request.picture_call != no_call) images_[id] = info;
}

Readback Pictures::read_back(Device& device, VkCommandBuffer commands, const View& view,
                             VkImageLayout layout) {
    const auto found = images_.find(view.image);
    if (found == images_.end() || layout == VK_IMAGE_LAYOUT_UNDEFINED) return {};
    const VkImageCreateInfo& info = found->second;
    const uint32_t texel_size = convertible_texel_size(info.format);
    if (texel_size == 0 || info.samples != VK_SAMPLE_COUNT_1_BIT || info.imageType != VK_IMAGE_TYPE_2D ||
        (info.usage & VK_IMAGE_USAGE_TRANSFER_SRC_BIT) == 0 ||
        view.part.mipLevel >= std::min(info.mipLevels, 32U)) {
        replay_.warn(fmt::format("no picture can be made of image {}, which is {} with {} samples",
                                 view.image, enum_type("VkFormat").text(info.format),
                                 static_cast<uint32_t>(info.samples)));
        return {};
    }
    const VkExtent2D extent{std::max(info.extent.width >> view.part.mipLevel, 1U),
                            std::max(info.extent.height >> view.part.mipLevel, 1U)};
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

void Pictures::begin_pass(const VkRenderPassBeginInfo& info) {
    const auto [index, layout] = passes_[id_of(info.renderPass)];
    std::span<const VkImageView> views = framebuffers_[id_of(info.framebuffer)];
    const auto* given = find_link<VkRenderPassAttachmentBeginInfo>(
        info.pNext, VK_STRUCTURE_TYPE_RENDER_PASS_ATTACHMENT_BEGIN_INFO);
    if (given != nullptr && given->attachmentCount != 0)
        views = items(given->pAttachments, given->attachmentCount);
    PictureRecording& recording = replay_.buffer().picture;
    recording.view = index < views.size() ? id_of(views[index]) : ObjectId::null;
    recording.layout = layout;
}

void Pictures::end_pass() {
    CommandBuffer& buffer = replay_.buffer();
    const auto view = views_.find(buffer.picture.view);
    if (!buffer.picture.wanted || view == views_.end()) return;
    buffer.picture.wanted = false;
    buffer.picture.readback = read_back(*buffer.device, buffer.handle, view->second, buffer.picture.layout);
}

void Pictures::add_hooks(ReplayHooks& hooks) {
    hooks.before.add<args::vkCreateImage>([](Replay& replay, auto& call) {
        auto& usage = const_cast<VkImageCreateInfo*>(call.pCreateInfo)->usage;
        const VkImageUsageFlags kind =
            usage & (VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT | VK_IMAGE_USAGE_TRANSIENT_ATTACHMENT_BIT);
        if (kind == VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT) usage |= VK_IMAGE_USAGE_TRANSFER_SRC_BIT;
        replay.pictures.add_image(id_of(*replay.recorded(call).pImage), *call.pCreateInfo);
    });
    hooks.before.add<args::vkCreateImageView>([](Replay& replay, auto& call) {
        const auto& recorded = replay.recorded(call);
        const VkImageSubresourceRange& range = recorded.pCreateInfo->subresourceRange;
        replay.pictures.views_[id_of(*recorded.pView)] = {
            id_of(recorded.pCreateInfo->image),
            {VK_IMAGE_ASPECT_COLOR_BIT, range.baseMipLevel, range.baseArrayLayer, 1}};
    });
    hooks.before.add<args::vkCreateFramebuffer>([](Replay& replay, auto& call) {
        const auto& recorded = replay.recorded(call);
        const auto views = items(recorded.pCreateInfo->pAttachments, recorded.pCreateInfo->attachmentCount);
        replay.pictures.framebuffers_[id_of(*recorded.pFramebuffer)].assign(views.begin(), views.end());
    });
    hooks.before.add<args::vkCreateRenderPass, args::vkCreateRenderPass2>([](Replay& replay, auto& call) {
        replay.pictures.passes_[id_of(*replay.recorded(call).pRenderPass)] =
            shown_attachment(*call.pCreateInfo);
    });
    hooks.before.add<args::vkCmdBeginRenderPass, args::vkCmdBeginRenderPass2>([](Replay& replay, auto& call) {
        replay.pictures.begin_pass(*replay.recorded(call).pRenderPassBegin);
    });
    hooks.before.add<args::vkCmdBeginRendering>([](Replay& replay, auto& call) {
        const VkRenderingInfo& info = *call.pRenderingInfo;
        PictureRecording& recording = replay.buffer().picture;
        recording.view = ObjectId::null;
        if (info.colorAttachmentCount == 0 || info.pColorAttachments == nullptr ||
            (info.flags & VK_RENDERING_SUSPENDING_BIT) != 0)
            return;
        const VkRenderingAttachmentInfo& target = *replay.recorded(call).pRenderingInfo->pColorAttachments;
        const bool resolved = target.resolveImageView != VK_NULL_HANDLE;
        recording.view = id_of(resolved ? target.resolveImageView : target.imageView);
        recording.layout =
            resolved ? info.pColorAttachments->resolveImageLayout : info.pColorAttachments->imageLayout;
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
