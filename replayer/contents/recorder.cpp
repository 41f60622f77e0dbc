#include "replayer/contents/recorder.hpp"

#include <algorithm>

#include "common/text/text.hpp"
#include "common/vulkan/image_commands.hpp"
#include "format/schema/chain.hpp"
#include "replayer/execution/replay.hpp"

namespace vkreplay::replay {

namespace {

using ScopeKind = ContentsScope::Kind;

constexpr uint64_t most_snapshot_bytes = uint64_t{1} << 30;

std::optional<uint32_t> fill_of(const ContentsScope& scope) {
    if (scope.fill == ContentsScope::Fill::as_they_come) return std::nullopt;
    return scope.fill == ContentsScope::Fill::ones ? 1 : 0;
}

}  // namespace

ContentRecorder::ContentRecorder(Replay& replay, const contents::DeviceWrites& writes)
    : images(replay),
      fill(fill_of(replay.request.contents)),
      replay_(replay),
      request_(replay.request.contents),
      writes_(writes),
      passes_(replay, images, fill) {
    add_object_handlers();
    if (!fill) return;
    add_pass_handlers();
    add_transfer_handlers();
}

ContentRecorder::Recorded& ContentRecorder::current() {
    const ObjectId id = replay_.call->dispatcher();
    Recorded& recorded = buffers_[id];
    if (recorded.target.device != nullptr) return recorded;
    const CommandBuffer& buffer = replay_.buffer();
    const auto* state = replay_.model.command_buffers().find(id);
    recorded.pool = buffer.pool;
    recorded.target = {buffer.device, buffer.handle,
                       buffer.device->description.family(buffer.device->family_for(buffer.family)).queueFlags,
                       state != nullptr && state->secondary};
    return recorded;
}

template <class Test>
void ContentRecorder::release(const Test& test) {
    std::erase_if(buffers_, [&](const auto& entry) {
        const bool gone = test(entry.second);
        if (gone) bytes_ -= entry.second.bytes;
        return gone;
    });
}

bool ContentRecorder::empties_queries() const {
    const auto found = buffers_.find(replay_.call->dispatcher());
    return !request_.cuts.empty() && found != buffers_.end() && found->second.pass.call == request_.first;
}

const Snapshot* ContentRecorder::snapshot(ObjectId buffer, uint32_t index) const {
    const auto found = buffers_.find(buffer);
    return found != buffers_.end() && index < found->second.snapshots.size() ? &found->second.snapshots[index]
                                                                             : nullptr;
}

void ContentRecorder::add_object_handlers() {
    before_.add<args::vkBeginCommandBuffer, args::vkResetCommandBuffer, args::vkFreeCommandBuffers>(
        [](ContentRecorder& self, auto& call) {
            const auto& recorded = self.replay_.recorded(call);
            const auto release_one = [&](VkCommandBuffer buffer) {
                if (const auto gone = self.buffers_.extract(id_of(buffer)))
                    self.bytes_ -= gone.mapped().bytes;
            };
            if constexpr (requires { call.pCommandBuffers; }) {
                for (VkCommandBuffer buffer : items(recorded.pCommandBuffers, recorded.commandBufferCount))
                    release_one(buffer);
            } else {
                release_one(recorded.commandBuffer);
            }
        });
    before_.add<args::vkResetCommandPool, args::vkDestroyCommandPool>([](ContentRecorder& self, auto& call) {
        const ObjectId pool = id_of(self.replay_.recorded(call).commandPool);
        self.release([&](const Recorded& it) { return it.pool == pool; });
    });
    before_.add<args::vkDestroyDevice>([](ContentRecorder& self, auto&) {
        const Device* device = self.replay_.device;
        // The trace's other devices may live on in this one.
        if (self.replay_.survey.shared.shares_memory(self.replay_.call->dispatcher()) &&
            ++self.sharing_destroyed_ < self.replay_.survey.shared.sharing_devices())
            return;
        self.release([&](const Recorded& it) { return it.target.device == device; });
        self.passes_.forget(*device);
        self.images.forget(*device);
    });
    before_.add<args::vkCreateBuffer>([](ContentRecorder&, auto& call) {
        constexpr VkBufferUsageFlags transfers =
            VK_BUFFER_USAGE_TRANSFER_SRC_BIT | VK_BUFFER_USAGE_TRANSFER_DST_BIT;
        VkBufferCreateInfo& info = editable(call.pCreateInfo);
        info.usage |= transfers;
#ifdef VK_KHR_maintenance5
        if (auto* wide = find_own_link<VkBufferUsageFlags2CreateInfoKHR>(
                info.pNext, VK_STRUCTURE_TYPE_BUFFER_USAGE_FLAGS_2_CREATE_INFO_KHR))
            wide->usage |= transfers;
#endif
    });
    if (!fill) return;
    before_.add<args::vkCreateImage>([](ContentRecorder& self, auto& call) {
        self.images.prepare(id_of(*self.replay_.recorded(call).pImage), editable(call.pCreateInfo));
    });
    before_.add<args::vkDestroyImage>([](ContentRecorder& self, auto& call) {
        self.images.remove(id_of(self.replay_.recorded(call).image));
    });
    // Images are no longer transient, and an imageless framebuffer must say the same.
    before_.add<args::vkCreateFramebuffer>([](ContentRecorder&, auto& call) {
        const auto* list = find_link<VkFramebufferAttachmentsCreateInfo>(
            call.pCreateInfo->pNext, VK_STRUCTURE_TYPE_FRAMEBUFFER_ATTACHMENTS_CREATE_INFO);
        if (list == nullptr) return;
        for (const auto& image : items(list->pAttachmentImageInfos, list->attachmentImageInfoCount))
            editable(&image).usage &= ~VK_IMAGE_USAGE_TRANSIENT_ATTACHMENT_BIT;
    });
    before_.add<args::vkCreateImageView>([](ContentRecorder&, auto& call) {
        if (auto* usage = find_own_link<VkImageViewUsageCreateInfo>(
                call.pCreateInfo->pNext, VK_STRUCTURE_TYPE_IMAGE_VIEW_USAGE_CREATE_INFO))
            usage->usage &= ~VK_IMAGE_USAGE_TRANSIENT_ATTACHMENT_BIT;
    });
}

void ContentRecorder::add_pass_handlers() {
    after_.add<args::vkCreateRenderPass, args::vkCreateRenderPass2>([](ContentRecorder& self, auto& call) {
        if (call.result == VK_SUCCESS) self.passes_.create(call);
    });
    before_.add<args::vkDestroyRenderPass>([](ContentRecorder& self, auto& call) {
        self.passes_.destroy(id_of(self.replay_.recorded(call).renderPass));
    });
    before_.add<args::vkCmdBeginRenderPass, args::vkCmdBeginRenderPass2, args::vkCmdBeginRendering>(
        [](ContentRecorder& self, auto& call) {
            const auto* state = self.replay_.model.command_buffers().find(self.replay_.call->dispatcher());
            if (state == nullptr || !state->pass) return;
            Recorded& recorded = self.current();
            const auto& given = self.replay_.recorded(call);
            if constexpr (requires { call.pRenderingInfo; }) {
                recorded.pass =
                    self.passes_.begin(*state->pass, *given.pRenderingInfo, editable(call.pRenderingInfo));
            } else {
                recorded.pass = self.passes_.begin(recorded.target, *state->pass,
                                                   id_of(given.pRenderPassBegin->renderPass),
                                                   editable(call.pRenderPassBegin));
            }
        });
    after_.add<args::vkCmdBeginRenderPass, args::vkCmdBeginRenderPass2, args::vkCmdNextSubpass,
               args::vkCmdNextSubpass2>([](ContentRecorder& self, auto& call) {
        OpenPass& pass = self.current().pass;
        if constexpr (!requires { call.pRenderPassBegin; }) ++pass.subpass;
        if constexpr (requires { call.contents; }) {
            pass.contents = call.contents;
        } else {
            pass.contents = call.pSubpassBeginInfo->contents;
        }
    });
    after_.add<args::vkCmdBeginQuery, args::vkCmdBeginQueryIndexedEXT>([](ContentRecorder& self, auto& call) {
        if (!self.empties_queries()) return;
        const Dispatch& vk = self.replay_.device->vk;
        if constexpr (requires { call.index; }) {
            if (call.index != 0)
                return vk(args::vkCmdEndQueryIndexedEXT{call.commandBuffer, call.queryPool, call.query,
                                                        call.index});
        }
        vk(args::vkCmdEndQuery{call.commandBuffer, call.queryPool, call.query});
    });
    after_.add<args::vkCmdExecuteCommands>([](ContentRecorder& self, auto& call) {
        Recorded& primary = self.current();
        for (VkCommandBuffer handle :
             items(self.replay_.recorded(call).pCommandBuffers, call.commandBufferCount)) {
            const auto found = self.buffers_.find(id_of(handle));
            if (found == self.buffers_.end() || &found->second == &primary) continue;
            for (const auto* list : {&found->second.pass_writes, &found->second.bound_writes})
                primary.pass_writes.insert(primary.pass_writes.end(), list->begin(), list->end());
        }
    });
}

template <class Barrier>
void ContentRecorder::fill_after(const Barrier* recorded, const Barrier* translated, uint32_t count) {
    for (uint32_t i = 0; recorded != nullptr && i < count; ++i) {
        const Barrier& barrier = translated[i];
        if (barrier.oldLayout != VK_IMAGE_LAYOUT_UNDEFINED ||
            barrier.srcQueueFamilyIndex != barrier.dstQueueFamilyIndex || current().pass.call != no_call)
            continue;
        std::vector<ImagePart> parts;
        images.add_parts(id_of(recorded[i].image), barrier.subresourceRange, barrier.newLayout, parts);
        for (const ImagePart& part : parts) images.fill(current().target, part, fill.value_or(0));
    }
}

void ContentRecorder::add_transfer_handlers() {
    after_.add<args::vkCmdPipelineBarrier, args::vkCmdWaitEvents>([](ContentRecorder& self, auto& call) {
        self.fill_after(self.replay_.recorded(call).pImageMemoryBarriers, call.pImageMemoryBarriers,
                        call.imageMemoryBarrierCount);
    });
    after_.add<args::vkCmdPipelineBarrier2>([](ContentRecorder& self, auto& call) {
        self.fill_after(self.replay_.recorded(call).pDependencyInfo->pImageMemoryBarriers,
                        call.pDependencyInfo->pImageMemoryBarriers,
                        call.pDependencyInfo->imageMemoryBarrierCount);
    });
    before_.add<args::vkCmdCopyImage, args::vkCmdBlitImage, args::vkCmdCopyBufferToImage,
                args::vkCmdResolveImage>(
        [](ContentRecorder& self, auto& call) { self.written_layout_ = call.dstImageLayout; });
    before_.add<args::vkCmdClearColorImage, args::vkCmdClearDepthStencilImage>(
        [](ContentRecorder& self, auto& call) { self.written_layout_ = call.imageLayout; });
    before_.add<args::vkCmdCopyImage2>([](ContentRecorder& self, auto& call) {
        self.written_layout_ = call.pCopyImageInfo->dstImageLayout;
    });
    before_.add<args::vkCmdBlitImage2>([](ContentRecorder& self, auto& call) {
        self.written_layout_ = call.pBlitImageInfo->dstImageLayout;
    });
    before_.add<args::vkCmdCopyBufferToImage2>([](ContentRecorder& self, auto& call) {
        self.written_layout_ = call.pCopyBufferToImageInfo->dstImageLayout;
    });
    before_.add<args::vkCmdResolveImage2>([](ContentRecorder& self, auto& call) {
        self.written_layout_ = call.pResolveImageInfo->dstImageLayout;
    });
}

void ContentRecorder::before(void* arguments) {
    // Shaders write an image only in this layout.
    written_layout_ =
        replay_.call->info().traits.runs_shaders() ? VK_IMAGE_LAYOUT_GENERAL : VK_IMAGE_LAYOUT_UNDEFINED;
    before_.run(replay_.call->command, *this, arguments);
}

void ContentRecorder::after(void* arguments) {
    const Call& call = *replay_.call;
    after_.run(call.command, *this, arguments);
    if (!fill || call.info().kind != CommandKind::recording) return;
    if (request_.kind >= ScopeKind::outputs) follow_outputs();
    if (ends_pass(call.command)) end_pass();
    if (std::binary_search(request_.cuts.begin(), request_.cuts.end(), call.index)) cut_pass();
}

bool ContentRecorder::wants_outputs(CallIndex call) const {
    return request_.kind == ScopeKind::one_pass
               ? call == request_.first
               : request_.kind == ScopeKind::outputs && call >= request_.first;
}

void ContentRecorder::follow_outputs() {
    const Call& call = *replay_.call;
    const Traits& traits = call.info().traits;
    if (!traits.runs_shaders() && traits.task != Task::transfer && traits.task != Task::state) return;
    std::vector<ResourceAccess> writes = writes_.writes_of(call);
    const auto* state = replay_.model.command_buffers().find(call.dispatcher());
    if (writes.empty() || state == nullptr) return;
    if (!state->in_pass && traits.task != Task::state) {
        if (wants_outputs(call.index)) read_writes(call.index, {}, writes);
        return;
    }
    std::vector<ResourceAccess>& list =
        traits.task == Task::state ? current().bound_writes : current().pass_writes;
    list.insert(list.end(), writes.begin(), writes.end());
}

void ContentRecorder::end_pass() {
    Recorded& recorded = current();
    // Nothing may come between a suspended pass and its resumption.
    if (!recorded.pass.suspends) {
        if (request_.kind == ScopeKind::with_attachments || wants_outputs(recorded.pass.call))
            read_pass(recorded.pass.call);
        passes_.discard(recorded.target, recorded.pass);
        recorded.pass_writes.clear();
    }
    recorded.pass = {};
}

void ContentRecorder::cut_pass() {
    const Recorded& recorded = current();
    if (!recorded.pass.arena) return;
    ContentPasses::interrupt(recorded.target, recorded.pass);
    read_pass(replay_.call->index);
    full_barrier(recorded.target.device->vk, recorded.target.handle);
    ContentPasses::resume(recorded.target, recorded.pass);
}

void ContentRecorder::read_pass(CallIndex call) {
    const Recorded& recorded = current();
    std::vector<ResourceAccess> writes = recorded.pass_writes;
    writes.insert(writes.end(), recorded.bound_writes.begin(), recorded.bound_writes.end());
    written_layout_ = VK_IMAGE_LAYOUT_GENERAL;
    read_writes(call, recorded.pass.attachments, writes);
}

Snapshot ContentRecorder::take(CopyTarget& target, const ImagePart& part, bool has_room) {
    const char* aspect = part.aspect == VK_IMAGE_ASPECT_DEPTH_BIT     ? "depth"
                         : part.aspect == VK_IMAGE_ASPECT_STENCIL_BIT ? "stencil"
                                                                      : "colour";
    Snapshot snapshot{images.describe(part), fmt::format("image {} {}", part.image, aspect)};
    if (part.level != 0) snapshot.place += fmt::format(" level {}", part.level);
    if (part.layer != 0) snapshot.place += fmt::format(" layer {}", part.layer);
    if (!has_room || snapshot.content.size > most_snapshot_bytes) {
        snapshot.content.problem = ContentProblem::too_large;
        return snapshot;
    }
    snapshot.space = target.device->tap.take_for_texels(target.spare, snapshot.content.size);
    if (!images.copy(target, part, snapshot.space)) snapshot.content.problem = ContentProblem::unreadable;
    return snapshot;
}

void ContentRecorder::read_writes(CallIndex call, std::vector<ImagePart> parts,
                                  const std::vector<ResourceAccess>& writes) {
    CopyTarget& target = current().target;
    std::map<ObjectId, IntervalSet> buffers;
    for (const ResourceAccess& write : writes) {
        const auto id = static_cast<ObjectId>(write.handle);
        if (write.target == ResourceAccess::Target::image)
            images.add_parts(id, write.subresources, written_layout_, parts);
        else if (replay_.objects.find(id).handle != 0)
            buffers[id].add(write.bytes);
    }
    for (auto part = parts.begin(); part != parts.end(); ++part) {
        if (std::none_of(parts.begin(), part, [&](const ImagePart& it) { return it.same_place(*part); }))
            keep(call, take(target, *part, bytes_ + images.describe(*part).size <= most_snapshot_bytes));
    }
    if (buffers.empty()) return;
    const Dispatch& vk = target.device->vk;
    full_barrier(vk, target.handle);
    for (const auto& entry : buffers) {
        const ObjectId id = entry.first;
        entry.second.for_each([&](Range bytes) {
            Snapshot snapshot{.place = fmt::format("buffer {} offset {}", id, bytes.begin)};
            writes_.describe({id, false, bytes}, snapshot.content);
            snapshot.content.size = bytes.size();
            if (bytes_ + bytes.size() <= most_snapshot_bytes) {
                snapshot.space = target.device->tap.take_for_texels(target.spare, bytes.size());
                const VkBufferCopy region{bytes.begin, snapshot.space.offset, bytes.size()};
                vk(args::vkCmdCopyBuffer{target.handle, replay_.objects.handle<VkBuffer>(id),
                                         snapshot.space.buffer, 1, &region});
            } else {
                snapshot.content.problem = ContentProblem::too_large;
            }
            keep(call, std::move(snapshot));
        });
    }
    full_barrier(vk, target.handle);
}

void ContentRecorder::keep(CallIndex call, Snapshot snapshot) {
    Recorded& recorded = current();
    snapshot.content.call = call;
    snapshot.content.cut = recorded.pass.call != no_call && !ends_pass(replay_.call->command);
    if (snapshot.content.cut) snapshot.place += " cut";
    recorded.bytes += snapshot.space.size;
    bytes_ += snapshot.space.size;
    replay_.model.command_buffers().mark(*replay_.call, static_cast<uint32_t>(recorded.snapshots.size()),
                                         mark_owner);
    recorded.snapshots.push_back(std::move(snapshot));
}

}  // namespace vkreplay::replay
