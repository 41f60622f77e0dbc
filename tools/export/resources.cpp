// The part of Exporter that leaves queues, memory and swapchains to the reproducer's support functions.
#include "common/results/tapped_copy.hpp"
#include "common/text/text.hpp"
#include "format/schema/chain.hpp"
#include "tools/export/exporter.hpp"
#include "tools/export/refusal.hpp"

namespace vkreplay::exporting {

struct ResourceHandlers {
    static Code number(std::string_view name, uint64_t value) {
        return named_argument(name, fmt::to_string(value));
    }

    static void create(Exporter& self, ObjectId id, VkObjectType type, Code value) {
        self.add(std::move(value).within(self.expressions.declare(id, type) + " = "));
    }

    static void destroy(Exporter& self, const char* function, ObjectId id) {
        if (!self.expressions.is_alive(id)) return;
        self.add(call_of(function, {self.expressions.variable(id)}));
        self.expressions.forget(id);
    }

    static std::span<const VkDeviceQueueCreateInfo> families(const Exporter& self) {
        return items(self.outline.device_info->pQueueCreateInfos,
                     self.outline.device_info->queueCreateInfoCount);
    }

    static void get_queue(Exporter& self, VkQueue queue, uint32_t family, uint32_t index) {
        if (self.expressions.is_alive(id_of(queue)) || queue == VK_NULL_HANDLE) return;
        const auto is_its = [&](const VkDeviceQueueCreateInfo& it) {
            return it.queueFamilyIndex == family && it.flags == 0;
        };
        if (std::none_of(families(self).begin(), families(self).end(), is_its))
            throw Refusal("a queue that is protected, or that the device was not created with");
        create(self, id_of(queue), VK_OBJECT_TYPE_QUEUE,
               call_of("get_queue", {number("family", family), number("index", index)}));
    }

    static void devices(Handlers<Exporter>& on) {
        on.add<args::vkGetDeviceQueue>([](Exporter& self, auto& call) {
            get_queue(self, *call.pQueue, call.queueFamilyIndex, call.queueIndex);
        });
        on.add<args::vkGetDeviceQueue2>([](Exporter& self, auto& call) {
            get_queue(self, *call.pQueue, call.pQueueInfo->queueFamilyIndex, call.pQueueInfo->queueIndex);
        });
        // It lives until the exit, as a reduced trace leaves objects behind.
        on.add<args::vkDestroyDevice>([](Exporter&, auto&) {});
    }

    static void memory(Handlers<Exporter>& on) {
        on.add<args::vkAllocateMemory>([](Exporter& self, auto& call) {
            for (const VkStructureType import : {VK_STRUCTURE_TYPE_IMPORT_MEMORY_FD_INFO_KHR,
                                                 VK_STRUCTURE_TYPE_IMPORT_MEMORY_HOST_POINTER_INFO_EXT}) {
                if (find_link<VkBaseInStructure>(call.pAllocateInfo->pNext, import) != nullptr)
                    throw Refusal("imported memory");
            }
            const ObjectId id = id_of(*call.pMemory);
            const char* access = self.outline.written_memory.contains(id)  ? "host_visible"
                                 : self.outline.reused_memory.contains(id) ? "reused"
                                                                           : "device_only";
            create(self, id, VK_OBJECT_TYPE_DEVICE_MEMORY,
                   call_of("allocate_memory", {number("size", call.pAllocateInfo->allocationSize), access}));
        });
        on.add<args::vkFreeMemory>(
            [](Exporter& self, auto& call) { destroy(self, "free_memory", id_of(call.memory)); });
        on.add<args::HostWrite>([](Exporter& self, auto& note) {
            if (!self.expressions.is_alive(id_of(note.memory)) || note.size == 0 || note.pData == nullptr)
                return;
            constexpr size_t longest = size_t{64} << 20U;
            Exporter::PendingWrite& write = self.write_;
            if (write.memory != id_of(note.memory) || write.offset + write.bytes.size() != note.offset ||
                write.bytes.size() >= longest) {
                self.finish_write();
                write = {id_of(note.memory), note.offset};
            }
            const Bytes bytes = bytes_at(note.pData, note.size);
            write.bytes.insert(write.bytes.end(), bytes.begin(), bytes.end());
        });
    }

    // No shader follows an address, so no buffer needs one, nor its memory the flag for that.
    static void drop_address(VkBufferCreateInfo& info) {
        const auto drop = [](auto& usage) {
            if ((usage & VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT) == 0) return;
            usage = (usage ^ VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT) | VK_BUFFER_USAGE_TRANSFER_SRC_BIT;
        };
        info.flags &= ~VK_BUFFER_CREATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT;
        drop(info.usage);
#ifdef VK_KHR_maintenance5
        if (auto* wide = find_own_link<VkBufferUsageFlags2CreateInfoKHR>(
                info.pNext, VK_STRUCTURE_TYPE_BUFFER_USAGE_FLAGS_2_CREATE_INFO_KHR))
            drop(wide->usage);
#endif
    }

