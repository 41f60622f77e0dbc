// What export must know of the whole trace before it writes the first call: the device that does the work,
// the names of objects, and the results that become checks.
#pragma once

#include <map>
#include <set>

#include "analysis/model/recorded_results.hpp"

namespace vkreplay::exporting {

// A recorded result that the reproducer checks.
struct Expected {
    Result result;
    // Not available for a slot that is known to be reset.
    Value value;
};

struct Outline {
    // Throws BadTrace, and Refusal for more calls or results than `most_calls` or for several devices.
    Outline(const std::string& path, uint64_t most_calls);

    // One execution of a vkCmdCopyQueryPoolResults.
    struct Copy {
        CallIndex call;
        // How many more executions of that call its batch has.
        uint32_t age = 0;
        std::vector<Expected> expected;
    };
    struct CopyCommand {
        // In any one batch. Zero if nothing that it delivers is checked.
        uint32_t executions = 0;
        // Each execution is sure to find its queries written.
        bool guaranteed = true;
    };

    std::string program;
    ObjectId device = ObjectId::null;
    bool has_other_devices = false;
    std::shared_ptr<const DeviceDescription> description;
    const VkDeviceCreateInfo* device_info = nullptr;

    std::map<ObjectId, std::string> names;
    std::set<ObjectId> written_memory, copy_destinations;
    // Two of its buffers overlap, at once or in turn.
    std::set<ObjectId> reused_memory;
    // Of the linear images that have one subresource.
    std::map<ObjectId, VkSubresourceLayout> layouts;
    // Calls that are stored before they return and failed, and calls that never returned.
    std::set<CallIndex> failed, unfinished;

    // By the call of a read on the host or of a poll.
    std::map<CallIndex, std::vector<Expected>> reads;
    // By Work::id, in the order of execution.
    std::map<uint64_t, std::vector<Copy>> copies;
    std::map<CallIndex, CopyCommand> copy_commands;
    uint64_t checked = 0, unchecked = 0;
    // Frames and readbacks, none of which is checked.
    uint64_t contents = 0;
    // The checked timestamps are not all equal.
    bool clock_ran = false;

    std::vector<std::string> warnings;
    Arena arena;
};

}  // namespace vkreplay::exporting
