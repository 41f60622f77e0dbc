#include "replayer/execution/devices.hpp"

#include "format/schema/chain.hpp"
#include "replayer/execution/fault_report.hpp"
#include "replayer/execution/replay.hpp"

namespace vkreplay::replay {

namespace {

VkDeviceCreateInfo everything_enabled(const Survey& survey, const DeviceDescription& described,
                                      Arena& arena) {
    VkDeviceCreateInfo info{VK_STRUCTURE_TYPE_DEVICE_CREATE_INFO};
    for (const void* link = described.note().pFeatures; link != nullptr; link = next_link(link)) {
        if (const Type* type = find_struct(structure_type_of(link)))
            prepend_link(&info, arena.copy(static_cast<const uint8_t*>(link), type->size));
    }
    for_each_feature(nullptr, info.pNext, [&](const Field& field, VkBool32& flag) {
        flag = survey.features.contains(field.name) ? VK_TRUE : VK_FALSE;
    });
    auto* names = arena.make<const char*>(survey.api.extensions.size());
    info.ppEnabledExtensionNames = names;
    for (const std::string& name : survey.api.extensions) names[info.enabledExtensionCount++] = name.c_str();
    auto* queues = arena.make<VkDeviceQueueCreateInfo>(described.families().size());
    info.pQueueCreateInfos = queues;
    for (uint32_t& family = info.queueCreateInfoCount; family < described.families().size(); ++family)
        queues[family] = {VK_STRUCTURE_TYPE_DEVICE_QUEUE_CREATE_INFO, nullptr, 0, family, 1};
    return info;
}

}  // namespace

void Devices::report_faults(Sender& sender) const {
    const auto report = [&](const std::unique_ptr<Device>& device) {
        if (!device) return;
        for (const std::string& line : fault_report(*device)) sender.warning("the driver reports: " + line);
    };
    report(sharing_);
    for (const auto& [id, device] : devices_) report(device);
}

void Devices::add_hooks(ReplayHooks& hooks) {
    hooks.instead.add<args::vkCreateDevice>([](Replay& replay, auto& call) {
        const auto& recorded = replay.recorded(call);
        const DeviceDescription& described = replay.model.description(id_of(recorded.physicalDevice));
        const bool shares = replay.survey.shared.shares_memory(id_of(*recorded.pDevice));
        std::unique_ptr<Device>& device =
            shares ? replay.devices.sharing_ : replay.devices.devices_[id_of(*recorded.pDevice)];
        const Addresses::Context context{
            [&replay]() -> const AddressEvidence& {
                std::optional<AddressEvidence>& evidence = replay.devices.evidence_;
                return evidence
                           ? *evidence
                           : evidence.emplace(replay.request.path, replay.survey.memory, replay.progress);
            },
            [&replay](const std::string& text) { replay.warn(text); },
            [&replay] { replay.submissions.await_all(); }};
        if (!shares || !device) {
            // An id that is given twice leaves its first device alive.
            static_cast<void>(device.release());
            device = std::make_unique<Device>(
                replay.driver, replay.support, replay.survey, described,
                shares ? everything_enabled(replay.survey, described, *replay.arena) : *recorded.pCreateInfo,
                replay.request.probe != ProbeLevel::none, context);
        }
        *call.pDevice = device->handle;
        if (!device->has_precise_occlusion) replay.wake(Cmd::vkCmdBeginQuery);
        replay.device = device.get();
    });
    hooks.instead.add<args::vkDestroyDevice>([](Replay& replay, auto& call) {
        Devices& self = replay.devices;
        Device* device = replay.device;
        device->vk.check(args::vkDeviceWaitIdle{device->handle});
        const bool shares = device == self.sharing_.get();
        if (shares && ++self.sharing_destroyed_ < replay.survey.shared.sharing_devices()) return;
        replay.submissions.forget(*device);
        replay.swapchains.forget(*device);
        replay.command_buffers.forget(*device);
        replay.probes.forget(*device);
        replay.objects.remove_all_of(device);
        if (shares) self.sharing_.reset();
        self.devices_.erase(id_of(replay.recorded(call).device));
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
