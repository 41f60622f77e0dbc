#include "analysis/check/rules/shared.hpp"

#include <bit>

namespace vkreplay::checker {

namespace {

bool explain_dead_handle(Site& site, ObjectId id) {
    if (id == ObjectId::null) return site.because("the handle is null");
    if (id == ObjectId::unknown) return site.because("no call gave the program this handle");
    const UsageTracker::DestroyedObject* gone = site.usage.destroyed(id);
    return gone != nullptr ? site.because("it was destroyed at call {}", gone->destroyed)
                           : site.because("object {} no longer exists", id);
}

bool names_dead_object(Site& site) {
    const bool optional = site.command == Cmd::vkDestroyQueryPool || site.command == Cmd::vkDestroyEvent;
    if (site.pool != nullptr || site.event != nullptr || (optional && site.object == ObjectId::null))
        return false;
    return explain_dead_handle(site, site.object);
}

bool names_foreign_object(Site& site) {
    if (site.pool == nullptr && site.event == nullptr) return false;
    const ObjectId owner = site.pool != nullptr ? site.pool->device : site.event->device;
    return owner != site.device_id &&
           site.because("it belongs to device {}, not to device {}", owner, site.device_id);
}

const char* noun_for(std::string_view parameter) {
    return parameter == "queryPool" ? "query pool" : "event";
}

bool is_not_recording(Site& site) {
    if (site.buffer == nullptr) return false;
    if (!site.buffer->open)
        return site.because("{}", site.buffer->recording ? "it has been ended" : "it has not been begun");
    const auto& invalidation = site.recording().invalidation;
    return invalidation && site.because("it names object {}, which call {} destroyed or reset",
                                        invalidation->object, invalidation->call);
}

bool reuses_slot_of_recording(Site& site) {
    const auto use = site.recording().pools.find(site.object);
    if (use == site.recording().pools.end() || !use->second.used.overlaps(site.slots())) return false;
    return site.because("this command buffer has used it already, and has not reset it since");
}

bool uses_slot_without_reset(Site& site) {
    using State = Slot::State;
    const VectorClock& after = site.timeline().queue(site.work->queue).after;
    const auto is_behind = [&](QueuePoint point) {
        return point.queue == site.work->queue || after.covers(point);
    };
    // Each pass of a performance query is submitted on its own, after one reset for them all.
    const auto is_next_pass = [&](uint64_t index) {
        if (site.query_type != VK_QUERY_TYPE_PERFORMANCE_QUERY_KHR) return false;
        const auto passes = site.pool_usage().passes.find(static_cast<uint32_t>(index));
        return passes != site.pool_usage().passes.end() &&
               (passes->second >> site.usage.counter_pass(*site.work) % 64 & 1) == 0;
    };
    const Slot* slot = site.find_slot([&](const Slot& it, uint64_t index) {
        if (it.state == State::reset) return !is_behind(it.reset_at);
        return it.state != State::written || !is_next_pass(index);
    });
    if (slot == nullptr) return false;
    if (slot->state == State::reset) {
        return site.because("nothing orders this use after the reset at call {}, on another queue",
                            slot->history.reset) &&
               site.unless("the reset ran first");
    }
    if (slot->state == State::written && !is_behind(slot->written_at)) {
        site.unless("the two queues ran in the other order");
    } else if (site.work->forced) {
        site.unless("the batch waited for a reset by means that the trace does not hold");
    }
    return site.because("{}", slot->state == State::uninitialized
                                  ? "nothing has reset it since the pool was created"
                              : slot->state == State::active ? "an earlier use of it was never ended"
                                                             : "nothing has reset it since its last use");
}

}  // namespace

NewRule add_recording_rules(const RuleGroup& on, std::string_view object, Test::Function wrong_family) {
    const RuleGroup each = on.at(object == "pEvents" ? Moment::element : Moment::call);
    on.add("commandBuffer-parameter", "The command buffer is not a live one",
           [](Site& site) { return site.buffer == nullptr && explain_dead_handle(site, site.buffer_id); });
    each.add(fmt::format("{}-parameter", object), fmt::format("The {} is not a live one", noun_for(object)),
             names_dead_object);
    on.add("commandBuffer-recording", "The command buffer is not being recorded", is_not_recording)
        .limited(
            "Sees invalidation by an object that a command names, not by one that it reaches through a "
            "descriptor, a view or a framebuffer.");
    on.needing(need_family)
        .add("commandBuffer-cmdpool", "The command pool's queue family cannot run this command",
             wrong_family);
    return each.needing(need_device)
        .add("commonparent", "An object comes from another device than the command buffer",
             names_foreign_object);
}

void add_host_call_rules(const RuleGroup& on, std::string_view object) {
    on.add("device-parameter", "The device is not a live one",
           [](Site& site) { return site.device == nullptr && explain_dead_handle(site, site.device_id); });
    on.add(fmt::format("{}-parameter", object), fmt::format("The {} is not a live one", noun_for(object)),
           names_dead_object);
    on.needing(need_device)
        .add(fmt::format("{}-parent", object),
             fmt::format("The {} comes from another device", noun_for(object)), names_foreign_object);
}

void add_render_pass_rule(const RuleGroup& on) {
    on.needing(need_recording)
        .add("renderpass", "The command is recorded inside a render pass",
             [](Site& site) { return site.buffer->in_pass; });
}

void add_video_scope_rule(const RuleGroup& on) {
    on.needing(need_recording)
        .add("videocoding", "The command is recorded inside a video coding scope",
             [](Site& site) { return site.recording().video.has_value(); });
}

void add_protected_rule(const RuleGroup& on, std::string_view name) {
    on.needing(need_recording).add(name, "A protected command buffer cannot hold queries", [](Site& site) {
        return site.buffer_usage->is_protected;
    });
}

void add_device_mask_rule(const RuleGroup& on, std::string_view name) {
    on.needing(need_recording)
        .add(name, "The device mask does not select a single physical device", [](Site& site) {
            const int selected = std::popcount(site.recording().device_mask);
            return selected != 1 && site.because("it selects {}", selected);
        });
}

void add_synchronization2_rule(const RuleGroup& on, std::string_view name) {
    on.needing(need_device)
        .add(name, "The device was created without the synchronization2 feature",
             [](Site& site) { return !site.device->has("synchronization2"); });
}

NewRule add_first_slot_rule(const RuleGroup& on, std::string_view name) {
    return on.needing(need_pool).add(name, "The query index lies outside the pool", [](Site& site) {
        return site.first >= site.pool->shape.count &&
               site.because("it is {}, and the pool holds {}", site.first, site.pool->shape.count);
    });
}

NewRule add_last_slot_rule(const RuleGroup& on, std::string_view name) {
    return on.needing(need_pool).add(name, "The range of queries runs past the end of the pool",
                                     [](Site& site) {
                                         return site.slots().end > site.pool->shape.count &&
                                                site.because("it takes {} from {} on, and the pool holds {}",
                                                             site.count, site.first, site.pool->shape.count);
                                     });
}

NewRule add_view_slots_rule(const RuleGroup& on, std::string_view name) {
    return on.needing(need_pool | need_recording)
        .add(name, "The pool lacks a slot for each view of the subpass", [](Site& site) {
            return site.buffer->view_mask != 0 && site.slots().end > site.pool->shape.count &&
                   site.because("the query takes {} from {} on, and the pool holds {}", site.count,
                                site.first, site.pool->shape.count);
        });
}

NewRule add_unavailable_rule(const RuleGroup& on, std::string_view name) {
    return on.needing(need_pool | need_recording)
        .add(name, "The query is used without a fresh reset", reuses_slot_of_recording)
        .also(Moment::execution, uses_slot_without_reset, need_pool)
        .limited("A warning where the answer depends on the order of two queues that nothing orders.");
}

bool has_undefined_bits(Site& site, uint64_t mask, const EnumType& names) {
    for (; mask != 0; mask &= mask - 1) {
        const uint64_t bit = mask & ~(mask - 1);
        const EnumValue* known = names.find(bit);
        if (known == nullptr) {
            const uint32_t version = site.device->api.version;
            if (version == 0 || VK_API_VERSION_PATCH(version) > VK_HEADER_VERSION ||
                version > VK_HEADER_VERSION_COMPLETE)
                site.unless("the bit is newer than this build of vkreplay, as the device is");
            return site.because("bit {} has no meaning", std::countr_zero(bit));
        }
        // The registry credits synchronization2 with core stages and with those of other extensions.
        const std::string_view providers = known->providers;
        if (!providers.empty() && providers.find("VK_KHR_synchronization2") == std::string_view::npos &&
            !site.device->api.provides(providers))
            return site.because("{} needs {}", known->name, providers);
    }
    return false;
}

bool touches_active_query(Site& site) {
    for (const CommandBuffer::ActiveQuery& query : site.buffer->active) {
        if (query.begin.object != site.object || !slots_of(query.begin).overlaps(site.slots())) continue;
        site.remarks.slots = slots_of(query.begin) & site.slots();
        return site.because("it was begun at call {}", query.begin.call);
    }
    return false;
}

const Pool* pool_of(const Site& site, const CommandBuffer::ActiveQuery& query) {
    return site.model.queries().find(query.begin.object);
}

bool has_counter_scope(Site& site, VkPerformanceCounterScopeKHR scope) {
    const std::optional<bool> has = site.usage.has_scope(site.pool_usage(), site.pool->device, scope);
    return has ? *has : site.unless("no counter has that scope, since the program never listed the counters");
}

bool lacks_stream(Site& site) {
    const auto* limits = site.properties<VkPhysicalDeviceTransformFeedbackPropertiesEXT>(
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_TRANSFORM_FEEDBACK_PROPERTIES_EXT);
    return site.stream != 0 && limits != nullptr && site.stream >= limits->maxTransformFeedbackStreams &&
           site.because("it is {}, and the device has {}", site.stream, limits->maxTransformFeedbackStreams);
}

bool is_waiting(Site& site, bool (*wanted)(const Site&, const Step&)) {
    const WaitingStep found = site.usage.find_waiting(
        [&](const Step& step) { return step.object == site.object && wanted(site, step); });
    return found.step != nullptr && site.because("{} is still held up by a semaphore or an event",
                                                 submitted_text(*found.step, found.submit));
}

std::string submitted_text(const Step& step, CallIndex submit) {
    return fmt::format("{} (call {}, submitted at call {})", describe(step.command).name, step.call, submit);
}

}  // namespace vkreplay::checker
