// What a replay must know about a trace before it starts, whatever the device.
#pragma once

#include <set>
#include <unordered_set>

#include "common/vulkan/device_description.hpp"
#include "format/schema/ids.hpp"
#include "replayer/channel.hpp"
#include "replayer/driver.hpp"
#include "replayer/planning/descriptor_plan.hpp"
#include "replayer/planning/memory_plan.hpp"
#include "replayer/planning/ray_plan.hpp"
#include "replayer/planning/shared_objects.hpp"

namespace vkreplay {

struct Survey {
    // Reads the whole trace, so that a malformed one is refused before anything runs. Throws BadTrace.
    Survey(const ReplayRequest& request, Progress& progress);

    // As WorkingDevices::busiest() and several_kinds().
    std::shared_ptr<const DeviceDescription> recorded = std::make_shared<DeviceDescription>();
    bool several_kinds_of_device = false;
    // Of the instance of that device.
    Application application;
    // Of all its devices together.
    FeatureSet features;
    ApiLevel api;
    // Which kinds of queue its commands need.
    VkQueueFlags abilities = 0;
    // Some descriptor of a buffer may be updated after it is bound.
    bool updates_buffers_after_bind = false;

    SharedObjects shared;
    MemoryPlan memory{shared};
    DescriptorPlan descriptors;
    RayPlan rays;
    // Calls that are stored before they return, and failed.
    std::unordered_set<CallIndex> failed;
    // Calls that never returned.
    std::unordered_set<CallIndex> unfinished;
    // Copies of a query that nothing is sure to write, which must not wait for it.
    std::unordered_set<CallIndex> endless_copies;
    // Command buffers that run twice in one batch. Only looked for when probing.
    std::unordered_set<ObjectId> repeated;
    std::set<std::string> warnings;
    std::vector<Missing> unknown_commands;
};

}  // namespace vkreplay