    static void bind_buffer(Exporter& self, VkBuffer buffer, VkDeviceMemory memory, uint64_t offset) {
        self.add(
            call_of("bind_buffer", {self.expressions.variable(id_of(buffer)),
                                    self.expressions.variable(id_of(memory)), number("offset", offset)}));
    }

    static void buffers(Handlers<Exporter>& on) {
        on.add<args::vkCreateBuffer>([](Exporter& self, auto& call) {
            VkBufferCreateInfo& info = edited(call.pCreateInfo);
            if ((info.flags & (VK_BUFFER_CREATE_SPARSE_BINDING_BIT | VK_BUFFER_CREATE_PROTECTED_BIT)) != 0)
                throw Refusal("a sparse or protected buffer");
            drop_address(info);
            if (self.outline.copy_destinations.contains(id_of(*call.pBuffer)))
                allow_reading_back(info, self.arena_);
            create(self, id_of(*call.pBuffer), VK_OBJECT_TYPE_BUFFER,
                   self.expressions.structure(*find_struct(VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO), &info)
                       .within("create_buffer(", ")"));
        });
        on.add<args::vkBindBufferMemory>([](Exporter& self, auto& call) {
            bind_buffer(self, call.buffer, call.memory, call.memoryOffset);
        });
        on.add<args::vkBindBufferMemory2>([](Exporter& self, auto& call) {
            for (const VkBindBufferMemoryInfo& info : items(call.pBindInfos, call.bindInfoCount))
                bind_buffer(self, info.buffer, info.memory, info.memoryOffset);
        });
        on.add<args::vkDestroyBuffer>(
            [](Exporter& self, auto& call) { destroy(self, "destroy_buffer", id_of(call.buffer)); });
    }

    static void create_image(Exporter& self, ObjectId id, const VkImageCreateInfo& info) {
        constexpr VkImageCreateFlags placed_otherwise =
            VK_IMAGE_CREATE_SPARSE_BINDING_BIT | VK_IMAGE_CREATE_PROTECTED_BIT | VK_IMAGE_CREATE_DISJOINT_BIT;
        if ((info.flags & placed_otherwise) != 0) throw Refusal("a sparse, protected or disjoint image");
        if (load<int32_t>(&info.tiling) == VK_IMAGE_TILING_DRM_FORMAT_MODIFIER_EXT)
            throw Refusal("an image with a DRM format modifier");
        self.images_[id] = info;
        create(self, id, VK_OBJECT_TYPE_IMAGE,
               self.expressions.structure(*find_struct(VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO), &info)
                   .within("create_image(", ")"));
    }

    static void bind_image(Exporter& self, ObjectId image, ObjectId memory, uint64_t offset) {
        const std::string& name = self.expressions.variable(image);
        const VkImageCreateInfo& info = self.images_[image];
        const auto layout = self.outline.layouts.find(image);
        const bool linear = load<int32_t>(&info.tiling) == VK_IMAGE_TILING_LINEAR;
        if ((info.flags & VK_IMAGE_CREATE_ALIAS_BIT) != 0 &&
            !self.aliasable_places_.emplace(memory, offset).second)
            throw Refusal("two images that share their contents");
        if (!linear || memory == ObjectId::null) return self.add(call_of("bind_image", {name}));
        const RegionShape shape = region_shape(info.format, VK_IMAGE_ASPECT_COLOR_BIT, info.extent);
        if (layout == self.outline.layouts.end() || shape.slices != 1 || shape.rows == 0 ||
            all_aspects_of(info.format) != VK_IMAGE_ASPECT_COLOR_BIT)
            throw Refusal("a linear image that is more than one plane of colours");
        const Code rows("Rows{",
                        {fmt::format(".offset = {}", layout->second.offset),
                         fmt::format(".pitch = {}", layout->second.rowPitch),
                         fmt::format(".bytes = {}", shape.row_bytes), fmt::format(".count = {}", shape.rows)},
                        "}");
        self.add(call_of("bind_linear_image",
                         {name, self.expressions.variable(memory), number("offset", offset), rows}));
    }

    static void images(Handlers<Exporter>& on) {
        on.add<args::vkCreateImage>([](Exporter& self, auto& call) {
            const auto* owner = find_link<VkImageSwapchainCreateInfoKHR>(
                call.pCreateInfo->pNext, VK_STRUCTURE_TYPE_IMAGE_SWAPCHAIN_CREATE_INFO_KHR);
            if (owner != nullptr && owner->swapchain != VK_NULL_HANDLE)
                throw Refusal("an image that shares the contents of a swapchain's");
            create_image(self, id_of(*call.pImage), *call.pCreateInfo);
        });
        on.add<args::vkBindImageMemory>([](Exporter& self, auto& call) {
            bind_image(self, id_of(call.image), id_of(call.memory), call.memoryOffset);
        });
        on.add<args::vkBindImageMemory2>([](Exporter& self, auto& call) {
            for (const VkBindImageMemoryInfo& info : items(call.pBindInfos, call.bindInfoCount))
                bind_image(self, id_of(info.image), id_of(info.memory), info.memoryOffset);
        });
        on.add<args::vkDestroyImage>(
            [](Exporter& self, auto& call) { destroy(self, "destroy_image", id_of(call.image)); });
#ifdef VK_EXT_host_image_copy
        // What the program read is of no use here.
        on.add<args::vkCopyImageToMemoryEXT>([](Exporter&, auto&) {});
#endif
    }

