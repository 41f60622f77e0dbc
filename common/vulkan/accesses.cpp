// Commands whose ranges matter have a rule of their own. Every other one is described from the resources and
// addresses among its arguments, so a command newer than this file is covered, if coarsely.
#include "common/vulkan/accesses.hpp"

#include <algorithm>
#include <string_view>
#include <utility>

#include "common/vulkan/handlers.hpp"
#include "format/schema/catalog.hpp"
#include "format/schema/chain.hpp"
#include "format/schema/ids.hpp"
#include "format/schema/walk.hpp"

namespace vkreplay {

namespace {

using AccessTarget = ResourceAccess::Target;

constexpr uint8_t reading = ResourceAccess::reads;
constexpr uint8_t writing = ResourceAccess::writes;
constexpr uint8_t replacing = ResourceAccess::writes | ResourceAccess::overwrites;

struct AccessList {
    void buffer(VkBuffer handle, uint8_t mode, uint64_t offset, uint64_t size) {
        if (handle != VK_NULL_HANDLE)
            accesses.push_back({AccessTarget::buffer, bits_of(handle), mode, Range::sized(offset, size)});
    }
    void addresses(uint8_t mode, VkDeviceAddress first, uint64_t size) {
        if (first != 0 && size != 0)
            accesses.push_back({AccessTarget::address, 0, mode, Range::sized(first, size)});
    }
    void any_address(uint8_t mode) { accesses.push_back({AccessTarget::address, 0, mode}); }
    void image(VkImage handle, uint8_t mode, const VkImageSubresourceRange& part,
               std::optional<ResourceAccess::Box> box = {}) {
        accesses.push_back(
            {AccessTarget::image, bits_of(handle), mode, ResourceAccess::all_bytes, part, box});
    }
    void image(VkImage handle, uint8_t mode, const VkImageSubresourceLayers& part,
               std::optional<ResourceAccess::Box> box = {}) {
        image(handle, mode, {part.aspectMask, part.mipLevel, 1, part.baseArrayLayer, part.layerCount}, box);
    }
    std::optional<ImageFacts> facts_of(VkImage handle) const {
        return facts.image ? facts.image(handle) : std::nullopt;
    }

    template <class Copy>
    void buffer_copy(const Copy& copy) {
        for (const auto& region : items(copy.pRegions, copy.regionCount)) {
            buffer(copy.srcBuffer, reading, region.srcOffset, region.size);
            buffer(copy.dstBuffer, replacing, region.dstOffset, region.size);
        }
    }

    // The buffer's side of a copy to or from an image. Padding between rows is left alone.
    template <class Region>
    void texels_in_buffer(VkBuffer handle, uint8_t mode, const std::optional<ImageFacts>& other,
                          const Region& region) {
        const VkImageSubresourceLayers& part = region.imageSubresource;
        const auto size = [&](uint32_t row_length, uint32_t height) {
            const uint32_t layers =
                std::min(part.layerCount, other->layers - std::min(other->layers, part.baseArrayLayer));
            return region_size(other->format, part.aspectMask, region.imageExtent, layers, row_length,
                               height);
        };
        const uint64_t span = other ? size(region.bufferRowLength, region.bufferImageHeight) : 0;
        const bool packed = span != 0 && span == size(0, 0);
        buffer(handle, mode == writing && packed ? replacing : mode, region.bufferOffset,
               span != 0 ? span : VK_WHOLE_SIZE);
    }

    template <class Copy>
    void upload(const Copy& copy) {
        for (const auto& region : items(copy.pRegions, copy.regionCount)) {
            if constexpr (requires { copy.srcBuffer; })
                texels_in_buffer(copy.srcBuffer, reading, facts_of(copy.dstImage), region);
            image(copy.dstImage, replacing, region.imageSubresource,
                  {{region.imageOffset, region.imageExtent}});
        }
    }

    template <class Copy>
    void readback(const Copy& copy) {
        for (const auto& region : items(copy.pRegions, copy.regionCount)) {
            image(copy.srcImage, reading, region.imageSubresource,
                  {{region.imageOffset, region.imageExtent}});
            if constexpr (requires { copy.dstBuffer; })
                texels_in_buffer(copy.dstBuffer, writing, facts_of(copy.srcImage), region);
        }
    }

