// One place where rules are tested, with its arguments under common names and its objects looked up.
#pragma once

#include "analysis/check/rule.hpp"
#include "analysis/check/usage.hpp"
#include "common/text/text.hpp"

namespace vkreplay::checker {

struct EarlyRead;

// Pointers are null for what the command does not name, or what is not alive. Tests say by Need which they
// use.
struct Site {
    Site(const Model& the_model, UsageTracker& the_usage, Cmd its_command, CallIndex its_call)
        : model(the_model), usage(the_usage), command(its_command), call(its_call) {}

    const Model& model;
    UsageTracker& usage;
    Cmd command;
    CallIndex call;
    // A mask of Need.
    uint32_t has = 0;

    ObjectId device_id = ObjectId::null;
    const LogicalDevice* device = nullptr;
    ObjectId buffer_id = ObjectId::null;
    const CommandBuffer* buffer = nullptr;
    CommandBufferUsage* buffer_usage = nullptr;
    const VkQueueFamilyProperties2* family = nullptr;

    // The pool or the event.
    ObjectId object = ObjectId::null;
    bool names_event = false;
    const Pool* pool = nullptr;
    int32_t query_type = any_query_type;
    const Event* event = nullptr;

    // One slot for each view of a multiview pass.
    uint32_t first = 0;
    uint32_t count = 0;
    uint32_t stream = 0;
    uint32_t flags = 0;
    // The only mask of a set, a reset or a timestamp is a source.
    Stages source = 0;
    Stages destination = 0;
    uint64_t stride = 0;
    uint32_t allocator = 0;

    // At a call, and at its elements.
    const void* arguments = nullptr;
    // At an element of a list of command buffers.
    ObjectId element = ObjectId::null;
    // At a nested step: the call of vkCmdExecuteCommands.
    CallIndex executed_by = no_call;
    // At an execution.
    const Step* step = nullptr;
    const Work* work = nullptr;
    // The work is stuck at this step when the trace ends, and the capture did not end normally.
    bool trace_cut_short = false;
    // At a delivery.
    const Read* read = nullptr;
    const Result* poll = nullptr;
    const EarlyRead* early_read = nullptr;

    // What the test that is running has to say. The checker takes them from here.
    struct Remarks {
        std::string detail;
        std::string uncertainty;
        bool advice = false;
        // Where only some of the slots are at fault.
        Range slots;
    } remarks;

    void set_device(ObjectId id);
    void set_command_buffer(ObjectId id);
    void set_pool(ObjectId id);
    void set_event(ObjectId id);
    void set_step(const Step& from);
    void forget_object();

    template <class Args>
    const Args& as() const {
        return *static_cast<const Args*>(arguments);
    }
    const RecordingUsage& recording() const { return buffer_usage->recording; }
    const QueryPoolUsage& pool_usage() const { return *usage.pool(object); }
    const EventUsage& event_usage() const { return *usage.event(object); }
    const Timeline& timeline() const { return model.timeline(); }
    Range slots() const { return Range::sized(first, count); }
    bool family_has(VkQueueFlags any) const { return (family->queueFamilyProperties.queueFlags & any) != 0; }
    // Null if the capture device did not report it.
    template <class Properties>
    const Properties* properties(VkStructureType type) const {
        return find_link<Properties>(model.description(device_id).note().pProperties, type);
    }

    // These three return true, so that a test can end with `&& site.because(...)`.
    template <class... Parts>
    bool because(fmt::format_string<Parts...> pattern, Parts&&... parts) {
        remarks.detail = fmt::format(pattern, std::forward<Parts>(parts)...);
        return true;
    }
    // Makes the finding a warning, as the trace does not prove it.
    bool unless(std::string_view possibility) {
        remarks.uncertainty = possibility;
        return true;
    }
    // Makes it a warning, as what the program does is allowed or widely tolerated.
    bool advise() { return remarks.advice = true; }

    // The first slot of the range that `wanted(slot, index)` accepts, or null. The finding is about the slots
    // from there to the last such one.
    template <class Wanted>
    const Slot* find_slot(const Wanted& wanted) {
        const uint64_t end = uint64_t{first} + pool->clamp(first, count);
        const uint64_t stored = std::clamp<uint64_t>(pool->slots.size(), first, end);
        if (count > 1 && !usage.afford(stored - first)) return nullptr;
        Range found;
        const auto take = [&](Range range) {
            found = {found.empty() ? range.begin : found.begin, range.end};
        };
        for (uint64_t index = first; index < stored; ++index) {
            if (wanted(pool->slots[index], index)) take({index, index + 1});
        }
        if (stored < end && wanted(pool->initial, stored)) take({stored, end});
        if (found.empty()) return nullptr;
        remarks.slots = found;
        return &pool->slot(found.begin);
    }
};

// Fills in a site from the arguments of a call that has rules.
void read_arguments(const Call& call, Site& site);

}  // namespace vkreplay::checker
