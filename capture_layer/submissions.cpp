// The calls by which the host releases work to the device, and those by which it learns that work is done.
#include "capture_layer/hooks.hpp"
#include "common/results/submit_editing.hpp"

namespace vkreplay::layer {

namespace {

// Null for a batch that neither copies results nor writes what the host can map, nor uses events.
std::shared_ptr<Flight> plan_flight(Device& device, const Batch& batch, uint32_t family, bool editable) {
    Flight flight;
    std::vector<const Tap::Recording*> recordings;
    bool copies = false;
    for (VkCommandBuffer handle : batch.command_buffers) {
        const CommandBuffer* buffer = device.command_buffers.find(handle);
        recordings.push_back(buffer != nullptr ? &buffer->tap : nullptr);
        if (buffer == nullptr) continue;
        copies = copies || !buffer->tap.copies.empty();
        device.writes.resolve(buffer->writes, flight.writes);
        flight.event_steps.insert(flight.event_steps.end(), buffer->event_steps.begin(),
                                  buffer->event_steps.end());
    }
    if (!recordings.empty()) device.writes.add_unconditional(flight.writes);
    const bool needs_marker = copies || flight.matters();
    if (!needs_marker && flight.event_steps.empty()) return nullptr;
    constexpr VkQueueFlags can_copy = VK_QUEUE_GRAPHICS_BIT | VK_QUEUE_COMPUTE_BIT | VK_QUEUE_TRANSFER_BIT;
    editable =
        editable && family < device.family_flags.size() && (device.family_flags[family] & can_copy) != 0;
    if (editable && needs_marker) {
        flight.collection = device.tap.collect(family, batch.command_buffers, recordings);
    }
    return std::make_shared<Flight>(std::move(flight));
}

// What the `before` hook of a submit leaves for its `forward` hook.
struct PlannedSubmit {
    std::vector<std::shared_ptr<Flight>> flights;
    std::shared_ptr<Flight::Fence> fence;
    uint64_t serial = 0;
};

template <class Args>
void plan_submit(Invocation& call, const Args& arguments) {
    Device& device = *call.device;
    std::vector<Batch> batches = batches_of(arguments);
    auto plan = std::make_shared<PlannedSubmit>();
    const std::lock_guard lock(device.mutex);
    const uint32_t family = device.flights.families[arguments.queue];
    for (uint32_t i = 0; i < batches.size(); ++i) {
        const bool editable = i < arguments.submitCount && accepts_our_commands(arguments.pSubmits[i]);
        const auto& flight = plan->flights.emplace_back(plan_flight(device, batches[i], family, editable));
        if (!flight || !flight->matters()) continue;
        if (!plan->fence) {
            plan->fence = device.flights.take_fence();
            plan->serial = ++device.session.submissions;
        }
        flight->serial = plan->serial;
        flight->batch = i;
        flight->fence = plan->fence;
    }
    for (size_t i = 0; i < batches.size(); ++i)
        device.flights.add(arguments.queue, std::move(batches[i]), plan->flights[i]);
    device.flights.publish(*call.thread);
    if (device.flights.idle()) return;
    call.kept = plan;
    if (!plan->fence) return;
    device.flights.watch_markers();
    call.thread->note(args::Submission{plan->serial});
}

// A signal at an early stage could tell the program of earlier batches' writes before their markers are set.
void signal_after_everything(VkSubmitInfo& /*info*/, Arena& /*arena*/) {}

void signal_after_everything(VkSubmitInfo2& info, Arena& arena) {
    VkSemaphoreSubmitInfo* signals = arena.copy(info.pSignalSemaphoreInfos, info.signalSemaphoreInfoCount);
    for (auto& signal : items(signals, info.signalSemaphoreInfoCount))
        signal.stageMask = VK_PIPELINE_STAGE_2_ALL_COMMANDS_BIT;
    info.pSignalSemaphoreInfos = signals;
}

template <class Args>
void forward_submit(Invocation& call, Args& arguments) {
    if (!call.kept) return;
    const auto& plan = *static_cast<const PlannedSubmit*>(call.kept.get());
    Args changed = arguments;
    auto* infos = call.arena.copy(arguments.pSubmits, arguments.submitCount);
    changed.pSubmits = infos;
    for (uint32_t i = 0; i < arguments.submitCount; ++i) {
        const Flight* flight = plan.flights[i].get();
        if (flight != nullptr && !flight->collection.command_buffers.empty()) {
            insert_commands(infos[i], flight->collection, call.arena);
        } else {
            signal_after_everything(infos[i], call.arena);
        }
    }
    if (!plan.fence) {
        call.forward(&changed);
        arguments.result = changed.result;
        return;
    }
    if (arguments.fence == VK_NULL_HANDLE) changed.fence = plan.fence->handle;
    call.forward(&changed);
    arguments.result = changed.result;
    if (changed.result == VK_SUCCESS && arguments.fence != VK_NULL_HANDLE) {
        changed.result =
            call.device->vk(args::vkQueueSubmit{arguments.queue, 0, nullptr, plan.fence->handle});
    }
    plan.fence->submitted.store(changed.result == VK_SUCCESS, std::memory_order_release);
    if (arguments.result == VK_SUCCESS) return;
    const std::lock_guard lock(call.device->mutex);
    call.device->flights.abandon(plan.serial);
    call.device->flights.show_unfinished(*call.thread, nullptr, {});
}

// `awaited` is false for an event that is reset: the device may have done that, but far more often the
// program is still waiting for it, and must not be held up.
void show_progress(Invocation& call, bool awaited = true) {
    Flights::Lock lock(call.device->mutex);
    if (awaited) call.device->flights.wait(lock, *call.thread, Flights::Wait::for_progress);
    call.device->flights.show_progress(*call.thread);
}

void settle_after_wait(Invocation& call, void* /*arguments*/) {
    if (call.result() != VK_SUCCESS && call.result() != VK_SUBOPTIMAL_KHR) return;
    const std::lock_guard lock(call.device->mutex);
    call.device->flights.settle_finished(*call.thread);
}

// Engines then read the markers that their commands left in mapped memory, to see how far the device got.
void show_all_if_lost(Invocation& call, void* /*arguments*/) {
    if (call.thread == nullptr || call.result() != VK_ERROR_DEVICE_LOST) return;
    const std::lock_guard lock(call.device->mutex);
    call.device->flights.show_unfinished(*call.thread, nullptr, {});
}

// The program can poll a sync file and read its mappings in the next instant, so the bytes must be there
// before it has the file.
void await_before_export(Invocation& call) {
    Flights::Lock lock(call.device->mutex);
    call.device->flights.wait(lock, *call.thread, Flights::Wait::for_sync_file);
}

// Whether any query of the read was available.
bool shows_progress(const Invocation& call, const args::vkGetQueryPoolResults& arguments) {
    return call.result() == VK_SUCCESS ||
           (arguments.queryCount > 1 && (arguments.flags & VK_QUERY_RESULT_WITH_AVAILABILITY_BIT) != 0);
}

// Whatever the program has seen finish must be settled before it can act on that.
void add_observation_hooks(Hooks& hooks) {
    for_each_command([&](Cmd command) {
        const Task task = traits_of(command).task;
        if (task != Task::poll && task != Task::wait && task != Task::acquire_image) return;
        hooks.after.add_for(command, settle_after_wait);
        hooks.filter.add_for(command, show_all_if_lost);
    });
    // A poll that repeats its last answer is not stored, and tells nothing new.
    hooks.stored.add<args::vkGetQueryPoolResults>([](Invocation& call, auto& arguments) {
        if (shows_progress(call, arguments)) show_progress(call);
    });
    hooks.stored.add<args::vkGetEventStatus>(
        [](Invocation& call, auto&) { show_progress(call, call.result() == VK_EVENT_SET); });
    hooks.after.add<args::vkGetFenceFdKHR>([](Invocation& call, auto& arguments) {
        if (arguments.pGetFdInfo->handleType == VK_EXTERNAL_FENCE_HANDLE_TYPE_SYNC_FD_BIT)
            await_before_export(call);
    });
    hooks.after.add<args::vkGetSemaphoreFdKHR>([](Invocation& call, auto& arguments) {
        if (arguments.pGetFdInfo->handleType == VK_EXTERNAL_SEMAPHORE_HANDLE_TYPE_SYNC_FD_BIT)
            await_before_export(call);
    });
}

}  // namespace

void add_submission_hooks(Hooks& hooks) {
    hooks.after.add<args::vkGetDeviceQueue, args::vkGetDeviceQueue2>([](Invocation& call, auto& arguments) {
        const std::lock_guard lock(call.device->mutex);
        if constexpr (requires { arguments.pQueueInfo; }) {
            call.device->flights.families[*arguments.pQueue] = arguments.pQueueInfo->queueFamilyIndex;
        } else {
            call.device->flights.families[*arguments.pQueue] = arguments.queueFamilyIndex;
        }
    });
    hooks.after.add<args::vkCreateSemaphore>([](Invocation& call, auto& arguments) {
        const std::lock_guard lock(call.device->mutex);
        call.device->flights.scheduler.create_semaphore(*arguments.pSemaphore, *arguments.pCreateInfo);
    });
    hooks.before.add<args::vkDestroySemaphore>([](Invocation& call, auto& arguments) {
        const std::lock_guard lock(call.device->mutex);
        call.device->flights.scheduler.destroy_semaphore(arguments.semaphore);
    });

    hooks.before.add<args::vkQueueSubmit, args::vkQueueSubmit2>(
        [](Invocation& call, auto& arguments) { plan_submit(call, arguments); });
    hooks.forward.add<args::vkQueueSubmit, args::vkQueueSubmit2>(
        [](Invocation& call, auto& arguments) { forward_submit(call, arguments); });
    hooks.before.add<args::vkQueueBindSparse>([](Invocation& call, auto& arguments) {
        const std::lock_guard lock(call.device->mutex);
        for (Batch& batch : batches_of(arguments))
            call.device->flights.add(arguments.queue, std::move(batch), nullptr);
        call.device->flights.publish(*call.thread);
    });
    hooks.before.add<args::vkSignalSemaphore>([](Invocation& call, auto& arguments) {
        const std::lock_guard lock(call.device->mutex);
        call.device->flights.scheduler.signal(arguments.pSignalInfo->semaphore, arguments.pSignalInfo->value);
        call.device->flights.publish(*call.thread);
    });
    hooks.before.add<args::vkSetEvent>([](Invocation& call, auto& arguments) {
        const std::lock_guard lock(call.device->mutex);
        call.device->flights.set_events.insert(arguments.event);
        call.device->flights.publish(*call.thread);
    });
    hooks.before.add<args::vkResetEvent, args::vkDestroyEvent>([](Invocation& call, auto& arguments) {
        const std::lock_guard lock(call.device->mutex);
        call.device->flights.set_events.erase(arguments.event);
    });
    add_observation_hooks(hooks);
}

}  // namespace vkreplay::layer