    // Copies, resolves and blits. A blit's filter reads past its corners. A copy's extent counts the source's
    // texels and slices, which are the destination's only if the two are alike.
    template <class Copy>
    void image_copy(const Copy& copy) {
        const std::optional<ImageFacts> from = facts_of(copy.srcImage);
        const std::optional<ImageFacts> to = facts_of(copy.dstImage);
        for (const auto& region : items(copy.pRegions, copy.regionCount)) {
            image(copy.srcImage, reading, region.srcSubresource);
            if constexpr (requires { region.extent; }) {
                if (from && to && from->format == to->format && region.extent.depth == 1) {
                    image(copy.dstImage, replacing, region.dstSubresource,
                          {{region.dstOffset, region.extent}});
                    continue;
                }
            }
            image(copy.dstImage, writing, region.dstSubresource);
        }
    }

    // An unavailable query's value may be left as it was, unless the copy waits.
    void query_copy(const args::vkCmdCopyQueryPoolResults& copy) {
        if (copy.queryCount == 0) return;
        const uint64_t size = facts.query_size ? facts.query_size(copy.queryPool, copy.flags) : 0;
        if (size == 0 || (copy.queryCount > 1 && copy.stride > UINT32_MAX))
            return buffer(copy.dstBuffer, writing, copy.dstOffset, VK_WHOLE_SIZE);
        const uint8_t mode = (copy.flags & VK_QUERY_RESULT_WAIT_BIT) != 0 ? replacing : writing;
        const uint64_t span = (copy.queryCount - 1) * copy.stride + size;
        if (copy.queryCount == 1 || copy.stride <= size)
            return buffer(copy.dstBuffer, mode, copy.dstOffset, span);
        constexpr uint32_t most_listed = 4096;
        if (copy.queryCount > most_listed) return buffer(copy.dstBuffer, writing, copy.dstOffset, span);
        for (uint32_t i = 0; i < copy.queryCount; ++i)
            buffer(copy.dstBuffer, mode, copy.dstOffset + i * copy.stride, size);
    }

    template <class Edge>
    void feedback_counters(const Edge& edge, uint8_t mode) {
        for (uint32_t i = 0; edge.pCounterBuffers != nullptr && i < edge.counterBufferCount; ++i) {
            const uint64_t offset = edge.pCounterBufferOffsets != nullptr ? edge.pCounterBufferOffsets[i] : 0;
            buffer(edge.pCounterBuffers[i], mode, offset, sizeof(uint32_t));
        }
    }

