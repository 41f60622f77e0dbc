#include "analysis/model/resources.hpp"

#include <algorithm>

#include "analysis/model/objects.hpp"
#include "common/vulkan/resources.hpp"

namespace vkreplay {

namespace {

uint64_t recorded_usage(const VkBufferCreateInfo& info) {
#ifndef VK_KHR_maintenance5
    // It may come from a struct that is newer than the headers.
    if (info.usage == 0 && info.pNext != nullptr) return UINT64_MAX;
#endif
    return buffer_usage(info);
}

template <class Info>
void bind_resource(LiveObjects<Info>& table, ObjectId id, VkDeviceMemory memory, uint64_t offset) {
    if (Info* resource = table.edit(id)) resource->binding = {id_of(memory), offset};
}

void add_swapchain(Objects& objects, VkSwapchainKHR handle, const VkSwapchainCreateInfoKHR& info) {
    objects.swapchains.add(id_of(handle), {{.format = info.imageFormat,
                                            .aspects = VK_IMAGE_ASPECT_COLOR_BIT,
                                            .extent = {info.imageExtent.width, info.imageExtent.height, 1},
                                            .layers = info.imageArrayLayers,
                                            .usage = info.imageUsage,
                                            .swapchain = id_of(handle)}});
}

void follow_swapchains(Handlers<Objects>& on) {
    on.add<args::vkCreateSwapchainKHR>([](Objects& objects, auto& call) {
        if (call.result == VK_SUCCESS) add_swapchain(objects, *call.pSwapchain, *call.pCreateInfo);
    });
    on.add<args::vkGetSwapchainImagesKHR>([](Objects& objects, auto& call) {
        SwapchainInfo* swapchain = objects.swapchains.edit(id_of(call.swapchain));
        if (swapchain == nullptr || call.result < 0) return;
        const auto handles = items(call.pSwapchainImages, *call.pSwapchainImageCount);
        for (size_t i = swapchain->images.size(); i < handles.size(); ++i)
            objects.images.add(swapchain->images.emplace_back(id_of(handles[i])), swapchain->image);
    });
    on.add<args::vkDestroySwapchainKHR>([](Objects& objects, auto& call) {
        const SwapchainInfo* swapchain = objects.swapchains.find(id_of(call.swapchain));
        if (swapchain == nullptr) return;
        for (const ObjectId image : swapchain->images) {
            objects.images.remove(image);
            objects.names.remove(image);
        }
        objects.swapchains.remove(id_of(call.swapchain));
    });
}

}  // namespace

VkExtent3D ImageInfo::extent_of(uint32_t level) const {
    const auto shrunk = [&](uint32_t texels) { return std::max(texels >> std::min(level, 31U), 1U); };
    return {shrunk(extent.width), shrunk(extent.height), shrunk(extent.depth)};
}

VkImageAspectFlags all_aspects_of(VkFormat format) {
    VkImageAspectFlags mask = 0;
    for (const VkImageAspectFlags aspect : aspects_of(format)) mask |= aspect;
    return mask;
}

void follow_buffers(Handlers<Objects>& on) {
    on.add<args::vkCreateBuffer>([](Objects& objects, auto& call) {
        if (call.result != VK_SUCCESS) return;
        const VkBufferCreateInfo& info = *call.pCreateInfo;
        objects.buffers.add(id_of(*call.pBuffer), {id_of(call.device), info.size, recorded_usage(info),
                                                   (info.flags & VK_BUFFER_CREATE_SPARSE_BINDING_BIT) != 0});
    });
    on.add<args::vkBindBufferMemory>([](Objects& objects, auto& call) {
        bind_resource(objects.buffers, id_of(call.buffer), call.memory, call.memoryOffset);
    });
    on.add<args::vkBindBufferMemory2>([](Objects& objects, auto& call) {
        for (const auto& info : items(call.pBindInfos, call.bindInfoCount))
            bind_resource(objects.buffers, id_of(info.buffer), info.memory, info.memoryOffset);
    });
    on.add<args::vkGetBufferDeviceAddress>([](Objects& objects, auto& call) {
        if (BufferInfo* buffer = objects.buffers.edit(id_of(call.pInfo->buffer)))
            buffer->address = call.result;
    });
    on.add<args::vkDestroyBuffer>(
        [](Objects& objects, auto& call) { objects.buffers.remove(id_of(call.buffer)); });
    on.add<args::vkCreateBufferView>([](Objects& objects, auto& call) {
        if (call.result != VK_SUCCESS) return;
        const VkBufferViewCreateInfo& info = *call.pCreateInfo;
        objects.buffer_views.add(id_of(*call.pView),
                                 {id_of(info.buffer), Range::sized(info.offset, info.range)});
    });
    on.add<args::vkDestroyBufferView>(
        [](Objects& objects, auto& call) { objects.buffer_views.remove(id_of(call.bufferView)); });
    on.add<args::vkCreateAccelerationStructureKHR>([](Objects& objects, auto& call) {
        if (call.result != VK_SUCCESS) return;
        const VkAccelerationStructureCreateInfoKHR& info = *call.pCreateInfo;
        objects.acceleration_structures.add(id_of(*call.pAccelerationStructure),
                                            {id_of(info.buffer), Range::sized(info.offset, info.size)});
    });
    on.add<args::vkDestroyAccelerationStructureKHR>([](Objects& objects, auto& call) {
        objects.acceleration_structures.remove(id_of(call.accelerationStructure));
    });
}

void follow_images(Handlers<Objects>& on) {
    on.add<args::vkCreateImage>([](Objects& objects, auto& call) {
        if (call.result != VK_SUCCESS) return;
        const VkImageCreateInfo& info = *call.pCreateInfo;
        const bool exposed =
            info.tiling != VK_IMAGE_TILING_OPTIMAL || (info.flags & VK_IMAGE_CREATE_ALIAS_BIT) != 0;
        objects.images.add(id_of(*call.pImage),
                           {info.imageType, info.format, all_aspects_of(info.format), info.extent,
                            info.mipLevels, info.arrayLayers, load<uint32_t>(&info.samples), info.usage,
                            info.flags, exposed, info.tiling == VK_IMAGE_TILING_LINEAR});
    });
    on.add<args::ImageDescription>([](Objects& objects, auto& note) {
        if (ImageInfo* image = objects.images.edit(id_of(note.image))) image->size = note.size;
    });
    on.add<args::vkBindImageMemory>([](Objects& objects, auto& call) {
        bind_resource(objects.images, id_of(call.image), call.memory, call.memoryOffset);
    });
    on.add<args::vkBindImageMemory2>([](Objects& objects, auto& call) {
        for (const auto& info : items(call.pBindInfos, call.bindInfoCount))
            bind_resource(objects.images, id_of(info.image), info.memory, info.memoryOffset);
    });
    on.add<args::vkDestroyImage>(
        [](Objects& objects, auto& call) { objects.images.remove(id_of(call.image)); });
    on.add<args::vkCreateImageView>([](Objects& objects, auto& call) {
        if (call.result != VK_SUCCESS) return;
        objects.image_views.add(id_of(*call.pView),
                                {id_of(call.pCreateInfo->image), call.pCreateInfo->subresourceRange});
    });
    on.add<args::vkDestroyImageView>(
        [](Objects& objects, auto& call) { objects.image_views.remove(id_of(call.imageView)); });
    follow_swapchains(on);
}

}  // namespace vkreplay