    static VkImageCreateInfo image_of(const VkSwapchainCreateInfoKHR& info) {
        constexpr VkImageCreateFlags changing =
            VK_IMAGE_CREATE_MUTABLE_FORMAT_BIT | VK_IMAGE_CREATE_EXTENDED_USAGE_BIT;
        return {.sType = VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO,
                .flags = (info.flags & VK_SWAPCHAIN_CREATE_MUTABLE_FORMAT_BIT_KHR) != 0 ? changing : 0,
                .imageType = VK_IMAGE_TYPE_2D,
                .format = info.imageFormat,
                .extent = {info.imageExtent.width, info.imageExtent.height, 1},
                .mipLevels = 1,
                .arrayLayers = info.imageArrayLayers,
                .samples = VK_SAMPLE_COUNT_1_BIT,
                .usage = info.imageUsage,
                .sharingMode = info.imageSharingMode,
                .queueFamilyIndexCount = info.queueFamilyIndexCount,
                .pQueueFamilyIndices = info.pQueueFamilyIndices};
    }

    static void acquire(Exporter& self, VkResult result, VkSemaphore semaphore) {
        if ((result != VK_SUCCESS && result != VK_SUBOPTIMAL_KHR) || semaphore == VK_NULL_HANDLE) return;
        // On the queue that presents, so that it follows the image's last present.
        if (self.presenting_queue_.empty() && !families(self).empty())
            self.presenting_queue_ = fmt::format("get_queue({}, 0)", families(self)[0].queueFamilyIndex);
        self.add(
            call_of("acquire_image", {self.presenting_queue_, self.expressions.variable(id_of(semaphore))}));
    }

    // The program need not wait for a present or an acquire before it destroys their objects, but here they
    // are submits.
    static void finish_presents(Exporter& self) {
        if (!self.presenting_queue_.empty()) self.listing.add("check(vkDeviceWaitIdle(device))");
    }

    static void swapchains(Handlers<Exporter>& before, Handlers<Exporter>& instead) {
        instead.add<args::vkCreateSwapchainKHR>([](Exporter& self, auto& call) {
            self.images_[id_of(*call.pSwapchain)] = image_of(*call.pCreateInfo);
        });
        instead.add<args::vkGetSwapchainImagesKHR>([](Exporter& self, auto& call) {
            const auto swapchain = self.images_.find(id_of(call.swapchain));
            if (swapchain == self.images_.end()) throw Refusal("a swapchain that the trace does not create");
            for (VkImage image : items(call.pSwapchainImages, *call.pSwapchainImageCount)) {
                if (image == VK_NULL_HANDLE || self.expressions.is_alive(id_of(image))) continue;
                self.listing.comment("An image of the swapchain.");
                create_image(self, id_of(image), swapchain->second);
                bind_image(self, id_of(image), ObjectId::null, 0);
                self.swapchain_images_[swapchain->first].push_back(id_of(image));
            }
        });
        instead.add<args::vkDestroySwapchainKHR>([](Exporter& self, auto& call) {
            finish_presents(self);
            for (const ObjectId image : self.swapchain_images_[id_of(call.swapchain)])
                destroy(self, "destroy_image", image);
        });
        instead.add<args::vkDestroySemaphore>([](Exporter& self, auto&) {
            finish_presents(self);
            self.write_call();
        });
        before.add<args::vkAcquireNextImageKHR>(
            [](Exporter& self, auto& call) { acquire(self, call.result, call.semaphore); });
        before.add<args::vkAcquireNextImage2KHR>(
            [](Exporter& self, auto& call) { acquire(self, call.result, call.pAcquireInfo->semaphore); });
    }
};

void Exporter::finish_write() {
    if (write_.bytes.empty()) return;
    listing.add(call_of("write_memory", {expressions.variable(write_.memory),
                                         ResourceHandlers::number("offset", write_.offset),
                                         expressions.data(write_.bytes, "write")}));
    write_ = {};
}

void Exporter::add_resource_handlers(Handlers<Exporter>& before, Handlers<Exporter>& instead) {
    ResourceHandlers::devices(instead);
    ResourceHandlers::memory(instead);
    ResourceHandlers::buffers(instead);
    ResourceHandlers::images(instead);
    ResourceHandlers::swapchains(before, instead);
}

}  // namespace vkreplay::exporting
