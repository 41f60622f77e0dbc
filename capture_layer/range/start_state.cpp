#include "capture_layer/range/start_state.hpp"

#include "capture_layer/range/resource_contents.hpp"
#include "capture_layer/range/resource_plan.hpp"
#include "common/text/text.hpp"
#include "format/schema/chain.hpp"

namespace vkreplay::layer {

namespace {

class StartState {
  public:
    StartState(StateKeeper& state, std::span<Device* const> devices, ObjectIds& ids, Prologue& out)
        : state_(state), handles_(ids), out_(out) {
        for (Device* device : devices) {
            const ObjectId id = ids.find({VK_OBJECT_TYPE_DEVICE, bits_of(device->access.handle), 0});
            if (state.live.find(id) != nullptr) devices_[id] = device;
        }
    }

    void write() {
        state_.finish_work();
        for (const KeptCall& note : state_.notes) out_.copy(note.spelling, note.encoded);
        for (const std::string& reason : state_.gaps) out_.gap(reason);
        state_.live.write(out_,
                          [&](Cmd command, void* arguments) { give_present_state(command, arguments); });
        state_.sparse.write(out_, state_.live);
        for (const auto& [image, call] : state_.acquired) out_.copy(call.spelling, call.encoded);
        for (const auto& [id, device] : devices_) {
            restore_resources(*device, id, state_, handles_, out_);
            if (const KeptQueue* queue = main_queue(state_, id, device->family_flags)) {
                reset_queries(*queue);
                signal_semaphores(*queue);
            }
        }
        set_events();
        name_opaque_objects();
        state_.descriptors.write(out_, state_.live);
        state_.recordings.write(out_, state_.live);
        state_.live.write_destructions(out_);
        for (const auto& [queue, labels] : state_.queue_labels) {
            for (const KeptCall& label : labels) out_.copy(label.spelling, label.encoded);
        }
    }

  private:
    // Null unless the object is alive.
    Device* device_of(ObjectId id) const {
        const LiveCalls::Object* object = state_.live.find(id);
        const auto found = object != nullptr ? devices_.find(object->dispatcher) : devices_.end();
        return found != devices_.end() ? found->second : nullptr;
    }

    // A fence and a timeline semaphore are created in the state that they have now.
    void give_present_state(Cmd command, void* arguments) const {
        if (command == Cmd::vkCreateFence) {
            const auto& call = *static_cast<const args::vkCreateFence*>(arguments);
            const Device* device = device_of(id_of(*call.pFence));
            if (device == nullptr) return;
            const VkResult status = device->vk(
                args::vkGetFenceStatus{device->access.handle, handles_.of<VkFence>(id_of(*call.pFence))});
            const_cast<VkFenceCreateInfo*>(call.pCreateInfo)->flags =
                status == VK_SUCCESS ? VK_FENCE_CREATE_SIGNALED_BIT : 0;
        } else if (command == Cmd::vkCreateSemaphore) {
            const auto& call = *static_cast<const args::vkCreateSemaphore*>(arguments);
            const Device* device = device_of(id_of(*call.pSemaphore));
            auto* type = find_own_link<VkSemaphoreTypeCreateInfo>(
                call.pCreateInfo->pNext, VK_STRUCTURE_TYPE_SEMAPHORE_TYPE_CREATE_INFO);
            if (device == nullptr || type == nullptr || type->semaphoreType != VK_SEMAPHORE_TYPE_TIMELINE)
                return;
            device->vk(args::vkGetSemaphoreCounterValue{device->access.handle,
                                                        handles_.of<VkSemaphore>(id_of(*call.pSemaphore)),
                                                        &type->initialValue});
        }
    }

