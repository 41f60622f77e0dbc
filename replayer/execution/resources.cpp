// Buffers, images and their memory.
#include "format/schema/chain.hpp"
#include "replayer/execution/external_objects.hpp"
#include "replayer/execution/replay.hpp"

namespace vkreplay::replay {

namespace {

// Families that are one here may leave too few to share among.
template <class Info>
void merge_sharing(Info& info) {
    const auto families = items(const_cast<uint32_t*>(info.pQueueFamilyIndices), info.queueFamilyIndexCount);
    std::sort(families.begin(), families.end());
    info.queueFamilyIndexCount =
        static_cast<uint32_t>(std::unique(families.begin(), families.end()) - families.begin());
    if (info.queueFamilyIndexCount < 2) info.sharingMode = VK_SHARING_MODE_EXCLUSIVE;
}

void bind_image(Replay& replay, const VkBindImageMemoryInfo& info) {
    const auto* plane =
        find_link<VkBindImagePlaneMemoryInfo>(info.pNext, VK_STRUCTURE_TYPE_BIND_IMAGE_PLANE_MEMORY_INFO);
    replay.device->memory.bind(id_of(info.image), id_of(info.memory), info.memoryOffset,
                               plane != nullptr ? plane->planeAspect : 0);
}

void bind_video_session(Replay& replay, const args::vkBindVideoSessionMemoryKHR& call) {
    Device& device = *replay.device;
    std::vector<Placement>& places = device.session_memory[id_of(replay.recorded(call).videoSession)];
    if (!places.empty()) return;
    uint32_t count = 0;
    device.vk.check(
        args::vkGetVideoSessionMemoryRequirementsKHR{device.handle, call.videoSession, &count, nullptr});
    std::vector<VkVideoSessionMemoryRequirementsKHR> needs(
        count, {VK_STRUCTURE_TYPE_VIDEO_SESSION_MEMORY_REQUIREMENTS_KHR});
    device.vk.check(
        args::vkGetVideoSessionMemoryRequirementsKHR{device.handle, call.videoSession, &count, needs.data()});
    for (const auto& need : needs) {
        const Placement& place = places.emplace_back(device.memory.place_apart(need.memoryRequirements));
        const VkBindVideoSessionMemoryInfoKHR info{VK_STRUCTURE_TYPE_BIND_VIDEO_SESSION_MEMORY_INFO_KHR,
                                                   nullptr,
                                                   need.memoryBindIndex,
                                                   place.block->handle,
                                                   place.offset,
                                                   need.memoryRequirements.size};
        device.vk.check(args::vkBindVideoSessionMemoryKHR{device.handle, call.videoSession, 1, &info});
    }
}

void add_memory_hooks(ReplayHooks& hooks) {
    hooks.instead.add<args::vkAllocateMemory>([](Replay& replay, auto& call) {
        const ObjectId id = id_of(*replay.recorded(call).pMemory);
        replay.device->memory.allocate(id, *replay.recorded(call).pAllocateInfo);
        replay.objects.add(id, {0, replay.device, VK_OBJECT_TYPE_DEVICE_MEMORY});
    });
    hooks.instead.add<args::vkFreeMemory>([](Replay& replay, auto& call) {
        const ObjectId id = id_of(replay.recorded(call).memory);
        if (replay.device->memory.free(id)) {
            replay.device->addresses.forget_memory(replay.survey.shared.origin_of(id));
            replay.device->descriptors.forget_memory(replay.survey.shared.origin_of(id));
        }
        replay.objects.remove(id_of(replay.recorded(call).memory));
    });
    hooks.instead.add<args::HostWrite>([](Replay& replay, auto& note) {
        const ObjectId id = replay.call->dispatcher();
        const uint64_t serial = replay.host_writes++;
        if (Device* device = replay.objects.find(id).device)
            device->descriptors.host_write(serial, replay.survey.shared.origin_of(id), note.offset,
                                           bytes_at(note.pData, note.size));
    });
    hooks.instead.add<args::ImageDescription>([](Replay& replay, auto& note) {
        const auto& recorded = replay.recorded(note);
        if (Device* device = replay.objects.find(id_of(recorded.image)).device)
            device->memory.describe_image(recorded);
    });
    hooks.instead.add<args::vkBindBufferMemory>([](Replay& replay, auto& call) {
        const auto& recorded = replay.recorded(call);
        replay.device->memory.bind(id_of(recorded.buffer), id_of(recorded.memory), recorded.memoryOffset);
    });
    hooks.instead.add<args::vkBindBufferMemory2>([](Replay& replay, auto& call) {
        for (const auto& info : items(replay.recorded(call).pBindInfos, call.bindInfoCount)) {
            replay.device->memory.bind(id_of(info.buffer), id_of(info.memory), info.memoryOffset);
        }
    });
    hooks.instead.add<args::vkBindImageMemory>([](Replay& replay, auto& call) {
        const auto& recorded = replay.recorded(call);
        replay.device->memory.bind(id_of(recorded.image), id_of(recorded.memory), recorded.memoryOffset);
    });
    hooks.instead.add<args::vkBindImageMemory2>([](Replay& replay, auto& call) {
        for (const auto& info : items(replay.recorded(call).pBindInfos, call.bindInfoCount))
            bind_image(replay, info);
    });
    hooks.instead.add<args::vkBindVideoSessionMemoryKHR>(
        [](Replay& replay, auto& call) { bind_video_session(replay, call); });
    hooks.after.add<args::vkDestroyVideoSessionKHR>([](Replay& replay, auto& call) {
        replay.device->session_memory.erase(id_of(replay.recorded(call).videoSession));
    });
}

}  // namespace

void add_resource_hooks(ReplayHooks& hooks) {
    add_external_image_hooks(hooks);
    add_memory_hooks(hooks);
    hooks.before.add<args::vkCreateBuffer>([](Replay&, auto& call) {
        VkBufferCreateInfo& info = editable(call.pCreateInfo);
        merge_sharing(info);
        remove_links(&info, [](int32_t type) {
            return type == VK_STRUCTURE_TYPE_EXTERNAL_MEMORY_BUFFER_CREATE_INFO ||
                   type == VK_STRUCTURE_TYPE_DEDICATED_ALLOCATION_BUFFER_CREATE_INFO_NV;
        });
    });
    hooks.after.add<args::vkCreateBuffer>([](Replay& replay, auto& call) {
        replay.device->memory.add_buffer(id_of(*replay.recorded(call).pBuffer), *call.pBuffer,
                                         *call.pCreateInfo);
    });
    hooks.before.add<args::vkCreateImage>([](Replay&, auto& call) {
        VkImageCreateInfo& info = editable(call.pCreateInfo);
        merge_sharing(info);
        remove_links(&info, [](int32_t type) {
            return type == VK_STRUCTURE_TYPE_IMAGE_SWAPCHAIN_CREATE_INFO_KHR ||
                   type == VK_STRUCTURE_TYPE_EXTERNAL_MEMORY_IMAGE_CREATE_INFO ||
                   type == VK_STRUCTURE_TYPE_DEDICATED_ALLOCATION_IMAGE_CREATE_INFO_NV;
        });
    });
    hooks.after.add<args::vkCreateImage>([](Replay& replay, auto& call) {
        replay.device->memory.add_image(id_of(*replay.recorded(call).pImage), *call.pImage,
                                        *call.pCreateInfo);
    });
    hooks.after.add<args::vkDestroyBuffer>([](Replay& replay, auto& call) {
        replay.device->memory.remove(id_of(replay.recorded(call).buffer));
    });
    hooks.after.add<args::vkDestroyImage>(
        [](Replay& replay, auto& call) { replay.device->memory.remove(id_of(replay.recorded(call).image)); });
#ifdef VK_EXT_host_image_copy
    hooks.before.add<args::vkCopyMemoryToImageEXT>([](Replay&, auto& call) {
        auto& info = editable(call.pCopyMemoryToImageInfo);
        const auto regions = items(const_cast<VkMemoryToImageCopyEXT*>(info.pRegions), info.regionCount);
        const auto is_gap = [](const auto& region) {
            return region.pHostPointer == nullptr ||
                   static_cast<const HostBytes*>(region.pHostPointer)->size == 0;
        };
        info.regionCount =
            static_cast<uint32_t>(std::remove_if(regions.begin(), regions.end(), is_gap) - regions.begin());
        for (auto& region : regions.first(info.regionCount))
            region.pHostPointer = static_cast<const HostBytes*>(region.pHostPointer)->pData;
    });
    hooks.instead.add<args::vkCopyMemoryToImageEXT>([](Replay& replay, auto& call) {
        if (call.pCopyMemoryToImageInfo->regionCount != 0) replay.invoke();
    });
    // What the program read is of no use here.
    hooks.instead.add<args::vkCopyImageToMemoryEXT>([](Replay&, auto&) {});
#endif
}

}  // namespace vkreplay::replay
