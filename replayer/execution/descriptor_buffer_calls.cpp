// The calls that return what a program puts into its descriptor buffers and heaps, or where.
#include "common/text/text.hpp"
#include "format/schema/errors.hpp"
#include "replayer/execution/replay.hpp"

namespace vkreplay::replay {

namespace {

DescriptorBytes::Source source_of(const VkDescriptorGetInfoEXT& recorded,
                                  const VkDescriptorGetInfoEXT& actual) {
    const auto type = load<int32_t>(&recorded.type);
    if (type == VK_DESCRIPTOR_TYPE_ACCELERATION_STRUCTURE_KHR)
        return {.address = actual.data.accelerationStructure};
    if (recorded.data.pSampler == nullptr) return {};
    switch (type) {
        case VK_DESCRIPTOR_TYPE_SAMPLER: return {.sampler = id_of(*recorded.data.pSampler)};
        case VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER:
        case VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE:
        case VK_DESCRIPTOR_TYPE_STORAGE_IMAGE:
        case VK_DESCRIPTOR_TYPE_INPUT_ATTACHMENT:
            return {id_of(recorded.data.pSampledImage->imageView),
                    id_of(recorded.data.pSampledImage->sampler)};
        case VK_DESCRIPTOR_TYPE_UNIFORM_TEXEL_BUFFER:
        case VK_DESCRIPTOR_TYPE_STORAGE_TEXEL_BUFFER:
        case VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER:
        case VK_DESCRIPTOR_TYPE_STORAGE_BUFFER: return {.address = actual.data.pUniformBuffer->address};
        default: return {};
    }
}

// As at capture, the bytes that the driver leaves alone are zero. It may take no notice of the size.
void* room_for_descriptor(Replay& replay, size_t size) {
    constexpr size_t largest_descriptor = 1024;
    return replay.arena->zeroed(std::max(size, largest_descriptor));
}

void get_descriptor(Replay& replay, args::vkGetDescriptorEXT& call) {
    const auto& recorded = replay.recorded(call);
    if (recorded.pDescriptor == nullptr || call.dataSize == 0) return;
    call.pDescriptor = room_for_descriptor(replay, call.dataSize);
    replay.invoke();
    const Bytes from = bytes_at(recorded.pDescriptor, call.dataSize),
                to = bytes_at(call.pDescriptor, call.dataSize);
    const DescriptorBytes::Source source = source_of(*recorded.pDescriptorInfo, *call.pDescriptorInfo);
    DescriptorBytes& descriptors = replay.device->descriptors;
    descriptors.add(from, to, source);
    if (load<int32_t>(&call.pDescriptorInfo->type) != VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER) return;
    // On some devices an array of these is all the images, and then all the samplers.
    const auto sizes = descriptor_sizes_of(replay.device->description);
    const size_t image = sizes.sampledImageDescriptorSize;
    if (sizes.combinedImageSamplerDescriptorSingleArray != VK_FALSE || image == 0 || image >= from.size())
        return;
    descriptors.add(from.first(image), to.first(image), {.view = source.view});
    descriptors.add(from.subspan(image), to.subspan(image), {.sampler = source.sampler});
}

#ifdef VK_EXT_descriptor_heap
// No object stands behind a heap's descriptor, so the latest call says what its recorded bytes mean.
template <class Args>
void write_descriptors(Replay& replay, Args& call, uint32_t count) {
    const auto recorded = items(replay.recorded(call).pDescriptors, count);
    const auto actual = items(const_cast<VkHostAddressRangeEXT*>(call.pDescriptors), count);
    for (VkHostAddressRangeEXT& range : actual) {
        if (range.address == nullptr && range.size != 0)
            throw BadTrace("a descriptor for a heap has no bytes");
        range.address = room_for_descriptor(replay, range.size);
    }
    replay.invoke();
    for (size_t i = 0; i < actual.size(); ++i) {
        const Bytes to = bytes_at(actual[i].address, actual[i].size);
        replay.device->descriptors.add(bytes_at(recorded[i].address, to.size()), to,
                                       {.address = wire::checksum(to.data(), to.size())});
    }
}
#endif

[[noreturn]] void refuse_layout(const std::string& what, uint64_t recorded, uint64_t actual) {
    throw Unsupported(
        fmt::format("the trace's descriptor buffers are laid out for another driver: {} is {} bytes here, "
                    "and was {}; capture again without VK_EXT_descriptor_buffer, by --limit-to",
                    what, actual, recorded));
}

}  // namespace

void add_descriptor_buffer_hooks(ReplayHooks& hooks) {
    hooks.instead.add<args::vkGetDescriptorEXT>(
        [](Replay& replay, auto& call) { get_descriptor(replay, call); });
    hooks.instead.add<args::vkGetDescriptorSetLayoutSizeEXT>([](Replay& replay, auto& call) {
        const uint64_t recorded = *replay.recorded(call).pLayoutSizeInBytes;
        replay.invoke();
        if (*call.pLayoutSizeInBytes > recorded)
            refuse_layout("the size of a set layout", recorded, *call.pLayoutSizeInBytes);
    });
    hooks.instead.add<args::vkGetDescriptorSetLayoutBindingOffsetEXT>([](Replay& replay, auto& call) {
        const uint64_t recorded = *replay.recorded(call).pOffset;
        replay.invoke();
        if (*call.pOffset != recorded)
            refuse_layout(fmt::format("the offset of binding {}", call.binding), recorded, *call.pOffset);
    });
    hooks.before.add<args::vkQueueSubmit, args::vkQueueSubmit2>(
        [](Replay& replay, auto&) { replay.device->descriptors.find_earlier_copies(); });
    hooks.after.add<args::vkDestroyImageView>([](Replay& replay, auto& call) {
        replay.device->descriptors.remove(id_of(replay.recorded(call).imageView));
    });
    hooks.after.add<args::vkDestroySampler>([](Replay& replay, auto& call) {
        replay.device->descriptors.remove(id_of(replay.recorded(call).sampler));
    });
    // After the hook that translates addresses, which may have taken those in a descriptor for its own.
    hooks.before.add<args::vkCmdUpdateBuffer>([](Replay& replay, auto& call) {
        const auto& recorded = replay.recorded(call);
        replay.device->descriptors.patch(
            id_of(recorded.dstBuffer), bytes_at(recorded.pData, call.dataSize),
            items(static_cast<uint8_t*>(const_cast<void*>(call.pData)), call.dataSize));
    });
#ifdef VK_KHR_device_address_commands
    hooks.before.add<args::vkCmdUpdateMemoryKHR>([](Replay& replay, auto& call) {
        const auto owner = replay.device->addresses.owner_of(call.pDstRange->address);
        replay.device->descriptors.patch(
            owner ? owner->object : ObjectId::null, bytes_at(replay.recorded(call).pData, call.dataSize),
            items(static_cast<uint8_t*>(const_cast<void*>(call.pData)), call.dataSize));
    });
#endif
#ifdef VK_EXT_descriptor_heap
    hooks.instead.add<args::vkWriteResourceDescriptorsEXT>(
        [](Replay& replay, auto& call) { write_descriptors(replay, call, call.resourceCount); });
    hooks.instead.add<args::vkWriteSamplerDescriptorsEXT>(
        [](Replay& replay, auto& call) { write_descriptors(replay, call, call.samplerCount); });
    // Descriptors and later calls hold the index, so it must be the recorded one.
    hooks.before.add<args::vkRegisterCustomBorderColorEXT>([](Replay& replay, auto& call) {
        call.requestIndex = VK_TRUE;
        *call.pIndex = *replay.recorded(call).pIndex;
    });
#endif
}

}  // namespace vkreplay::replay
