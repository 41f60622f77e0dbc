#include "capture_layer/range/resource_states.hpp"

#include <algorithm>

#include "common/vulkan/resources.hpp"
#include "format/schema/chain.hpp"

namespace vkreplay::layer {

struct ResourceHandlers {
    template <class Info>
    static void barriers(ResourceStates& self, const Info& info) {
        for (const auto& it : items(info.pBufferMemoryBarriers, info.bufferMemoryBarrierCount)) {
            self.pass_barrier(id_of(it.buffer), it.srcQueueFamilyIndex,
                              {.to = it.dstQueueFamilyIndex, .offset = it.offset, .size = it.size});
        }
        for (const auto& it : items(info.pImageMemoryBarriers, info.imageMemoryBarrierCount)) {
            const ResourceStates::Release transfer{it.dstQueueFamilyIndex, it.oldLayout, it.newLayout,
                                                   it.subresourceRange};
            if (self.pass_barrier(id_of(it.image), it.srcQueueFamilyIndex, transfer))
                self.set_layout(id_of(it.image), it.subresourceRange, it.oldLayout, it.newLayout);
        }
    }

    void follow_structures() {
        on.add<args::vkCreateAccelerationStructureKHR>([](ResourceStates& self, auto& call) {
            self.structures_[id_of(*call.pAccelerationStructure)] = 0;
        });
        on.add<args::vkCmdBuildAccelerationStructuresKHR>([](ResourceStates& self, auto& call) {
            for (const auto& info : items(call.pInfos, call.infoCount))
                self.note_build(info.dstAccelerationStructure);
        });
        on.add<args::vkCmdCopyAccelerationStructureKHR, args::vkCmdCopyMemoryToAccelerationStructureKHR>(
            [](ResourceStates& self, auto& call) { self.note_build(call.pInfo->dst); });
        on.add<args::vkGetAccelerationStructureDeviceAddressKHR>([](ResourceStates& self, auto& call) {
            const ObjectId id = id_of(call.pInfo->accelerationStructure);
            self.structure_at_[self.structures_[id] = call.result] = id;
        });
    }

