// Devices and queues.
#include "replayer/execution/replay.hpp"

namespace vkreplay::replay {

void add_device_hooks(ReplayHooks& hooks) {
    hooks.instead.add<args::vkCreateDevice>([](Replay& replay, auto& call) {
        const auto& recorded = replay.recorded(call);
        auto device =
            std::make_unique<Device>(replay.driver, replay.support, replay.survey,
                                     replay.model.description(id_of(recorded.physicalDevice)),
                                     *recorded.pCreateInfo, replay.request.probe != ProbeLevel::none,
                                     [&replay](const std::string& text) { replay.warn(text); });
        *call.pDevice = device->handle;
        if (!device->has_precise_occlusion) replay.wake(Cmd::vkCmdBeginQuery);
        // An id that is given twice leaves its first device alive.
        static_cast<void>(replay.devices[id_of(*recorded.pDevice)].release());
        replay.device = (replay.devices[id_of(*recorded.pDevice)] = std::move(device)).get();
    });
    hooks.instead.add<args::vkDestroyDevice>([](Replay& replay, auto& call) {
        const Device* device = replay.device;
        device->vk.check(args::vkDeviceWaitIdle{device->handle});
        const auto is_its = [&](const auto& entry) { return entry.second.device == device; };
        std::erase_if(replay.waiting, is_its);
        std::erase_if(replay.flights, is_its);
        std::erase_if(replay.buffers, is_its);
        replay.probes.forget(*device);
        replay.objects.remove_all_of(device);
        replay.devices.erase(id_of(replay.recorded(call).device));
    });
    hooks.instead.add<args::vkGetDeviceQueue, args::vkGetDeviceQueue2>([](Replay& replay, auto& call) {
        const auto& recorded = replay.recorded(call);
        Device::Queue& queue = replay.queues[id_of(*recorded.pQueue)];
        if constexpr (requires { call.pQueueInfo; }) {
            queue = replay.device->queue_for(recorded.pQueueInfo->queueFamilyIndex,
                                             recorded.pQueueInfo->queueIndex);
        } else {
            queue = replay.device->queue_for(recorded.queueFamilyIndex, recorded.queueIndex);
        }
        *call.pQueue = queue.handle;
    });
}

}  // namespace vkreplay::replay
