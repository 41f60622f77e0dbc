// Lets a replay on the same device give each buffer the address that it had, so that none needs translating.
//
// Where the program enables bufferDeviceAddress and the device has bufferDeviceAddressCaptureReplay, the
// layer enables that too, flags each buffer and allocation that can have an address, and notes the opaque
// addresses that the driver then gives. The program sees none of this, and the trace holds its calls as it
// made them.
//
// Other hooks pass some of these calls on themselves. So a `forward` hook that runs before theirs only points
// the arguments at a changed copy, and a `filter` hook points them back before the call is stored.
#include "capture_layer/hooks.hpp"
#include "common/vulkan/device_description.hpp"
#include "common/vulkan/resources.hpp"
#include "format/schema/chain.hpp"

namespace vkreplay::layer {

namespace {

// The pointer that the thread's current call has had replaced.
thread_local struct {
    const void** place = nullptr;
    const void* original = nullptr;
} replaced_pointer;

template <class T>
void replace_pointer(const T*& place, const T* changed) {
    replaced_pointer = {reinterpret_cast<const void**>(&place), std::exchange(place, changed)};
}

// Returns whether there was anything to restore.
bool restore_pointer() {
    const void** place = std::exchange(replaced_pointer.place, nullptr);
    if (place != nullptr) store(static_cast<void*>(place), replaced_pointer.original);
    return place != nullptr;
}

template <class Features>
void enable_in(Invocation& call, const void*& chain, VkStructureType type) {
    const void* changed = chain;
    const auto* given = find_link<Features>(chain, type);
    auto* features = given != nullptr && given->bufferDeviceAddress != VK_FALSE
                         ? make_link_editable<Features>(changed, type, call.arena)
                         : nullptr;
    if (features == nullptr) return;
    features->bufferDeviceAddressCaptureReplay = VK_TRUE;
    replace_pointer(chain, changed);
}

void enable_capture_replay(Invocation& call, args::vkCreateDevice& arguments) {
    const auto* description = static_cast<const DeviceDescription*>(call.kept.get());
    if (description == nullptr || !description->features().contains("bufferDeviceAddressCaptureReplay"))
        return;
    // The loader's own links come first. Layers are meant to change those, and they cannot be copied.
    const void** chain = nullptr;
    for (const void* link = arguments.pCreateInfo->pNext;
         link != nullptr && structure_type_of(link) == VK_STRUCTURE_TYPE_LOADER_DEVICE_CREATE_INFO;
         link = *chain) {
        chain = reinterpret_cast<const void**>(static_cast<char*>(const_cast<void*>(link)) +
                                               offsetof(VkBaseInStructure, pNext));
    }
    if (chain == nullptr) return;
    enable_in<VkPhysicalDeviceVulkan12Features>(call, *chain,
                                                VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_2_FEATURES);
    if (replaced_pointer.place == nullptr)
        enable_in<VkPhysicalDeviceBufferDeviceAddressFeatures>(
            call, *chain, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_BUFFER_DEVICE_ADDRESS_FEATURES);
}

// Null if it needs no change.
const VkBufferCreateInfo* flagged_buffer(Invocation& call, const VkBufferCreateInfo& info) {
    if (!call.device->keeps_addresses ||
        (buffer_usage(info) & VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT) == 0)
        return nullptr;
    VkBufferCreateInfo* changed = call.arena.copy(&info);
    changed->flags |= VK_BUFFER_CREATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT;
    return changed;
}

const VkMemoryAllocateInfo* flagged_allocation(Invocation& call, const VkMemoryAllocateInfo& info) {
    constexpr VkStructureType type = VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO;
    const auto* given = find_link<VkMemoryAllocateFlagsInfo>(info.pNext, type);
    if (!call.device->keeps_addresses || given == nullptr ||
        (given->flags & VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT) == 0)
        return nullptr;
    VkMemoryAllocateInfo* changed = call.arena.copy(&info);
    auto* flags = make_link_editable<VkMemoryAllocateFlagsInfo>(changed->pNext, type, call.arena);
    if (flags == nullptr) return nullptr;
    flags->flags |= VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT;
    return changed;
}

}  // namespace

void add_opaque_address_hooks(Hooks& hooks) {
    hooks.forward.add<args::vkCreateDevice>(
        [](Invocation& call, auto& arguments) { enable_capture_replay(call, arguments); });
    hooks.filter.add<args::vkCreateDevice>([](Invocation&, auto& arguments) {
        if (restore_pointer() && arguments.result == VK_SUCCESS)
            Contexts<Device>::find(*arguments.pDevice)->keeps_addresses = true;
    });
    hooks.forward.add<args::vkCreateBuffer>([](Invocation& call, auto& arguments) {
        if (const auto* changed = flagged_buffer(call, *arguments.pCreateInfo))
            replace_pointer(arguments.pCreateInfo, changed);
    });
    // The program must be told the requirements of the buffer that it would get.
    hooks.forward.add<args::vkGetDeviceBufferMemoryRequirements>([](Invocation& call, auto& arguments) {
        const VkDeviceBufferMemoryRequirements changed{arguments.pInfo->sType, arguments.pInfo->pNext,
                                                       flagged_buffer(call, *arguments.pInfo->pCreateInfo)};
        if (changed.pCreateInfo != nullptr)
            replace_pointer<VkDeviceBufferMemoryRequirements>(arguments.pInfo, call.arena.copy(&changed));
    });
    hooks.forward.add<args::vkAllocateMemory>([](Invocation& call, auto& arguments) {
        if (const auto* changed = flagged_allocation(call, *arguments.pAllocateInfo))
            replace_pointer(arguments.pAllocateInfo, changed);
    });
    hooks.filter.add<args::vkCreateBuffer, args::vkGetDeviceBufferMemoryRequirements, args::vkAllocateMemory>(
        [](Invocation&, auto&) { restore_pointer(); });

    hooks.stored.add<args::vkCreateBuffer>([](Invocation& call, auto& arguments) {
        if (flagged_buffer(call, *arguments.pCreateInfo) == nullptr) return;
        const VkBufferDeviceAddressInfo buffer{VK_STRUCTURE_TYPE_BUFFER_DEVICE_ADDRESS_INFO, nullptr,
                                               *arguments.pBuffer};
        const uint64_t address =
            call.device->vk(args::vkGetBufferOpaqueCaptureAddress{arguments.device, &buffer});
        call.thread->note(args::OpaqueAddress{buffer.buffer, VK_NULL_HANDLE, address}, call.device->number);
    });
    hooks.stored.add<args::vkAllocateMemory>([](Invocation& call, auto& arguments) {
        if (flagged_allocation(call, *arguments.pAllocateInfo) == nullptr) return;
        const VkDeviceMemoryOpaqueCaptureAddressInfo memory{
            VK_STRUCTURE_TYPE_DEVICE_MEMORY_OPAQUE_CAPTURE_ADDRESS_INFO, nullptr, *arguments.pMemory};
        const uint64_t address =
            call.device->vk(args::vkGetDeviceMemoryOpaqueCaptureAddress{arguments.device, &memory});
        call.thread->note(args::OpaqueAddress{VK_NULL_HANDLE, memory.memory, address}, call.device->number);
    });
}

}  // namespace vkreplay::layer
