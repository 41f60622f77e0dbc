// The calls that return device addresses, those that ask for the recorded ones, and those whose bytes may
// hold some.
#include "common/vulkan/addressed_buffers.hpp"
#include "format/schema/chain.hpp"
#include "replayer/execution/replay.hpp"

namespace vkreplay::replay {

namespace {

std::span<uint8_t> editable_bytes(const void* data, size_t size) {
    return items(static_cast<uint8_t*>(const_cast<void*>(data)), size);
}

void add_address(Replay& replay, ObjectId object, uint64_t size, uint64_t recorded, uint64_t actual) {
    replay.device->addresses.add(object, recorded, size, actual);
    if (replay.device->addresses.patches_bytes()) replay.wake(Cmd::vkCmdPushConstants);
}

// A push of half an address grows to the whole, as does one that spoils half of an address that was
// translated.
template <class Push>
void patch_push(Replay& replay, Push& push) {
    if (!replay.device->addresses.patches_bytes()) return;
    CommandBuffer& buffer = replay.buffer();
    const Range written = Range::sized(push.offset, push.size);
    const Range around = buffer.pushed.push(push.stageFlags, push.offset, bytes_at(push.pValues, push.size));
    if (around.empty()) return;
    const std::span bytes =
        items(replay.arena->copy(buffer.pushed.bytes(around).data(), around.size()), around.size());
    Range sent = written;
    const auto send_word = [&](uint64_t offset) {
        const Range word = Range::sized(offset, address_size);
        if (word.overlaps(written))
            sent = Range{std::min(sent.begin, word.begin), std::max(sent.end, word.end)} & around;
        return word.overlaps(written);
    };
    std::erase_if(buffer.pushed_addresses, send_word);
    for (const uint64_t offset : replay.device->addresses.patch(replay.call->index, around.begin, bytes)) {
        send_word(offset);
        buffer.pushed_addresses.push_back(offset);
    }
    push.offset = static_cast<uint32_t>(sent.begin);
    push.size = static_cast<uint32_t>(sent.size());
    push.pValues = &bytes[sent.begin - around.begin];
}

// With its recorded address where that can be had, and otherwise with any.
void create_buffer(Replay& replay, const args::vkCreateBuffer& call) {
    VkBufferCreateInfo& info = editable(call.pCreateInfo);
    info.flags &= ~VK_BUFFER_CREATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT;
    remove_link(&info, VK_STRUCTURE_TYPE_BUFFER_OPAQUE_CAPTURE_ADDRESS_CREATE_INFO);
    remove_link(&info, VK_STRUCTURE_TYPE_BUFFER_DEVICE_ADDRESS_CREATE_INFO_EXT);
    if (const std::optional<uint64_t> opaque =
            replay.device->memory.opaque_address(id_of(*replay.recorded(call).pBuffer))) {
        const VkBufferOpaqueCaptureAddressCreateInfo address{
            VK_STRUCTURE_TYPE_BUFFER_OPAQUE_CAPTURE_ADDRESS_CREATE_INFO, nullptr, *opaque};
        info.flags |= VK_BUFFER_CREATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT;
        prepend_link(&info, replay.arena->copy(&address));
        if (replay.device->vk(call) == VK_SUCCESS) return;
        remove_link(&info, address.sType);
    }
    replay.invoke();
}

}  // namespace

void patch_addresses(Replay& replay, const void* data, size_t size) {
    replay.device->addresses.patch_by_guess(editable_bytes(data, size));
}

void add_address_hooks(ReplayHooks& hooks) {
    hooks.instead.add<args::vkCreateBuffer>([](Replay& replay, auto& call) { create_buffer(replay, call); });
    hooks.after.add<args::vkGetBufferDeviceAddress>([](Replay& replay, auto& call) {
        const auto& recorded = replay.recorded(call);
        const ObjectId buffer = id_of(recorded.pInfo->buffer);
        add_address(replay, buffer, replay.device->memory.size_of(buffer), recorded.result, call.result);
    });
    hooks.after.add<args::vkDestroyBuffer>([](Replay& replay, auto& call) {
        replay.device->addresses.remove(id_of(replay.recorded(call).buffer));
    });
    hooks.after.add<args::vkGetAccelerationStructureDeviceAddressKHR>([](Replay& replay, auto& call) {
        const auto& recorded = replay.recorded(call);
        add_address(replay, id_of(recorded.pInfo->accelerationStructure), 0, recorded.result, call.result);
    });
    hooks.before.add<args::vkCreateAccelerationStructureKHR>([](Replay&, auto& call) {
        editable(call.pCreateInfo).createFlags &=
            ~VK_ACCELERATION_STRUCTURE_CREATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT_KHR;
        editable(call.pCreateInfo).deviceAddress = 0;
    });
    hooks.after.add<args::vkDestroyAccelerationStructureKHR>([](Replay& replay, auto& call) {
        replay.device->addresses.remove(id_of(replay.recorded(call).accelerationStructure));
    });

    hooks.before.add<args::vkCmdPushConstants>([](Replay& replay, auto& call) { patch_push(replay, call); });
    hooks.dormant[index_of(Cmd::vkCmdPushConstants)] = true;
#ifdef VK_KHR_maintenance6
    hooks.before.add<args::vkCmdPushConstants2KHR>(
        [](Replay& replay, auto& call) { patch_push(replay, editable(call.pPushConstantsInfo)); });
#endif
#ifdef VK_EXT_descriptor_heap
    hooks.before.add<args::vkCmdPushDataEXT>([](Replay& replay, auto& call) {
        VkPushDataInfoEXT& info = editable(call.pPushDataInfo);
        VkPushConstantsInfo push = as_push_constants(info);
        patch_push(replay, push);
        info.offset = push.offset;
        info.data = {push.pValues, push.size};
    });
#endif
#ifdef VK_KHR_device_address_commands
    hooks.before.add<args::vkCmdUpdateMemoryKHR>([](Replay& replay, auto& call) {
        replay.device->addresses.patch(replay.call->index, replay.recorded(call).pDstRange->address,
                                       editable_bytes(call.pData, call.dataSize));
    });
#endif
    hooks.before.add<args::vkCmdUpdateBuffer>([](Replay& replay, auto& call) {
        replay.device->addresses.patch(replay.call->index, call.dstOffset,
                                       editable_bytes(call.pData, call.dataSize));
    });
    hooks.before.add<args::vkCmdBuildAccelerationStructuresKHR>([](Replay& replay, auto& call) {
        const auto stored =
            items(reinterpret_cast<const BuildRanges*>(call.ppBuildRangeInfos), call.infoCount);
        auto** ranges = replay.arena->make<const VkAccelerationStructureBuildRangeInfoKHR*>(call.infoCount);
        for (size_t i = 0; i < stored.size(); ++i) ranges[i] = stored[i].pRanges;
        call.ppBuildRangeInfos = ranges;
    });
}

}  // namespace vkreplay::replay