    ResourceHandlers() {
        follow_structures();
        follow_buffers(objects);
        follow_images(objects);
        follow_render_passes(objects);
        follow_framebuffers(objects);
        on.add<args::vkGetBufferDeviceAddress>([](ResourceStates& self, auto& call) {
            self.addressed_.set_address(bits_of(call.pInfo->buffer), call.result);
        });
        on.add<args::vkCreateBuffer>([](ResourceStates& self, auto& call) {
            self.addressed_.create(bits_of(*call.pBuffer), *call.pCreateInfo);
            self.states_[id_of(*call.pBuffer)] = {
                call.pCreateInfo->sharingMode == VK_SHARING_MODE_CONCURRENT,
                (call.pCreateInfo->flags & VK_BUFFER_CREATE_PROTECTED_BIT) != 0};
        });
        on.add<args::vkAllocateMemory>([](ResourceStates& self, auto& call) {
            // No buffer of ours may be bound to memory that is dedicated or shared.
            const void* chain = call.pAllocateInfo->pNext;
            const auto has = [&](VkStructureType type) { return find_link<void>(chain, type) != nullptr; };
            if (!has(VK_STRUCTURE_TYPE_MEMORY_DEDICATED_ALLOCATE_INFO) &&
                !has(VK_STRUCTURE_TYPE_EXPORT_MEMORY_ALLOCATE_INFO) &&
                !has(VK_STRUCTURE_TYPE_IMPORT_MEMORY_FD_INFO_KHR) &&
                !has(VK_STRUCTURE_TYPE_IMPORT_MEMORY_HOST_POINTER_INFO_EXT))
                self.vacated_[id_of(*call.pMemory)];
        });
        on.add<args::vkDestroyBuffer>([](ResourceStates& self, auto& call) {
            const BufferInfo* buffer = self.objects_.buffers.find(id_of(call.buffer));
            if (buffer == nullptr || self.state_of(id_of(call.buffer)).is_protected) return;
            const auto memory = self.vacated_.find(buffer->binding.memory);
            if (memory != self.vacated_.end()) memory->second.add(buffer->bytes());
        });
        on.add<args::vkCreateImage>([](ResourceStates& self, auto& call) {
            self.states_[id_of(*call.pImage)] = {
                call.pCreateInfo->sharingMode == VK_SHARING_MODE_CONCURRENT,
                (call.pCreateInfo->flags & VK_IMAGE_CREATE_PROTECTED_BIT) != 0};
        });
        on.add<args::vkCreateRenderPass2>([](ResourceStates& self, auto& call) {
            for (uint32_t i = 0; i < call.pCreateInfo->attachmentCount; ++i) {
                if (const auto* stencil = find_link<VkAttachmentDescriptionStencilLayout>(
                        call.pCreateInfo->pAttachments[i].pNext,
                        VK_STRUCTURE_TYPE_ATTACHMENT_DESCRIPTION_STENCIL_LAYOUT))
                    self.stencil_layouts_[id_of(*call.pRenderPass)][i] = stencil->stencilFinalLayout;
            }
        });
#ifdef VK_EXT_host_image_copy
        on.add<args::vkTransitionImageLayoutEXT>([](ResourceStates& self, auto& call) {
            for (const auto& it : items(call.pTransitions, call.transitionCount))
                self.set_layout(id_of(it.image), it.subresourceRange, it.oldLayout, it.newLayout);
        });
#endif
        on.add<args::vkCmdPipelineBarrier, args::vkCmdWaitEvents>(
            [](ResourceStates& self, auto& call) { barriers(self, call); });
        on.add<args::vkCmdPipelineBarrier2>(
            [](ResourceStates& self, auto& call) { barriers(self, *call.pDependencyInfo); });
        on.add<args::vkCmdWaitEvents2>([](ResourceStates& self, auto& call) {
            for (const auto& info : items(call.pDependencyInfos, call.eventCount)) barriers(self, info);
        });
        on.add<args::vkCmdBeginRenderPass, args::vkCmdBeginRenderPass2>(
            [](ResourceStates& self, auto& call) { self.finish_pass(*call.pRenderPassBegin); });
    }

    static const ResourceHandlers& all() {
        static const auto* handlers = new ResourceHandlers;
        return *handlers;
    }

