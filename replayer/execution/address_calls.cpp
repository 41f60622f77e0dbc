// The calls that return device addresses, and those whose bytes may hold some.
#include "common/text/text.hpp"
#include "replayer/execution/replay.hpp"

namespace vkreplay::replay {

namespace {

void add_address(Replay& replay, ObjectId object, uint64_t size, uint64_t recorded, uint64_t actual) {
    replay.wake(Cmd::vkCmdPushConstants);
    if (replay.device->addresses.add(object, recorded, size, actual))
        replay.device->memory.refresh_addresses();
}

}  // namespace

void patch_addresses(Replay& replay, const void* data, size_t size) {
    const std::span bytes = items(static_cast<uint8_t*>(const_cast<void*>(data)), size);
    replay.device->addresses.patch(bytes, 0, sizeof(uint32_t), [&](size_t, uint64_t, bool live) {
        if (!live)
            replay.warn(
                fmt::format("{} is given the address of a destroyed buffer, which cannot be translated",
                            replay.call->name()));
    });
}

void add_address_hooks(ReplayHooks& hooks) {
    hooks.after.add<args::vkGetBufferDeviceAddress>([](Replay& replay, auto& call) {
        const auto& recorded = replay.recorded(call);
        const ObjectId buffer = id_of(recorded.pInfo->buffer);
        add_address(replay, buffer, replay.device->memory.size_of(buffer), recorded.result, call.result);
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
    hooks.before.add<args::vkCmdPushConstants>(
        [](Replay& replay, auto& call) { patch_addresses(replay, call.pValues, call.size); });
    hooks.dormant[index_of(Cmd::vkCmdPushConstants)] = true;
#ifdef VK_KHR_maintenance6
    hooks.before.add<args::vkCmdPushConstants2KHR>([](Replay& replay, auto& call) {
        patch_addresses(replay, call.pPushConstantsInfo->pValues, call.pPushConstantsInfo->size);
    });
#endif
    hooks.before.add<args::vkCmdUpdateBuffer>(
        [](Replay& replay, auto& call) { patch_addresses(replay, call.pData, call.dataSize); });
    hooks.before.add<args::vkCmdBuildAccelerationStructuresKHR>([](Replay& replay, auto& call) {
        const auto stored =
            items(reinterpret_cast<const BuildRanges*>(call.ppBuildRangeInfos), call.infoCount);
        auto** ranges = replay.arena->make<const VkAccelerationStructureBuildRangeInfoKHR*>(call.infoCount);
        for (size_t i = 0; i < stored.size(); ++i) ranges[i] = stored[i].pRanges;
        call.ppBuildRangeInfos = ranges;
    });
}

}  // namespace vkreplay::replay
