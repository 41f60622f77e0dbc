// What slicing has to know of memory, buffers, images, render passes, pipelines and descriptor sets.
#include "analysis/slice/builder.hpp"
#include "common/vulkan/resources.hpp"
#include "format/schema/walk.hpp"

namespace vkreplay::slice {

namespace {

constexpr VkImageAspectFlags depth_or_stencil = VK_IMAGE_ASPECT_DEPTH_BIT | VK_IMAGE_ASPECT_STENCIL_BIT;

VkImageAspectFlags all_aspects(VkFormat format) {
    VkImageAspectFlags mask = 0;
    for (const VkImageAspectFlags aspect : aspects_of(format)) mask |= aspect;
    return mask != 0 ? mask : VkImageAspectFlags{VK_IMAGE_ASPECT_COLOR_BIT};
}

void bind_memory(Builder& self, Object& resource, VkDeviceMemory memory, uint64_t offset) {
    resource.ready = self.node;
    resource.parent = id_of(memory);
    resource.bytes = Range::sized(offset, resource.bytes.size());
}

void add_resource_handlers(Handlers<Builder>& on) {
    on.add<args::DeviceDescription>([](Builder& self, auto&) { self.description = self.node; });
    on.add<args::vkCreateDevice>(
        [](Builder& self, auto&) { self.graph.link(self.node, Edge::validity, self.description); });
    on.add<args::vkCreateBuffer>(
        [](Builder& self, auto& call) { self.object(*call.pBuffer).bytes = {0, call.pCreateInfo->size}; });
    on.add<args::vkCreateBufferView>(
        [](Builder& self, auto& call) { self.object(*call.pView).parent = id_of(call.pCreateInfo->buffer); });
    on.add<args::vkCreateImage>([](Builder& self, auto& call) {
        const VkImageCreateInfo& info = *call.pCreateInfo;
        Object& image = self.object(*call.pImage);
        image.subresources = {all_aspects(info.format), 0, info.mipLevels, 0, info.arrayLayers};
        image.extent = info.extent;
        image.exposed =
            info.tiling != VK_IMAGE_TILING_OPTIMAL || (info.flags & VK_IMAGE_CREATE_ALIAS_BIT) != 0;
        image.bytes = everywhere;
    });
    on.add<args::ImageDescription>([](Builder& self, auto& note) {
        Object& image = self.object(note.image);
        image.bytes = Range::sized(image.bytes.begin, note.size);
        self.graph.link(image.created, Edge::validity, self.node);
    });
    on.add<args::vkCreateSwapchainKHR>([](Builder& self, auto& call) {
        const VkSwapchainCreateInfoKHR& info = *call.pCreateInfo;
        Object& swapchain = self.object(*call.pSwapchain);
        swapchain.subresources = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, info.imageArrayLayers};
        swapchain.extent = {info.imageExtent.width, info.imageExtent.height, 1};
    });
    on.add<args::vkGetSwapchainImagesKHR>([](Builder& self, auto& call) {
        Object& swapchain = self.object(call.swapchain);
        if (call.pSwapchainImages != nullptr) swapchain.attachments.clear();
        for (VkImage handle : items(call.pSwapchainImages, *call.pSwapchainImageCount)) {
            self.object(handle).subresources = swapchain.subresources;
            self.object(handle).extent = swapchain.extent;
            swapchain.attachments.push_back({id_of(handle)});
        }
    });
    on.add<args::vkCreateImageView>([](Builder& self, auto& call) {
        Object& view = self.object(*call.pView);
        view.parent = id_of(call.pCreateInfo->image);
        view.subresources = call.pCreateInfo->subresourceRange;
    });
    on.add<args::vkBindBufferMemory>([](Builder& self, auto& call) {
        bind_memory(self, self.object(call.buffer), call.memory, call.memoryOffset);
    });
    on.add<args::vkBindImageMemory>([](Builder& self, auto& call) {
        bind_memory(self, self.object(call.image), call.memory, call.memoryOffset);
    });
    on.add<args::vkBindBufferMemory2>([](Builder& self, auto& call) {
        for (const auto& info : items(call.pBindInfos, call.bindInfoCount))
            bind_memory(self, self.object(info.buffer), info.memory, info.memoryOffset);
    });
    on.add<args::vkBindImageMemory2>([](Builder& self, auto& call) {
        for (const auto& info : items(call.pBindInfos, call.bindInfoCount))
            bind_memory(self, self.object(info.image), info.memory, info.memoryOffset);
    });
    on.add<args::vkGetBufferDeviceAddress>(
        [](Builder& self, auto& call) { self.addressed.emplace(id_of(call.pInfo->buffer), self.node); });
}

void end_mapping(Builder& self, VkDeviceMemory handle) {
    const Node map = std::exchange(self.object(handle).latest, no_node);
    self.set_kind(Kind::support);
    self.graph.link(self.node, Edge::validity, map);
    self.graph.link(map, Edge::must_follow, self.node);
}

void add_mapping_handlers(Handlers<Builder>& on) {
    on.add<args::vkMapMemory>([](Builder& self, auto& call) { self.object(call.memory).latest = self.node; });
    on.add<args::vkUnmapMemory>([](Builder& self, auto& call) { end_mapping(self, call.memory); });
#ifdef VK_KHR_map_memory2
    on.add<args::vkMapMemory2KHR>(
        [](Builder& self, auto& call) { self.object(call.pMemoryMapInfo->memory).latest = self.node; });
    on.add<args::vkUnmapMemory2KHR>(
        [](Builder& self, auto& call) { end_mapping(self, call.pMemoryUnmapInfo->memory); });
#endif
    on.add<args::vkFlushMappedMemoryRanges, args::vkInvalidateMappedMemoryRanges>(
        [](Builder& self, auto& call) {
            for (const VkMappedMemoryRange& range : items(call.pMemoryRanges, call.memoryRangeCount)) {
                Object& memory = self.object(range.memory);
                self.graph.link(self.node, Edge::validity, memory.latest);
                if (call.id == Cmd::vkFlushMappedMemoryRanges) self.reset(memory);
            }
        });
    on.add<args::HostWrite>([](Builder& self, auto& note) {
        Object& memory = self.object(note.memory);
        const Range range = Range::sized(note.offset, note.size);
        self.set_kind(Kind::host_write);
        self.graph.link(self.node, Edge::validity, memory.latest);
        memory.awaiting_reset.push_back(self.node);
        ++self.changes;
        // Work that has stalled half way may have read the older bytes.
        if (!self.waiting.empty()) return memory.contents.amend(self.graph, range, self.node);
        memory.contents.replace(range, self.node);
    });
}

template <class Info>
void describe_pass(Object& pass, const Info& info) {
    for (const auto& given : items(info.pAttachments, info.attachmentCount)) {
        const VkImageAspectFlags aspects = all_aspects(given.format);
        VkImageAspectFlags cleared = 0;
        if (given.loadOp == VK_ATTACHMENT_LOAD_OP_CLEAR) cleared |= aspects & ~VK_IMAGE_ASPECT_STENCIL_BIT;
        if (given.stencilLoadOp == VK_ATTACHMENT_LOAD_OP_CLEAR)
            cleared |= aspects & VK_IMAGE_ASPECT_STENCIL_BIT;
        // The stencil aspect may have layouts of its own in the chain.
        bool extended = false;
        if constexpr (requires { given.pNext; }) extended = given.pNext != nullptr;
        pass.resolves = pass.resolves || given.samples != VK_SAMPLE_COUNT_1_BIT;
        pass.attachments.push_back({ObjectId::null, (aspects & depth_or_stencil) != 0, cleared,
                                    !extended && given.initialLayout == VK_IMAGE_LAYOUT_UNDEFINED,
                                    extended || given.initialLayout != given.finalLayout});
    }
}

// Finds the tests that a pipeline or any of its libraries turns on.
struct TestFinder {
    void enter(const Type& /*type*/, const void* /*object*/) {}
    void value(const Field& field, const void* element, const void* /*parent*/) {
        const std::string_view name = field.name;
        if (name == "pLibraries") tests |= self.object(load<VkPipeline>(element)).tests;
        if (field.role != Role::boolean || scalar_value(field, element) == 0) return;
        if (name == "depthTestEnable" || name == "depthBoundsTestEnable") tests |= VK_IMAGE_ASPECT_DEPTH_BIT;
        if (name == "stencilTestEnable") tests |= VK_IMAGE_ASPECT_STENCIL_BIT;
    }

