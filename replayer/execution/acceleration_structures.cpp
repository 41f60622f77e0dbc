#include "replayer/execution/acceleration_structures.hpp"

#include "replayer/execution/replay.hpp"

namespace vkreplay::replay {

namespace {

VkAccelerationStructureBuildSizesInfoKHR build_sizes(const Device& device,
                                                     const VkAccelerationStructureBuildGeometryInfoKHR& info,
                                                     const std::vector<uint32_t>& counts) {
    VkAccelerationStructureBuildSizesInfoKHR sizes{
        VK_STRUCTURE_TYPE_ACCELERATION_STRUCTURE_BUILD_SIZES_INFO_KHR};
    if (device.vk.has<args::vkGetAccelerationStructureBuildSizesKHR>()) {
        device.vk(args::vkGetAccelerationStructureBuildSizesKHR{
            device.handle, VK_ACCELERATION_STRUCTURE_BUILD_TYPE_DEVICE_KHR, &info, counts.data(), &sizes});
    }
    return sizes;
}

// The builds of one command may run at once, so each has its own part.
void give_scratch(Replay& replay, const args::vkCmdBuildAccelerationStructuresKHR& call) {
    const auto infos =
        items(const_cast<VkAccelerationStructureBuildGeometryInfoKHR*>(call.pInfos), call.infoCount);
    uint64_t total = 0;
    for (size_t i = 0; i < infos.size(); ++i) {
        std::vector<uint32_t> counts;
        for (const auto& range : items(call.ppBuildRangeInfos[i], infos[i].geometryCount))
            counts.push_back(range.primitiveCount);
        const auto sizes = build_sizes(*replay.device, infos[i], counts);
        const bool updates = load<int32_t>(&infos[i].mode) == VK_BUILD_ACCELERATION_STRUCTURE_MODE_UPDATE_KHR;
        infos[i].scratchData.deviceAddress = total;
        total += align_up(std::max<uint64_t>(updates ? sizes.updateScratchSize : sizes.buildScratchSize, 1),
                          PrivateBuffer::alignment);
    }
    const VkDeviceAddress start =
        replay.buffer().private_buffers.scratch(*replay.device, total, VK_BUFFER_USAGE_STORAGE_BUFFER_BIT);
    for (auto& info : infos) info.scratchData.deviceAddress += start;
}

}  // namespace

bool AccelerationStructures::resizes(const Replay& replay) const {
    return asks_for_more_ || !replay.support.same_driver();
}

uint64_t AccelerationStructures::needed_size(Replay& replay, size_t storage) {
    uint64_t most = 0;
    std::set<size_t> seen{storage};
    for (std::vector<size_t> open{storage}; !open.empty();) {
        const size_t next = open.back();
        open.pop_back();
        if (const auto known = needed_sizes_.find(next); known != needed_sizes_.end()) {
            most = std::max(most, known->second);
            continue;
        }
        const RayPlan::Storage& planned = replay.survey.rays.storages[next];
        for (const BuildShape& shape : planned.builds)
            most = std::max(
                most, build_sizes(*replay.device, shape.info(), shape.counts).accelerationStructureSize);
        for (const size_t source : planned.sources) {
            if (seen.insert(source).second) open.push_back(source);
        }
    }
    return needed_sizes_[storage] = most;
}

void AccelerationStructures::create(Replay& replay, ObjectId id, VkAccelerationStructureCreateInfoKHR& info) {
    const auto storage = replay.survey.rays.storage_of.find(id);
    if (!resizes(replay) || storage == replay.survey.rays.storage_of.end()) return;
    const uint64_t needed = needed_size(replay, storage->second);
    std::shared_ptr<PrivateBuffer> buffer = storages_[storage->second].lock();
    if (!buffer && needed <= info.size) return;
    if (!buffer) {
        storages_[storage->second] = buffer = std::make_shared<PrivateBuffer>(
            *replay.device,
            PrivateBuffer::Request{needed, VK_BUFFER_USAGE_ACCELERATION_STRUCTURE_STORAGE_BIT_KHR});
    }
    info.buffer = buffer->handle;
    info.offset = 0;
    info.size = buffer->size;
    moved_[id] = std::move(buffer);
}

void AccelerationStructures::add_hooks(ReplayHooks& hooks) {
    hooks.instead.add<args::vkGetAccelerationStructureBuildSizesKHR>([](Replay& replay, auto& call) {
        AccelerationStructures& self = replay.device->structures;
        if (self.resizes(replay)) return;
        replay.invoke();
        const auto &then = *replay.recorded(call).pSizeInfo, &now = *call.pSizeInfo;
        self.asks_for_more_ = now.accelerationStructureSize > then.accelerationStructureSize ||
                              now.buildScratchSize > then.buildScratchSize ||
                              now.updateScratchSize > then.updateScratchSize;
    });
    hooks.before.add<args::vkCreateAccelerationStructureKHR>([](Replay& replay, auto& call) {
        replay.device->structures.create(replay, id_of(*replay.recorded(call).pAccelerationStructure),
                                         editable(call.pCreateInfo));
    });
    hooks.after.add<args::vkDestroyAccelerationStructureKHR>([](Replay& replay, auto& call) {
        replay.device->structures.moved_.erase(id_of(replay.recorded(call).accelerationStructure));
    });
    hooks.instead.add<args::vkCmdBuildAccelerationStructuresKHR, args::vkCmdCopyAccelerationStructureKHR>(
        [](Replay& replay, auto& call) {
            if (!replay.device->structures.resizes(replay)) return replay.invoke();
            if constexpr (requires { call.pInfos; }) give_scratch(replay, call);
            full_barrier(*replay.device, call.commandBuffer);
            replay.invoke();
            full_barrier(*replay.device, call.commandBuffer);
        });
}

}  // namespace vkreplay::replay
