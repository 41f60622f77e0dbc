// The calls by which the host releases work to the device, and those by which it learns that work is done.
#include "capture_layer/hooks.hpp"
#include "common/results/submit_editing.hpp"

namespace vkreplay::layer {

namespace {

using Wait = Flights::Wait;

// Null for a batch that neither copies results nor writes what the host can map, nor waits for the host.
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
        flight.host_events.insert(flight.host_events.end(), buffer->host_events.begin(),
                                  buffer->host_events.end());
    }
    if (!recordings.empty()) device.writes.add_unconditional(flight.writes);
    if (!copies && flight.writes.empty() && flight.host_events.empty()) return nullptr;
    constexpr VkQueueFlags can_copy = VK_QUEUE_GRAPHICS_BIT | VK_QUEUE_COMPUTE_BIT | VK_QUEUE_TRANSFER_BIT;
    editable =
        editable && family < device.family_flags.size() && (device.family_flags[family] & can_copy) != 0;
    if (editable && (copies || !flight.writes.empty())) {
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
    if (!plan->fence) return;
    call.thread->note(args::Submission{plan->serial});
    call.kept = std::move(plan);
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
        if (flight != nullptr && !flight->collection.command_buffers.empty())
            insert_commands(infos[i], flight->collection, call.arena);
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
}

void await(Invocation& call, Wait kind) {
    Flights::Lock lock(call.device->mutex);
    call.device->flights.settle_finished(*call.thread);
    call.device->flights.wait(lock, *call.thread, kind);
}

// Whether any query of the read was available.
bool shows_progress(const Invocation& call, const args::vkGetQueryPoolResults& arguments) {
    return call.result() == VK_SUCCESS ||
           (arguments.queryCount > 1 && (arguments.flags & VK_QUERY_RESULT_WITH_AVAILABILITY_BIT) != 0);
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
        call.device->flights.set_by_host.insert(arguments.event);
        call.device->flights.publish(*call.thread);
    });
    hooks.before.add<args::vkResetEvent, args::vkDestroyEvent>([](Invocation& call, auto& arguments) {
        const std::lock_guard lock(call.device->mutex);
        call.device->flights.set_by_host.erase(arguments.event);
    });
    hooks.after.add<args::vkQueueSubmit, args::vkQueueSubmit2, args::vkQueueBindSparse,
                    args::vkSignalSemaphore, args::vkSetEvent, args::vkMapMemory>(
        [](Invocation& call, auto&) { await(call, Wait::for_inexact_writes); });
#ifdef VK_KHR_map_memory2
    hooks.after.add<args::vkMapMemory2KHR>(
        [](Invocation& call, auto&) { await(call, Wait::for_inexact_writes); });
#endif

    // Whatever the program has seen finish must be settled before it can act on that.
    hooks.after.add<args::vkWaitForFences, args::vkGetFenceStatus, args::vkWaitSemaphores,
                    args::vkGetSemaphoreCounterValue, args::vkQueueWaitIdle, args::vkDeviceWaitIdle,
                    args::vkWaitForPresentKHR>([](Invocation& call, auto&) {
        if (call.result() != VK_SUCCESS) return;
        const std::lock_guard lock(call.device->mutex);
        call.device->flights.settle_finished(*call.thread);
    });
    hooks.after.add<args::vkGetQueryPoolResults>([](Invocation& call, auto& arguments) {
        if (shows_progress(call, arguments)) await(call, Wait::for_visible_effects);
    });
    hooks.after.add<args::vkGetEventStatus>([](Invocation& call, auto&) {
        if (call.result() == VK_EVENT_SET) await(call, Wait::for_visible_effects);
    });
}

}  // namespace vkreplay::layer
