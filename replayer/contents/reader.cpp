#include "replayer/contents/reader.hpp"

#include <algorithm>

#include "analysis/contents/content_set.hpp"
#include "common/text/text.hpp"
#include "common/vulkan/image_commands.hpp"
#include "common/vulkan/resources.hpp"
#include "common/vulkan/texels.hpp"
#include "format/container/blob.hpp"
#include "format/schema/wire.hpp"
#include "replayer/execution/replay.hpp"

namespace vkreplay::replay {

namespace {

using AskedFor = ContentsScope::Kind;

// A larger range becomes several contents.
constexpr uint64_t largest_readback = 16 << 20;

std::string submit_text(const Work& work) {
    return work.index != 0 ? fmt::format("submit {} batch {}", work.call, work.index)
                           : fmt::format("submit {}", work.call);
}

}  // namespace

// The trace lacks the program's pointers, so each region is copied on its own, tightly packed.
template <class Copy>
void ContentReader::read_host_copy(const Copy& call) {
    if (request_.kind != AskedFor::visible && request_.kind != AskedFor::with_attachments) return;
    const ObjectId id = id_of(replay_.recorded(call).pCopyImageToMemoryInfo->srcImage);
    const ImageInfo* image = replay_.model.objects().images.find(id);
    auto info = *call.pCopyImageToMemoryInfo;
    const auto regions = items(info.pRegions, info.regionCount);
    for (size_t i = 0; image != nullptr && i < regions.size(); ++i) {
        auto region = regions[i];
        const VkImageSubresourceLayers& part = region.imageSubresource;
        const RegionShape shape = region_shape(image->format, part.aspectMask, region.imageExtent);
        const Range layers = Range::sized(part.baseArrayLayer, part.layerCount) & Range{0, image->layers};
        const double size = static_cast<double>(shape.row_bytes) * static_cast<double>(shape.rows) *
                            static_cast<double>(shape.slices) * static_cast<double>(layers.size());
        Content content{{.source = ContentSource::readback,
                         .call = replay_.call->index,
                         .object = id,
                         .linear_image = true}};
        content.key = fmt::format("readback {} image {} region {}", content.call, id, i);
        content.name = replay_.model.objects().name_of(id);
        if (size == 0 || size > static_cast<double>(largest_blob) ||
            !replay_.device->vk.template has<Copy>()) {
            content.problem = ContentProblem::unreadable;
            send(content, {});
            continue;
        }
        content.size = static_cast<uint64_t>(size);
        bytes_.assign(content.size, 0);
        region.pHostPointer = bytes_.data();
        region.memoryRowLength = region.memoryImageHeight = 0;
        info.flags = 0;
        info.regionCount = 1;
        info.pRegions = &region;
        replay_.device->vk.check(Copy{call.device, &info});
        TexelFormat(copied_format(image->format, part.aspectMask)).clear_undefined(bytes_, false);
        send(content, bytes_);
    }
}

ContentReader::ContentReader(Replay& replay)
    : replay_(replay), request_(replay.request.contents), writes_(replay.model), recorder_(replay, writes_) {
    after_.add<args::vkGetBufferDeviceAddress>([](ContentReader& self, auto& call) {
        const auto& recorded = self.replay_.recorded(call);
        const BufferInfo* buffer = self.replay_.model.objects().buffers.find(id_of(recorded.pInfo->buffer));
        for (const uint64_t address : {recorded.result, call.result}) {
            if (buffer != nullptr && address != 0) self.addresses_.add(Range::sized(address, buffer->size));
        }
    });
#ifdef VK_EXT_host_image_copy
    after_.add<args::vkCopyImageToMemoryEXT>(
        [](ContentReader& self, auto& call) { self.read_host_copy(call); });
#endif
    after_.add<args::vkCreateSwapchainKHR>([](ContentReader& self, auto& call) {
        if (call.pCreateInfo->compositeAlpha == VK_COMPOSITE_ALPHA_OPAQUE_BIT_KHR)
            self.opaque_swapchains_.insert(id_of(*self.replay_.recorded(call).pSwapchain));
    });
    after_.add<args::vkAllocateMemory>([](ContentReader& self, auto& call) {
        const auto& recorded = self.replay_.recorded(call);
        const VkPhysicalDeviceMemoryProperties& memory = self.replay_.survey.recorded->memory();
        const uint32_t type = recorded.pAllocateInfo->memoryTypeIndex;
        if (type < std::min<uint32_t>(memory.memoryTypeCount, VK_MAX_MEMORY_TYPES) &&
            (memory.memoryTypes[type].propertyFlags & VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT) != 0)
            self.cleared_memory_.insert(id_of(*recorded.pMemory));
    });
    after_.add<args::vkFreeMemory>([](ContentReader& self, auto& call) {
        self.cleared_memory_.erase(id_of(self.replay_.recorded(call).memory));
        self.used_memory_.erase(id_of(self.replay_.recorded(call).memory));
    });
    after_.add<args::vkBindBufferMemory>([](ContentReader& self, auto& call) {
        self.note_binding(id_of(self.replay_.recorded(call).buffer));
    });
    after_.add<args::vkBindImageMemory>(
        [](ContentReader& self, auto& call) { self.note_binding(id_of(self.replay_.recorded(call).image)); });
    after_.add<args::vkBindBufferMemory2>([](ContentReader& self, auto& call) {
        for (const auto& info : items(self.replay_.recorded(call).pBindInfos, call.bindInfoCount))
            self.note_binding(id_of(info.buffer));
    });
    after_.add<args::vkBindImageMemory2>([](ContentReader& self, auto& call) {
        for (const auto& info : items(self.replay_.recorded(call).pBindInfos, call.bindInfoCount))
            self.note_binding(id_of(info.image));
    });
}

bool ContentReader::arriving() {
    const Call& call = *replay_.call;
    if (call.is_note()) return true;
    if (call.index <= request_.last_submit) {
        if (call.command == Cmd::vkQueueSubmit) awaited_ += batches_of(call.as<args::vkQueueSubmit>()).size();
        if (call.command == Cmd::vkQueueSubmit2)
            awaited_ += batches_of(call.as<args::vkQueueSubmit2>()).size();
    }
    if (call.command == Cmd::vkQueuePresentKHR) note_present(call.as<args::vkQueuePresentKHR>());
    if (call.info().traits.ends(Scope::query) && recorder_.empties_queries()) {
        replay_.model.apply(call);
        return false;
    }
    return !std::binary_search(request_.left_out.begin(), request_.left_out.end(), call.index);
}

void ContentReader::before(void* arguments) {
    arguments_ = arguments;
    recorder_.before(arguments);
}

void ContentReader::applied() {
    const Call& call = *replay_.call;
    writes_.apply(call);
    if (OpaqueBytes::are_returned_by(call.command)) {
        // Tables keep the recorded handles, while descriptors are replaced.
        opaque_.add(call.command, call.arguments());
        if (arguments_ != nullptr) opaque_.add(call.command, arguments_);
    }
    if (void* arguments = std::exchange(arguments_, nullptr)) {
        recorder_.after(arguments);
        after_.run(call.command, *this, arguments);
    }
    if (call.command == Cmd::DeviceWrite && request_.kind == AskedFor::recorded)
        read_recorded(call.as<args::DeviceWrite>());
}

bool ContentReader::done() const {
    return replay_.call != nullptr && !replay_.call->is_note() &&
           replay_.call->index >= request_.last_submit && awaited_ == 0;
}

void ContentReader::note_present(const args::vkQueuePresentKHR& call) {
    if (request_.kind >= AskedFor::outputs || request_.only_raw_ranges) return;
    Presented& presented = presents_[replay_.call->index] = {++frames_};
    const VkPresentInfoKHR& info = *call.pPresentInfo;
    for (uint32_t i = 0;
         info.pSwapchains != nullptr && info.pImageIndices != nullptr && i < info.swapchainCount; ++i) {
        const ObjectId id = id_of(info.pSwapchains[i]);
        const SwapchainInfo* swapchain = replay_.model.objects().swapchains.find(id);
        const bool known = swapchain != nullptr && info.pImageIndices[i] < swapchain->images.size();
        presented.images.emplace_back(known ? swapchain->images[info.pImageIndices[i]] : ObjectId::null,
                                      opaque_swapchains_.contains(id));
    }
}

// Under capture, all memory that the host could map starts as zeros. Here only what it does map has been
// cleared.
void ContentReader::note_binding(ObjectId resource) {
    const BufferInfo* buffer = replay_.model.objects().buffers.find(resource);
    const ImageInfo* image = replay_.model.objects().images.find(resource);
    if (buffer == nullptr && image == nullptr) return;
    const MemoryBinding binding = buffer != nullptr ? buffer->binding : image->binding;
    const ObjectId memory = replay_.survey.shared.origin_of(binding.memory);
    const AllocationPlan& plan = replay_.survey.memory.of(memory);
    const std::optional<uint32_t> value = cleared_memory_.contains(memory) ? 0U : recorder_.fill;
    if (!value || memory == ObjectId::null || plan.mapped || plan.sparse) return;
    const Range bytes = buffer != nullptr ? buffer->bytes() : image->bytes();
    IntervalSet& used = used_memory_[memory];
    used.for_each_gap(bytes, [&](Range gap) {
        const Range words{align_up(gap.begin - bytes.begin, 4), align_down(gap.end - bytes.begin, 4)};
        if (buffer != nullptr && !words.empty()) fresh_.push_back({resource, words, *value});
    });
    used.add(bytes);
}

void ContentReader::executing(const Step& step, const Work& work) {
    if (step.kind != Step::Kind::mark) return;
    Pending& pending = pending_[work.id];
    writes_.execute(step, work, pending.written);
    if (step.flags != ContentRecorder::mark_owner ||
        (request_.kind == AskedFor::one_pass && work.call != request_.last_submit))
        return;
    const Snapshot* snapshot = recorder_.snapshot(work.cursor.recording().buffer, step.first);
    if (snapshot == nullptr) return;
    Content& content = pending.snapshots.emplace_back(*snapshot).content;
    content.submit = work.call;
    content.key = fmt::format("{} {} {} {}", source_name(content.source), content.call, submit_text(work),
                              snapshot->place);
    if (const Labels& labels = replay_.model.labels(work)) content.labels = *labels;
    if (content.is_image()) return;
    const auto [memory, range] =
        writes_.place_of({content.object, false, Range::sized(content.offset, content.size)});
    content.holes = writes_.holes_in(memory, range);
}

template <class Record>
void ContentReader::run_now(const Flight& flight, const Record& record) {
    Device& device = *flight.device;
    Tap::Collection collection;
    CopyTarget target{&device, device.tap.begin(flight.queue.family, collection),
                      device.description.family(flight.queue.family).queueFlags};
    record(target);
    device.vk.check(args::vkEndCommandBuffer{target.handle});
    const VkSubmitInfo info{
        .sType = VK_STRUCTURE_TYPE_SUBMIT_INFO, .commandBufferCount = 1, .pCommandBuffers = &target.handle};
    VkFence fence = device.take_fence();
    device.vk.check(args::vkQueueSubmit{flight.queue.handle, 1, &info, fence});
    device.wait(fence);
}

void ContentReader::prepare(const Flight& flight) {
    constexpr VkQueueFlags can_fill = VK_QUEUE_GRAPHICS_BIT | VK_QUEUE_COMPUTE_BIT | VK_QUEUE_TRANSFER_BIT;
    if (fresh_.empty()) return;
    const auto is_here = [&](const auto& entry) {
        const Device* device = replay_.objects.find(entry.buffer).device;
        return device == flight.device || device == nullptr;
    };
    if ((flight.device->description.family(flight.queue.family).queueFlags & can_fill) != 0) {
        run_now(flight, [&](const CopyTarget& target) {
            for (const auto& entry : fresh_) {
                auto* const buffer = replay_.objects.handle<VkBuffer>(entry.buffer);
                if (buffer == VK_NULL_HANDLE || !is_here(entry)) continue;
                flight.device->vk(args::vkCmdFillBuffer{target.handle, buffer, entry.words.begin,
                                                        entry.words.size(), entry.value});
            }
            full_barrier(flight.device->vk, target.handle);
        });
    }
    std::erase_if(fresh_, is_here);
}

void ContentReader::collect(Flight& flight, const Work& work) {
    replay_.submissions.await(flight);
    const bool is_submit = flight.command == Cmd::vkQueueSubmit || flight.command == Cmd::vkQueueSubmit2;
    if (is_submit && work.call <= request_.last_submit && awaited_ != 0) --awaited_;
    if (flight.command == Cmd::vkQueuePresentKHR) read_frames(flight, work);
    auto pending = pending_.extract(work.id);
    if (!pending) return;
    // A command buffer that runs twice in a batch leaves only its last copies.
    std::set<std::string> sent;
    for (Snapshot& snapshot : pending.mapped().snapshots) {
        if (!sent.insert(snapshot.content.key).second) continue;
        send(snapshot.content, {snapshot.space.data, snapshot.space.size});
    }
    if (request_.kind == AskedFor::visible || request_.kind == AskedFor::with_attachments)
        read_mapped(flight, work, pending.mapped().written);
}

void ContentReader::read_frames(const Flight& flight, const Work& work) {
    const auto presented = presents_.extract(work.call);
    for (uint32_t i = 0; presented && i < presented.mapped().images.size(); ++i) {
        const auto [image, opaque] = presented.mapped().images[i];
        std::vector<ImagePart> parts;
        recorder_.images.add_parts(image, {VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, VK_REMAINING_ARRAY_LAYERS},
                                   VK_IMAGE_LAYOUT_GENERAL, parts);
        if (parts.empty()) continue;
        Snapshot snapshot;
        run_now(flight, [&](CopyTarget& target) { snapshot = recorder_.take(target, parts[0]); });
        Content& content = snapshot.content;
        content.source = ContentSource::frame;
        content.call = content.submit = work.call;
        content.frame = presented.mapped().number;
        content.opaque = opaque;
        content.key = frame_key(work.call, i);
        send(content, {snapshot.space.data, snapshot.space.size});
    }
}

void ContentReader::read_mapped(const Flight& flight, const Work& work,
                                const std::vector<contents::Written>& written) {
    struct Resource {
        IntervalSet bytes;
        std::vector<const contents::Written*> writes;
    };
    std::map<ObjectId, Resource> resources;
    for (const contents::Written& write : written) {
        const ObjectId memory = writes_.place_of(write).first;
        if (write.is_query_copy || memory == ObjectId::null ||
            !replay_.survey.memory.of(replay_.survey.shared.origin_of(memory)).mapped)
            continue;
        resources[write.resource].bytes.add(write.bytes);
        resources[write.resource].writes.push_back(&write);
    }
    const bool recorded_layouts =
        ids_of(*replay_.survey.recorded).same_device(ids_of(replay_.support.device()));
    const auto read = [&](const Resource& resource, Range bytes) {
        contents::Written last =
            **std::find_if(resource.writes.rbegin(), resource.writes.rend(),
                           [&](const contents::Written* it) { return it->bytes.overlaps(bytes); });
        last.bytes = bytes;
        auto [memory, range] = writes_.place_of(last);
        if (last.is_image) range = range.part(bytes);
        Content content;
        writes_.describe(last, content);
        content.key = fmt::format("readback {} {} {} {} offset {}", last.call, submit_text(work),
                                  last.is_image ? "image" : "buffer", last.resource, bytes.begin);
        content.size = range.size();
        content.holes = writes_.holes_in(memory, range);
        if (last.is_image && !recorded_layouts) content.problem = ContentProblem::other_layout;
        bytes_.resize(range.size());
        flight.device->memory.read(replay_.survey.shared.origin_of(memory), range.begin, bytes_);
        send(content, bytes_);
    };
    for (const auto& entry : resources) {
        entry.second.bytes.for_each([&](Range all) {
            for (uint64_t at = all.begin; at < all.end; at += largest_readback)
                read(entry.second, Range::sized(at, largest_readback) & all);
        });
    }
}

void ContentReader::read_recorded(const args::DeviceWrite& note) {
    const Device* device = replay_.objects.find(id_of(note.memory)).device;
    if (device == nullptr || note.length == 0 || note.length > largest_blob) return;
    Content content{{.source = ContentSource::readback, .offset = note.offset, .size = note.length}};
    content.key = device_write_key(replay_.call->index, id_of(note.memory), note.offset);
    bytes_.resize(note.length);
    device->memory.read(replay_.survey.shared.origin_of(id_of(note.memory)), note.offset, bytes_);
    if (request_.only_raw_ranges) return replay_.events.content(content, bytes_);
    // Bytes that are just as recorded need not be told from the addresses among them.
    content.checksum = wire::checksum(bytes_.data(), bytes_.size());
    if (content.checksum == note.checksum) return replay_.events.content(content, {});
    send(content, bytes_);
}

void ContentReader::send(Content& content, std::span<uint8_t> bytes) {
    if (contents::all_holes(content)) content.problem = ContentProblem::only_holes;
    if (content.problem != ContentProblem::none) return replay_.events.content(content, {});
    if (content.is_image()) TexelFormat(content.format).clear_undefined(bytes, content.opaque);
    contents::blank_incomparable(content, addresses_, opaque_, bytes);
    content.checksum = wire::checksum(bytes.data(), bytes.size());
    const bool known =
        std::binary_search(request_.known.begin(), request_.known.end(), content.fingerprint());
    replay_.events.content(content, known ? Bytes() : bytes);
    replay_.progress.advance();
}

}  // namespace vkreplay::replay
