#include "analysis/model/working_devices.hpp"

#include <algorithm>

#include "common/results/report.hpp"

namespace vkreplay {

bool WorkingDevices::handles(Cmd command) {
    return command == Cmd::DeviceDescription || command == Cmd::vkCreateDevice ||
           command == Cmd::vkGetDeviceQueue || command == Cmd::vkGetDeviceQueue2 ||
           command == Cmd::vkQueueSubmit || command == Cmd::vkQueueSubmit2;
}

void WorkingDevices::apply(const Call& call) {
    const auto add_queue = [&](const auto& arguments) {
        const auto device = devices_.find(id_of(arguments.device));
        if (device != devices_.end()) queues_[id_of(*arguments.pQueue)] = &device->second;
    };
    switch (call.command) {
        case Cmd::DeviceDescription:
            physical_devices_[id_of(call.as<args::DeviceDescription>().physicalDevice)] =
                std::make_shared<DeviceDescription>(call);
            return;
        case Cmd::vkCreateDevice: {
            const auto& created = call.as<args::vkCreateDevice>();
            const auto physical = physical_devices_.find(id_of(created.physicalDevice));
            if (created.result == VK_SUCCESS && physical != physical_devices_.end())
                devices_[id_of(*created.pDevice)] = {physical->second};
            return;
        }
        case Cmd::vkGetDeviceQueue: return add_queue(call.as<args::vkGetDeviceQueue>());
        case Cmd::vkGetDeviceQueue2: return add_queue(call.as<args::vkGetDeviceQueue2>());
        case Cmd::vkQueueSubmit:
        case Cmd::vkQueueSubmit2:
            if (const auto queue = queues_.find(call.dispatcher()); queue != queues_.end())
                ++queue->second->submits;
            return;
        default: return;
    }
}

std::shared_ptr<const DeviceDescription> WorkingDevices::busiest() const {
    const auto found = std::max_element(devices_.rbegin(), devices_.rend(), [](const auto& a, const auto& b) {
        return a.second.submits < b.second.submits;
    });
    return found != devices_.rend() ? found->second.description : std::make_shared<DeviceDescription>();
}

bool WorkingDevices::several_kinds() const {
    const DeviceIds main = ids_of(*busiest());
    return std::any_of(devices_.begin(), devices_.end(), [&](const auto& entry) {
        return entry.second.submits != 0 && !ids_of(*entry.second.description).same_device(main);
    });
}

}  // namespace vkreplay
