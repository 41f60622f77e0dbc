#include "replayer/execution/devices.hpp"

#include "replayer/execution/replay.hpp"

namespace vkreplay::replay {

void Devices::add_hooks(ReplayHooks& hooks) {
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
        static_cast<void>(replay.devices.devices_[id_of(*recorded.pDevice)].release());
        replay.device = (replay.devices.devices_[id_of(*recorded.pDevice)] = std::move(device)).get();
    });
    hooks.instead.add<args::vkDestroyDevice>([](Replay& replay, auto& call) {
        Device* device = replay.device;
        device->vk.check(args::vkDeviceWaitIdle{device->handle});
        replay.submissions.forget(*device);
        replay.swapchains.forget(*device);
        replay.command_buffers.forget(*device);
        replay.probes.forget(*device);
        replay.objects.remove_all_of(device);
        replay.devices.devices_.erase(id_of(replay.recorded(call).device));
    });
    hooks.instead.add<args::vkGetDeviceQueue, args::vkGetDeviceQueue2>([](Replay& replay, auto& call) {
        const auto& recorded = replay.recorded(call);
        Device::Queue& queue = replay.devices.queues_[id_of(*recorded.pQueue)];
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