    Builder& self;
    VkImageAspectFlags tests = 0;
};

void add_pass_handlers(Handlers<Builder>& on) {
    on.add<args::vkCreateRenderPass, args::vkCreateRenderPass2>(
        [](Builder& self, auto& call) { describe_pass(self.object(*call.pRenderPass), *call.pCreateInfo); });
    on.add<args::vkCreateFramebuffer>([](Builder& self, auto& call) {
        Object& framebuffer = self.object(*call.pFramebuffer);
        framebuffer.subresources.layerCount = call.pCreateInfo->layers;
        for (VkImageView view : items(call.pCreateInfo->pAttachments, call.pCreateInfo->attachmentCount))
            framebuffer.attachments.push_back({id_of(view)});
    });
    on.add<args::vkCreateGraphicsPipelines>([](Builder& self, auto& call) {
        TestFinder finder{self};
        walk(*self.call->info().type, &call, finder);
        for (VkPipeline pipeline : items(call.pPipelines, call.createInfoCount))
            self.object(pipeline).tests = finder.tests;
    });
}

void write_descriptors(Builder& self, VkDescriptorSet set, const VkWriteDescriptorSet& write) {
    ++self.changes;
    self.object(set).descriptors[{write.dstBinding, write.dstArrayElement, write.descriptorCount}] = {
        self.node, descriptor_accesses(write)};
}

void add_descriptor_handlers(Handlers<Builder>& on) {
    on.add<args::vkAllocateDescriptorSets>([](Builder& self, auto& call) {
        self.object(call.pAllocateInfo->descriptorPool).awaiting_reset.push_back(self.node);
    });
    on.add<args::vkResetDescriptorPool>([](Builder& self, auto& call) {
        self.set_kind(Kind::support);
        self.reset(self.object(call.descriptorPool));
    });
    // Without it the pool may run out.
    on.add<args::vkFreeDescriptorSets>([](Builder& self, auto& call) {
        for (VkDescriptorSet set : items(call.pDescriptorSets, call.descriptorSetCount))
            self.graph.link(self.object(set).created, Edge::must_follow, self.node);
    });
    on.add<args::vkUpdateDescriptorSetWithTemplate>([](Builder& self, auto& call) {
        const auto* data = static_cast<const DescriptorWrites*>(call.pData);
        if (data == nullptr) return;
        for (const auto& write : items(data->pWrites, data->writeCount))
            write_descriptors(self, call.descriptorSet, write);
    });
    on.add<args::vkUpdateDescriptorSets>([](Builder& self, auto& call) {
        for (const auto& write : items(call.pDescriptorWrites, call.descriptorWriteCount))
            write_descriptors(self, write.dstSet, write);
        for (const auto& copy : items(call.pDescriptorCopies, call.descriptorCopyCount)) {
            Object::Descriptors copied{self.node};
            for (const auto& [place, held] : self.object(copy.srcSet).descriptors) {
                self.graph.link(self.node, Edge::validity, held.update);
                self.graph.spend(held.accesses.size() * 4);
                copied.accesses.insert(copied.accesses.end(), held.accesses.begin(), held.accesses.end());
            }
            ++self.changes;
            self.object(copy.dstSet)
                .descriptors[{copy.dstBinding, copy.dstArrayElement, copy.descriptorCount}] =
                std::move(copied);
        }
    });
}

}  // namespace

std::vector<Access> descriptor_accesses(const VkWriteDescriptorSet& write) {
    static const Type& type = *find_struct(VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET);
    const VkDescriptorType kind = write.descriptorType;
    const bool storage =
        kind == VK_DESCRIPTOR_TYPE_STORAGE_BUFFER || kind == VK_DESCRIPTOR_TYPE_STORAGE_IMAGE ||
        kind == VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC || kind == VK_DESCRIPTOR_TYPE_STORAGE_TEXEL_BUFFER;
    const uint8_t mode = storage ? Access::reads | Access::writes : Access::reads;
    if (kind != VK_DESCRIPTOR_TYPE_STORAGE_BUFFER && kind != VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER)
        return Builder::accesses_in(type, &write, mode);
    std::vector<Access> accesses;
    for (const VkDescriptorBufferInfo& info : items(write.pBufferInfo, write.descriptorCount))
        accesses.push_back({id_of(info.buffer), mode, Range::sized(info.offset, info.range)});
    return accesses;
}

void add_object_handlers(Handlers<Builder>& on) {
    add_resource_handlers(on);
    add_mapping_handlers(on);
    add_pass_handlers(on);
    add_descriptor_handlers(on);
}

}  // namespace vkreplay::slice