    // No call can give a query a value. A query that is reset is never waited for and never compared, and is
    // also what the range may begin.
    void reset_queries(const KeptQueue& queue) {
        VkCommandBuffer buffer = VK_NULL_HANDLE;
        for (const ObjectId id : state_.live.alive(VK_OBJECT_TYPE_QUERY_POOL)) {
            const LiveCalls::Object& pool = *state_.live.find(id);
            if (pool.dispatcher != queue.device) continue;
            if (buffer == VK_NULL_HANDLE) buffer = out_.begin(queue);
            Arena arena;
            const auto& creation =
                *static_cast<const args::vkCreateQueryPool*>(pool.creation->call.decode(arena));
            out_(args::vkCmdResetQueryPool{buffer, as_handle<VkQueryPool>(id), 0,
                                           creation.pCreateInfo->queryCount});
        }
        if (buffer == VK_NULL_HANDLE) return;
        out_.submit();
        out_.gap("the program died in the range, so a copy of a query from before it delivers nothing",
                 Prologue::until_cut);
    }

    void signal_semaphores(const KeptQueue& queue) {
        for (const ObjectId id : state_.live.alive(VK_OBJECT_TYPE_SEMAPHORE)) {
            if (state_.live.find(id)->dispatcher != queue.device || state_.shared.contains(id) ||
                state_.signalled.erase(state_.payload_of(id)) == 0)
                continue;
            auto semaphore = as_handle<VkSemaphore>(id);
            const VkSubmitInfo info{.sType = VK_STRUCTURE_TYPE_SUBMIT_INFO,
                                    .signalSemaphoreCount = 1,
                                    .pSignalSemaphores = &semaphore};
            out_(args::vkQueueSubmit{as_handle<VkQueue>(queue.id), 1, &info, VK_NULL_HANDLE});
        }
    }

    // By the very call that set it, since a wait must repeat that call's stages and barriers.
    void set_events() {
        for (const auto& [event, setter] : state_.set_events) {
            const auto queue = state_.queues.find(setter.queue);
            if (queue == state_.queues.end()) {
                out_.copy(setter.call.spelling, setter.call.encoded);
                continue;
            }
            Arena arena;
            void* arguments = setter.call.decode(arena);
            const auto named = CallObjects(setter.call.spelling, arguments).named;
            const bool repeatable = std::all_of(named.begin() + 1, named.end(), [&](const auto& it) {
                return state_.live.find(it.id) != nullptr;
            });
            VkCommandBuffer buffer = out_.begin(queue->second);
            store(arguments, buffer);
            if (repeatable) {
                out_.write(setter.call.spelling, arguments);
            } else {
                out_(args::vkCmdSetEvent{buffer, as_handle<VkEvent>(event),
                                         VK_PIPELINE_STAGE_ALL_COMMANDS_BIT});
            }
            out_.submit();
        }
    }

    // What work has left in these objects is the driver's own, and no call reads it out in a portable form.
    void name_opaque_objects() {
        constexpr std::pair<VkObjectType, const char*> opaque[] = {
            {VK_OBJECT_TYPE_MICROMAP_EXT, "micromap"},
            {VK_OBJECT_TYPE_VIDEO_SESSION_KHR, "video session"},
            {VK_OBJECT_TYPE_OPTICAL_FLOW_SESSION_NV, "optical flow session"},
        };
        const auto name = [&](const char* kind, ObjectId id) {
            out_.gap(fmt::format("the state of {} {} at the start of the range is not restored", kind, id),
                     state_.live.find(id)->creation->written_at);
        };
        for (const auto& [type, kind] : opaque) {
            for (const ObjectId id : state_.live.alive(type)) name(kind, id);
        }
        for (const ObjectId id : state_.shared) {
            if (state_.live.find(id) != nullptr) name("shared semaphore", id);
        }
    }

    StateKeeper& state_;
    LiveHandles handles_;
    Prologue& out_;
    std::map<ObjectId, Device*> devices_;
};

}  // namespace

void write_start_state(StateKeeper& state, std::span<Device* const> devices, ObjectIds& ids, Prologue& out) {
    StartState(state, devices, ids, out).write();
}

}  // namespace vkreplay::layer