    const AccessFacts& facts;
    std::vector<ResourceAccess>& accesses;
};

// The "2" commands have their arguments in one struct.
template <class Args>
const auto* transfer_info(const Args& call) {
    if constexpr (requires { call.pRegions; }) {
        return &call;
    } else if constexpr (requires { call.result; }) {
        const auto& [device, info, result] = call;
        return info;
    } else {
        const auto& [command_buffer, info] = call;
        return info;
    }
}

#define VKREPLAY_TRANSFER_RULE(rule)                                  \
    [](AccessList& list, auto& call) {                                \
        if (const auto* info = transfer_info(call)) list.rule(*info); \
    }

void add_image_rules(Handlers<AccessList>& on) {
    on.add<args::vkCmdCopyBufferToImage, args::vkCmdCopyBufferToImage2>(VKREPLAY_TRANSFER_RULE(upload));
    on.add<args::vkCmdCopyImageToBuffer, args::vkCmdCopyImageToBuffer2>(VKREPLAY_TRANSFER_RULE(readback));
    on.add<args::vkCmdCopyImage, args::vkCmdCopyImage2, args::vkCmdResolveImage, args::vkCmdResolveImage2,
           args::vkCmdBlitImage, args::vkCmdBlitImage2>(VKREPLAY_TRANSFER_RULE(image_copy));
#ifdef VK_EXT_host_image_copy
    on.add<args::vkCopyMemoryToImageEXT>(VKREPLAY_TRANSFER_RULE(upload));
    on.add<args::vkCopyImageToMemoryEXT>(VKREPLAY_TRANSFER_RULE(readback));
    on.add<args::vkCopyImageToImageEXT>(VKREPLAY_TRANSFER_RULE(image_copy));
#endif
    on.add<args::vkCmdClearColorImage, args::vkCmdClearDepthStencilImage>([](AccessList& list, auto& clear) {
        for (const VkImageSubresourceRange& part : items(clear.pRanges, clear.rangeCount))
            list.image(clear.image, replacing, part);
    });
}

void add_buffer_rules(Handlers<AccessList>& on) {
    on.add<args::vkCmdCopyBuffer, args::vkCmdCopyBuffer2>(VKREPLAY_TRANSFER_RULE(buffer_copy));
    // With VK_WHOLE_SIZE a fill leaves out the last bytes of a buffer whose size is no multiple of four.
    on.add<args::vkCmdFillBuffer>([](AccessList& list, auto& fill) {
        list.buffer(fill.dstBuffer, replacing, fill.dstOffset, fill.size);
    });
    on.add<args::vkCmdUpdateBuffer>([](AccessList& list, auto& update) {
        list.buffer(update.dstBuffer, replacing, update.dstOffset, update.dataSize);
    });
    on.add<args::vkCmdWriteBufferMarkerAMD, args::vkCmdWriteBufferMarker2AMD>(
        [](AccessList& list, auto& marker) {
            list.buffer(marker.dstBuffer, replacing, marker.dstOffset, sizeof marker.marker);
        });
    on.add<args::vkCmdCopyQueryPoolResults>([](AccessList& list, auto& copy) { list.query_copy(copy); });
    on.add<args::vkCmdBindTransformFeedbackBuffersEXT>([](AccessList& list, auto& bind) {
        for (uint32_t i = 0; bind.pBuffers != nullptr && bind.pOffsets != nullptr && i < bind.bindingCount;
             ++i) {
            const uint64_t size = bind.pSizes != nullptr ? bind.pSizes[i] : VK_WHOLE_SIZE;
            list.buffer(bind.pBuffers[i], writing, bind.pOffsets[i], size);
        }
    });
    on.add<args::vkCmdBeginTransformFeedbackEXT>(
        [](AccessList& list, auto& begin) { list.feedback_counters(begin, reading); });
    on.add<args::vkCmdEndTransformFeedbackEXT>(
        [](AccessList& list, auto& end) { list.feedback_counters(end, replacing); });
    // A build finds its inputs and its scratch memory by address, and so does a copy that serialises.
    on.add<args::vkCmdBuildAccelerationStructuresKHR>([](AccessList& list, auto& build) {
        list.any_address(reading | writing);
        for (const auto& info : items(build.pInfos, build.infoCount)) {
            if (info.mode == VK_BUILD_ACCELERATION_STRUCTURE_MODE_UPDATE_KHR) {
                list.accesses.push_back(
                    {AccessTarget::acceleration_structure, bits_of(info.srcAccelerationStructure), reading});
            }
            list.accesses.push_back(
                {AccessTarget::acceleration_structure, bits_of(info.dstAccelerationStructure), writing});
        }
    });
}

#ifdef VK_KHR_device_address_commands
void add_feedback_ranges(AccessList& list, uint8_t mode,
                         std::span<const VkBindTransformFeedbackBuffer2InfoEXT> infos) {
    for (const auto& info : infos) list.addresses(mode, info.addressRange.address, info.addressRange.size);
}

void add_address_command_rules(Handlers<AccessList>& on) {
    on.add<args::vkCmdCopyMemoryKHR>([](AccessList& list, auto& copy) {
        for (const auto& region : items(copy.pCopyMemoryInfo->pRegions, copy.pCopyMemoryInfo->regionCount)) {
            list.addresses(reading, region.srcRange.address, region.srcRange.size);
            list.addresses(replacing, region.dstRange.address, region.srcRange.size);
        }
    });
    on.add<args::vkCmdCopyMemoryToImageKHR, args::vkCmdCopyImageToMemoryKHR>(
        [](AccessList& list, auto& copy) {
            const bool uploads = copy.id == Cmd::vkCmdCopyMemoryToImageKHR;
            const VkCopyDeviceMemoryImageInfoKHR& info = *copy.pCopyMemoryInfo;
            for (const auto& region : items(info.pRegions, info.regionCount)) {
                list.addresses(uploads ? reading : writing, region.addressRange.address,
                               region.addressRange.size);
                list.image(info.image, uploads ? replacing : reading, region.imageSubresource,
                           {{region.imageOffset, region.imageExtent}});
            }
        });
    on.add<args::vkCmdUpdateMemoryKHR>([](AccessList& list, auto& update) {
        list.addresses(replacing, update.pDstRange->address, update.dataSize);
    });
    on.add<args::vkCmdFillMemoryKHR>([](AccessList& list, auto& fill) {
        list.addresses(replacing, fill.pDstRange->address, fill.pDstRange->size);
    });
    on.add<args::vkCmdWriteMarkerToMemoryAMD>([](AccessList& list, auto& write) {
        list.addresses(replacing, write.pInfo->dstRange.address, sizeof write.pInfo->marker);
    });
    on.add<args::vkCmdBindTransformFeedbackBuffers2EXT>([](AccessList& list, auto& bind) {
        add_feedback_ranges(list, writing, items(bind.pBindingInfos, bind.bindingCount));
    });
    on.add<args::vkCmdBeginTransformFeedback2EXT>([](AccessList& list, auto& begin) {
        add_feedback_ranges(list, reading, items(begin.pCounterInfos, begin.counterRangeCount));
    });
    on.add<args::vkCmdEndTransformFeedback2EXT>([](AccessList& list, auto& end) {
        add_feedback_ranges(list, writing, items(end.pCounterInfos, end.counterRangeCount));
    });
}
#endif

// These find further addresses in memory, but write less than all that they may read.
void add_indirect_rules(Handlers<AccessList>& on) {
    on.add<args::vkCmdCopyMemoryToImageIndirectNV>([](AccessList& list, auto& copy) {
        list.any_address(reading);
        for (const auto& part : items(copy.pImageSubresources, copy.copyCount))
            list.image(copy.dstImage, writing, part);
    });
#ifdef VK_KHR_copy_memory_indirect
    on.add<args::vkCmdCopyMemoryToImageIndirectKHR>([](AccessList& list, auto& copy) {
        const VkCopyMemoryToImageIndirectInfoKHR& info = *copy.pCopyMemoryToImageIndirectInfo;
        list.any_address(reading);
        for (const auto& part : items(info.pImageSubresources, info.copyCount))
            list.image(info.dstImage, writing, part);
    });
#endif
#ifdef VK_EXT_device_generated_commands
    on.add<args::vkCmdPreprocessGeneratedCommandsEXT, args::vkCmdExecuteGeneratedCommandsEXT>(
        [](AccessList& list, auto& call) {
            const VkGeneratedCommandsInfoEXT& info = *call.pGeneratedCommandsInfo;
            list.any_address(reading);
            list.addresses(writing, info.preprocessAddress, info.preprocessSize);
        });
#endif
}

#undef VKREPLAY_TRANSFER_RULE

const Handlers<AccessList>& access_rules() {
    static const Handlers<AccessList> rules = [] {
        Handlers<AccessList> on;
        add_buffer_rules(on);
        add_image_rules(on);
        add_indirect_rules(on);
#ifdef VK_KHR_device_address_commands
        add_address_command_rules(on);
#endif
        return on;
    }();
    return rules;
}

// What a command without a rule may do with a resource or an address that it is given.
uint8_t usual_mode(const Traits& traits) {
    if (traits.scope == Scope::render_pass || traits.pushes_descriptors) return 0;
    if (traits.scope == Scope::transform_feedback) return reading | writing;
    switch (traits.task) {
        case Task::draw:
        case Task::dispatch:
        case Task::trace_rays:
        case Task::state:
        case Task::scope: return reading;
        case Task::transfer:
        case Task::host_transfer:
        case Task::generated:
        case Task::build:
        case Task::video:
        case Task::query:
        case Task::marker: return reading | writing;
        default: return 0;
    }
}

std::optional<AccessTarget> target_of(const Field& field) {
    if (field.role == Role::device_address) return AccessTarget::address;
    switch (field.base == Base::handle ? field.object : VK_OBJECT_TYPE_UNKNOWN) {
        case VK_OBJECT_TYPE_BUFFER: return AccessTarget::buffer;
        case VK_OBJECT_TYPE_BUFFER_VIEW: return AccessTarget::buffer_view;
        case VK_OBJECT_TYPE_IMAGE: return AccessTarget::image;
        case VK_OBJECT_TYPE_IMAGE_VIEW: return AccessTarget::image_view;
        case VK_OBJECT_TYPE_ACCELERATION_STRUCTURE_KHR: return AccessTarget::acceleration_structure;
        default: return std::nullopt;
    }
}

struct ArgumentAccesses {
    void enter(const Type& type, const void* object) {
        if (!keeps_to_ranges || type.fields.size() < 2 || type.fields[0].role != Role::device_address ||
            std::string_view(type.fields[1].name) != "size")
            return;
        range = Range::sized(load<uint64_t>(type.fields[0].data(object)),
                             load<uint64_t>(type.fields[1].data(object)));
    }
    void value(const Field& field, const void* element, const void* /*parent*/) {
        const std::optional<AccessTarget> target = target_of(field);
        const uint64_t bits = target ? load<uint64_t>(element) : 0;
        if (bits == 0) return;
        accesses.push_back({*target, target == AccessTarget::address ? 0 : bits,
                            std::string_view(field.name).starts_with("src") ? reading : mode});
        if (target == AccessTarget::address && bits == range.begin && !range.empty())
            accesses.back().bytes = std::exchange(range, {});
    }

