// The calls that name buffers by device address, and those that bind memory as descriptors.
//
// Two commands of VK_KHR_device_address_commands become the older ones that name a buffer, for the driver as
// for the trace: the layer and every tool follow query copies and acceleration structures by their buffers.
#include "capture_layer/hooks.hpp"
#include "capture_layer/intercept.hpp"

namespace vkreplay::layer {

namespace {

void note_descriptors(Invocation& call, void* arguments) {
    for (const ResourceAccess& access : described_accesses(describe(call.spelling).canonical, arguments)) {
        if (!access.has(ResourceAccess::writes)) continue;
        const std::lock_guard lock(call.device->mutex);
        call.device->writes.by_address.describe(access);
    }
}

void note_descriptor_memory(Invocation& call, void* /*arguments*/) {
    call.buffer->writes.note_shader_state();
    call.buffer->writes.binds_descriptor_memory = true;
}

#ifdef VK_KHR_device_address_commands
AddressedBuffers::Place place_of(const Invocation& call, Range addresses, uint64_t usage) {
    const std::lock_guard lock(call.device->mutex);
    const auto place = call.device->writes.by_address.find(addresses, usage);
    if (!place) throw std::invalid_argument("its addresses lie in no buffer with the usage that it needs");
    return *place;
}

void copy_queries_to_buffer(Invocation& call, const args::vkCmdCopyQueryPoolResultsToMemoryKHR& copy) {
    const auto place = place_of(call, Range::sized(copy.pDstRange->address, copy.pDstRange->size),
                                VK_BUFFER_USAGE_TRANSFER_DST_BIT);
    args::vkCmdCopyQueryPoolResults older{copy.commandBuffer,
                                          copy.queryPool,
                                          copy.firstQuery,
                                          copy.queryCount,
                                          load<VkBuffer>(&place.buffer),
                                          place.offset,
                                          copy.pDstRange->stride,
                                          copy.queryResultFlags};
    call.forwarded = true;
    intercept_recording(older.id, &older);
}

void create_structure_in_buffer(Invocation& call, args::vkCreateAccelerationStructure2KHR& create) {
    const VkAccelerationStructureCreateInfo2KHR& given = *create.pCreateInfo;
    const auto place = place_of(call, Range::sized(given.addressRange.address, given.addressRange.size),
                                VK_BUFFER_USAGE_ACCELERATION_STRUCTURE_STORAGE_BIT_KHR);
    const VkAccelerationStructureCreateInfoKHR info{VK_STRUCTURE_TYPE_ACCELERATION_STRUCTURE_CREATE_INFO_KHR,
                                                    given.pNext,
                                                    given.createFlags,
                                                    load<VkBuffer>(&place.buffer),
                                                    place.offset,
                                                    given.addressRange.size,
                                                    given.type};
    args::vkCreateAccelerationStructureKHR older{create.device, &info, create.pAllocator,
                                                 create.pAccelerationStructure};
    call.forwarded = true;
    intercept(older.id, &older);
    create.result = older.result;
}
#endif

}  // namespace

void add_address_hooks(Hooks& hooks) {
    hooks.stored.add<args::vkCreateBuffer>([](Invocation& call, auto& create) {
        const std::lock_guard lock(call.device->mutex);
        call.device->writes.by_address.create(bits_of(*create.pBuffer), *create.pCreateInfo);
    });
    hooks.after.add<args::vkGetBufferDeviceAddress>([](Invocation& call, auto& get) {
        const std::lock_guard lock(call.device->mutex);
        call.device->writes.by_address.set_address(bits_of(get.pInfo->buffer), get.result);
    });
    hooks.before.add<args::vkDestroyBuffer>([](Invocation& call, auto& destroy) {
        const std::lock_guard lock(call.device->mutex);
        call.device->writes.by_address.destroy(bits_of(destroy.buffer));
    });
    hooks.after.add_for(Cmd::vkGetDescriptorEXT, note_descriptors);
    hooks.before.add_for(Cmd::vkCmdBindDescriptorBuffersEXT, note_descriptor_memory);
#ifdef VK_EXT_descriptor_heap
    hooks.after.add_for(Cmd::vkWriteResourceDescriptorsEXT, note_descriptors);
    hooks.before.add_for(Cmd::vkCmdBindResourceHeapEXT, note_descriptor_memory);
#endif
#ifdef VK_KHR_device_address_commands
    hooks.instead.add<args::vkCmdCopyQueryPoolResultsToMemoryKHR>(
        [](Invocation& call, auto& copy) { copy_queries_to_buffer(call, copy); });
    hooks.instead.add<args::vkCreateAccelerationStructure2KHR>(
        [](Invocation& call, auto& create) { create_structure_in_buffer(call, create); });
#endif
}

}  // namespace vkreplay::layer