    Handlers<Objects> objects;
    Handlers<ResourceStates> on;
};

void ResourceStates::apply(Cmd canonical, const void* arguments) {
    ResourceHandlers::all().on.run(canonical, *this, arguments);
    ResourceHandlers::all().objects.run(canonical, objects_, arguments);
}

void ResourceStates::execute(Cmd canonical, const void* arguments, uint32_t family) {
    family_ = family;
    ResourceHandlers::all().on.run(canonical, *this, arguments);
    if (traits_of(canonical).task != Task::transfer) return;
    for (const CallObjects::Object& object : CallObjects(canonical, arguments).named) {
        if (const auto found = states_.find(object.id); found != states_.end()) found->second.family = family;
    }
}

void ResourceStates::forget(ObjectId id) {
    states_.erase(id);
    stencil_layouts_.erase(id);
    vacated_.erase(id);
    addressed_.destroy(bits_of(as_handle<VkBuffer>(id)));
    const auto structure = structures_.extract(id);
    const auto latest = structure ? structure_at_.find(structure.mapped()) : structure_at_.end();
    if (latest != structure_at_.end() && latest->second == id) structure_at_.erase(latest);
}

ObjectId ResourceStates::addressed_by(Cmd canonical, const void* arguments) const {
    for (const ResourceAccess& access : described_accesses(canonical, arguments)) {
        if (access.target != ResourceAccess::Target::address) continue;
        if (const auto place = addressed_.find(access.bytes)) return static_cast<ObjectId>(place->buffer);
    }
    if (canonical != Cmd::vkGetDescriptorEXT) return ObjectId::null;
    const VkDescriptorGetInfoEXT& info =
        *static_cast<const args::vkGetDescriptorEXT*>(arguments)->pDescriptorInfo;
    const auto found = info.type == VK_DESCRIPTOR_TYPE_ACCELERATION_STRUCTURE_KHR
                           ? structure_at_.find(info.data.accelerationStructure)
                           : structure_at_.end();
    return found != structure_at_.end() ? found->second : ObjectId::null;
}

void ResourceStates::note_build(VkAccelerationStructureKHR handle) {
    const AccelerationStructureInfo* structure = objects_.acceleration_structures.find(id_of(handle));
    const auto storage = structure != nullptr ? states_.find(structure->buffer) : states_.end();
    if (storage == states_.end()) return;
    storage->second.family = family_;
    storage->second.builds[structure->bytes.begin] = ++initializations_;
}

std::vector<ObjectId> ResourceStates::built_structures() const {
    std::map<uint64_t, ObjectId, std::greater<>> by_build;
    for (const auto& [id, address] : structures_) {
        const AccelerationStructureInfo* structure = objects_.acceleration_structures.find(id);
        if (structure == nullptr) continue;
        const std::map<uint64_t, uint64_t>& builds = state_of(structure->buffer).builds;
        if (const auto build = builds.find(structure->bytes.begin); build != builds.end())
            by_build.emplace(build->second, id);
    }
    std::vector<ObjectId> ids;
    ids.reserve(by_build.size());
    for (const auto& [build, id] : by_build) ids.push_back(id);
    return ids;
}

const ResourceStates::State& ResourceStates::state_of(ObjectId id) const {
    static const State untouched;
    const auto found = states_.find(id);
    return found != states_.end() ? found->second : untouched;
}

bool ResourceStates::pass_barrier(ObjectId id, uint32_t from, const Release& transfer) {
    if (objects_.images.find(id) == nullptr && objects_.buffers.find(id) == nullptr) return false;
    State& state = states_[id];
    const auto is_outside = [](uint32_t family) {
        return family == VK_QUEUE_FAMILY_EXTERNAL || family == VK_QUEUE_FAMILY_FOREIGN_EXT;
    };
    const bool releases = from != transfer.to && from == family_ && !state.concurrent &&
                          transfer.to != VK_QUEUE_FAMILY_IGNORED && !is_outside(transfer.to);
    if (state.family != family_) state.releases.clear();
    state.family = family_;
    state.used = true;
    state.foreign = from != transfer.to && is_outside(transfer.to);
    // A program that releases again and again, and never acquires, gives the contents up each time.
    constexpr size_t most_releases = 256;
    if (state.releases.size() == most_releases) state.releases.clear();
    if (releases) state.releases.push_back(transfer);
    return !releases;
}

void ResourceStates::set_layout(ObjectId id, const VkImageSubresourceRange& range, VkImageLayout from,
                                VkImageLayout to) {
    const ImageInfo* image = objects_.images.find(id);
    if (image == nullptr || from == to) return;
    State& state = states_[id];
    if (from == VK_IMAGE_LAYOUT_UNDEFINED) state.initialized = ++initializations_;
    const std::vector<VkImageAspectFlags> aspects = aspects_of(image->format);
    state.layouts.resize(aspects.size() * image->levels * image->layers, VK_IMAGE_LAYOUT_UNDEFINED);
    const Range levels = Range::sized(range.baseMipLevel, range.levelCount) & Range{0, image->levels};
    // The layers of a view of a 3D image are slices, which all have one layout.
    const Range layers = image->type == VK_IMAGE_TYPE_3D
                             ? Range{0, 1}
                             : Range::sized(range.baseArrayLayer, range.layerCount) & Range{0, image->layers};
    for (size_t aspect = 0; aspect < aspects.size(); ++aspect) {
        // The colour aspect stands for all planes.
        if ((range.aspectMask & (aspects[aspect] | VK_IMAGE_ASPECT_COLOR_BIT)) == 0) continue;
        for (uint64_t level = levels.begin; level < levels.end; ++level) {
            for (uint64_t layer = layers.begin; layer < layers.end; ++layer)
                state.layouts[(aspect * image->levels + level) * image->layers + layer] = to;
        }
    }
}

// Nothing within a pass changes a layout for good, so its end can take effect at its beginning.
void ResourceStates::finish_pass(const VkRenderPassBeginInfo& info) {
    const PassInstance pass = pass_instance(objects_, info);
    const auto stencils = stencil_layouts_.find(id_of(info.renderPass));
    for (size_t i = 0; i < pass.attachments.size(); ++i) {
        const PassAttachment& attachment = pass.attachments[i];
        const ImageViewInfo* view = objects_.image_views.find(attachment.view);
        const ImageInfo* image = view != nullptr ? objects_.images.find(view->image) : nullptr;
        if (image == nullptr) continue;
        states_[view->image].family = family_;
        states_[view->image].used = true;
        const VkImageLayout from =
            attachment.starts_undefined ? VK_IMAGE_LAYOUT_UNDEFINED : VK_IMAGE_LAYOUT_PREINITIALIZED;
        const auto finish = [&](uint32_t first, uint32_t count) {
            VkImageSubresourceRange range = view->subresources;
            if (first >= range.layerCount) return;
            range = {image->aspects, range.baseMipLevel, 1, range.baseArrayLayer + first,
                     std::min(count, range.layerCount - first)};
            set_layout(view->image, range, from, attachment.final_layout);
            if (stencils == stencil_layouts_.end() || !stencils->second.contains(i)) return;
            range.aspectMask = VK_IMAGE_ASPECT_STENCIL_BIT;
            set_layout(view->image, range, from, stencils->second.at(i));
        };
        if (pass.view_mask == 0) finish(0, pass.layers);
        for (uint32_t layer = 0, mask = pass.view_mask; mask != 0; ++layer, mask >>= 1U) {
            if ((mask & 1U) != 0) finish(layer, 1);
        }
    }
}

std::vector<ResourceStates::Part> ResourceStates::parts_of(ObjectId id) const {
    const std::vector<VkImageLayout>& layouts = state_of(id).layouts;
    const ImageInfo* image = objects_.images.find(id);
    std::vector<Part> parts;
    if (image == nullptr || layouts.empty()) return parts;
    const std::vector<VkImageAspectFlags> aspects = aspects_of(image->format);
    const size_t each = layouts.size() / aspects.size();
    // Without separateDepthStencilLayouts, or for planes that are not disjoint, a barrier must name them all.
    const bool alike =
        std::equal(layouts.begin() + static_cast<ptrdiff_t>(each), layouts.end(), layouts.begin());
    const bool planar = (image->aspects & VK_IMAGE_ASPECT_PLANE_0_BIT) != 0;
    const VkImageAspectFlags all = planar ? VkImageAspectFlags{VK_IMAGE_ASPECT_COLOR_BIT} : image->aspects;
    for (size_t aspect = 0; aspect < (alike ? 1 : aspects.size()); ++aspect) {
        for (uint32_t level = 0; level < image->levels; ++level) {
            const VkImageLayout* row = &layouts[aspect * each + size_t{level} * image->layers];
            for (uint32_t first = 0, end = 1; first < image->layers; first = end++) {
                while (end < image->layers && row[end] == row[first]) ++end;
                if (row[first] == VK_IMAGE_LAYOUT_UNDEFINED || row[first] == VK_IMAGE_LAYOUT_PREINITIALIZED)
                    continue;
                const VkImageSubresourceRange range{alike ? all : aspects[aspect], level, 1, first,
                                                    end - first};
                VkImageSubresourceRange* last = !parts.empty() && parts.back().layout == row[first]
                                                    ? &parts.back().subresources
                                                    : nullptr;
                if (last != nullptr && last->aspectMask == range.aspectMask &&
                    last->baseArrayLayer == first && last->layerCount == range.layerCount &&
                    last->baseMipLevel + last->levelCount == level) {
                    ++last->levelCount;
                } else {
                    parts.push_back({range, row[first]});
                }
            }
        }
    }
    return parts;
}

}  // namespace vkreplay::layer