    uint8_t mode;
    std::vector<ResourceAccess>& accesses;
    // The command follows no addresses that it finds in memory.
    bool keeps_to_ranges;
    // Of the struct that the walk is in, if that is an address and a size.
    Range range;
};

bool names_resources(const Type& type) {
    return std::any_of(type.fields.begin(), type.fields.end(), [](const Field& field) {
        return target_of(field) || (field.base == Base::structure && names_resources(*field.type));
    });
}

}  // namespace

bool may_write_resources(Cmd canonical) {
    const Command& command = describe(canonical);
    return access_rules().handles(canonical) || command.traits.task == Task::transfer ||
           ((usual_mode(command.traits) & writing) != 0 && names_resources(*command.type));
}

void add_accesses(Cmd canonical, const void* arguments, const AccessFacts& facts,
                  std::vector<ResourceAccess>& accesses) {
    if (access_rules().handles(canonical)) {
        AccessList list{facts, accesses};
        return access_rules().run(canonical, list, arguments);
    }
    const Traits& traits = describe(canonical).traits;
    const bool keeps_to_ranges =
        !traits.untraceable && (traits.task == Task::state || traits.task == Task::scope ||
                                traits.task == Task::draw || traits.task == Task::dispatch);
    ArgumentAccesses finder{usual_mode(traits), accesses, keeps_to_ranges};
    if (finder.mode != 0) walk(*describe(canonical).type, arguments, finder);
    // It writes something, through an object of a kind that is not known here.
    if (describe(canonical).traits.task == Task::transfer && !names_resources(*describe(canonical).type))
        accesses.push_back({AccessTarget::address, 0, finder.mode});
}

bool is_storage_descriptor(VkDescriptorType type) {
    return type == VK_DESCRIPTOR_TYPE_STORAGE_BUFFER || type == VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC ||
           type == VK_DESCRIPTOR_TYPE_STORAGE_TEXEL_BUFFER || type == VK_DESCRIPTOR_TYPE_STORAGE_IMAGE;
}

std::optional<ResourceAccess> descriptor_access(const VkWriteDescriptorSet& write, uint32_t index) {
    const VkDescriptorType type = write.descriptorType;
    ResourceAccess access{AccessTarget::image_view, 0,
                          static_cast<uint8_t>(is_storage_descriptor(type) ? reading | writing : reading)};
    switch (type) {
        case VK_DESCRIPTOR_TYPE_SAMPLER:
        case VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK: break;
        case VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER:
        case VK_DESCRIPTOR_TYPE_STORAGE_BUFFER:
        case VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER_DYNAMIC:
        case VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC: {
            if (write.pBufferInfo == nullptr) break;
            const VkDescriptorBufferInfo& info = write.pBufferInfo[index];
            // A dynamic offset may move the range anywhere further on.
            const bool fixed =
                type == VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER || type == VK_DESCRIPTOR_TYPE_STORAGE_BUFFER;
            access = {AccessTarget::buffer, bits_of(info.buffer), access.mode,
                      Range::sized(info.offset, fixed ? info.range : VK_WHOLE_SIZE)};
            break;
        }
        case VK_DESCRIPTOR_TYPE_UNIFORM_TEXEL_BUFFER:
        case VK_DESCRIPTOR_TYPE_STORAGE_TEXEL_BUFFER:
            access.target = AccessTarget::buffer_view;
            if (write.pTexelBufferView != nullptr) access.handle = bits_of(write.pTexelBufferView[index]);
            break;
        case VK_DESCRIPTOR_TYPE_ACCELERATION_STRUCTURE_KHR: {
            const auto* given = find_link<VkWriteDescriptorSetAccelerationStructureKHR>(
                write.pNext, VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET_ACCELERATION_STRUCTURE_KHR);
            access.target = AccessTarget::acceleration_structure;
            if (given != nullptr && given->pAccelerationStructures != nullptr &&
                index < given->accelerationStructureCount)
                access.handle = bits_of(given->pAccelerationStructures[index]);
            break;
        }
        default:
            if (write.pImageInfo != nullptr) access.handle = bits_of(write.pImageInfo[index].imageView);
    }
    return access.handle != 0 ? std::optional(access) : std::nullopt;
}

}  // namespace vkreplay
