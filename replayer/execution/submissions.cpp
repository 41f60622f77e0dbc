#include "replayer/execution/submissions.hpp"

#include "common/results/submit_editing.hpp"
#include "format/schema/chain.hpp"
#include "replayer/contents/reader.hpp"
#include "replayer/execution/replay.hpp"

namespace vkreplay::replay {

namespace {

template <class Call, class Info>
void keep_batches(Replay& replay, const Call& call, const Info* infos, uint32_t count) {
    const auto& recorded = replay.recorded(call);
    const std::vector<Batch> batches = batches_of(recorded);
    for (uint32_t i = 0; i < batches.size(); ++i) {
        Flight flight{replay.device, replay.devices.queue(id_of(recorded.queue)), replay.arena, nullptr,
                      Call::id};
        if (infos != nullptr && i < count) flight.info = const_cast<Info*>(infos + i);
        for (VkCommandBuffer buffer : batches[i].command_buffers)
            flight.command_buffers.push_back(id_of(buffer));
        replay.submissions.keep(i, std::move(flight));
    }
}

// The program saw the batch finish although the trace holds no signal for some of its waits.
template <class Info>
void drop_waits(Info& info) {
    if constexpr (requires { info.waitSemaphoreInfoCount; }) {
        info.waitSemaphoreInfoCount = 0;
    } else {
        info.waitSemaphoreCount = 0;
        auto* values = find_own_link<VkTimelineSemaphoreSubmitInfo>(
            info.pNext, VK_STRUCTURE_TYPE_TIMELINE_SEMAPHORE_SUBMIT_INFO);
        if (values != nullptr) values->waitSemaphoreValueCount = 0;
    }
}

template <class Info>
void add_our_commands(Replay& replay, Flight& flight, const Work& work, Info& info) {
    std::vector<VkCommandBuffer> handles;
    std::vector<const Tap::Recording*> recordings;
    std::vector<const CommandBuffer*> buffers;
    bool copies = false;
    for (const ObjectId id : flight.command_buffers) {
        const CommandBuffer* found = replay.command_buffers.find(id);
        // Freed before it could run.
        if (found == nullptr) continue;
        buffers.push_back(found);
        handles.push_back(found->handle);
        recordings.push_back(&found->tap);
        copies = copies || !found->tap.copies.empty();
    }
    Tap::Collection& collection = flight.collection;
    if (copies && accepts_our_commands(info)) {
        collection = flight.device->tap.collect(flight.queue.family, handles, recordings);
    } else {
        collection.command_buffers = handles;
        for (size_t i = 0; i < handles.size(); ++i) collection.origins.emplace_back(i);
    }
    if (replay.request.probe != ProbeLevel::none) replay.probes.prepare(flight, work);
    replay.pictures.prepare(flight, work, buffers);
    insert_commands(info, collection, *flight.arena);
}

template <class Submit, class Info>
void submit_batch(Replay& replay, Flight& flight, const Work& work, Info& info) {
    // The batch has its fence already, which must not be waited for along with the others.
    VkFence fence = std::exchange(flight.fence, VK_NULL_HANDLE);
    replay.submissions.shared.unshare(info);
    flight.fence = fence;
    if (work.forced) drop_waits(info);
    if constexpr (!std::is_same_v<Info, VkBindSparseInfo>) add_our_commands(replay, flight, work, info);
    flight.device->vk.check(Submit{flight.queue.handle, 1, &info, flight.fence});
}

}  // namespace

Flight& Submissions::keep(uint32_t batch, Flight flight) {
    return waiting_[{replay_.call->index, batch}] = std::move(flight);
}

Flight* Submissions::waiting(const Work& work) {
    const auto found = waiting_.find({work.call, work.index});
    return found != waiting_.end() ? &found->second : nullptr;
}

Flight* Submissions::submitted(uint64_t work) {
    const auto found = submitted_.find(work);
    return found != submitted_.end() ? &found->second : nullptr;
}

void Submissions::await_finished() {
    for (const uint64_t work : seen_finished_) {
        if (Flight* flight = submitted(work)) await(*flight);
    }
    seen_finished_.clear();
}

void Submissions::await_all() {
    for (auto& [id, flight] : submitted_) await(flight);
}

void Submissions::await_presents(const Device& device) {
    for (auto& [id, flight] : submitted_) {
        if (flight.device == &device && flight.command == Cmd::vkQueuePresentKHR) await(flight);
    }
}

void Submissions::submit(const Work& work) {
    auto kept = waiting_.extract({work.call, work.index});
    if (!kept) return;
    Flight& flight = submitted_[work.id] = std::move(kept.mapped());
    if (work.serial != 0) serials_[{work.serial, work.index}] = work.id;
    flight.device->memory.reconcile();
    if (flight.device->addresses.patches_bytes()) replay_.progress.translated_addresses = true;
    if (replay_.contents) replay_.contents->prepare(flight);
    // The host then keeps the order that the program had from using one queue.
    const bool detour =
        flight.command == Cmd::vkQueueBindSparse && !flight.device->binds_sparsely(flight.queue);
    if (detour) {
        await_all();
        flight.queue = flight.device->sparse_queue;
    }
    flight.fence = flight.device->take_fence();
    VkSubmitInfo empty{VK_STRUCTURE_TYPE_SUBMIT_INFO};
    if (flight.info == nullptr) {
        submit_batch<args::vkQueueSubmit>(replay_, flight, work, empty);
    } else if (flight.command == Cmd::vkQueueSubmit2) {
        submit_batch<args::vkQueueSubmit2>(replay_, flight, work, *static_cast<VkSubmitInfo2*>(flight.info));
    } else if (flight.command == Cmd::vkQueueBindSparse) {
        submit_batch<args::vkQueueBindSparse>(replay_, flight, work,
                                              *static_cast<VkBindSparseInfo*>(flight.info));
    } else {
        submit_batch<args::vkQueueSubmit>(replay_, flight, work, *static_cast<VkSubmitInfo*>(flight.info));
    }
    flight.arena.reset();
    if (detour) await(flight);
    if (replay_.request.probe != ProbeLevel::none) replay_.probes.collect(flight);
    replay_.pictures.collect(flight);
    if (replay_.contents) replay_.contents->collect(flight, work);
}

void Submissions::await(Flight& flight) {
    if (flight.fence == VK_NULL_HANDLE) return;
    const Progress::Subject outer = replay_.progress.subject;
    if (outer.object == ObjectId::null) replay_.progress.subject = flight.subject;
    flight.device->wait(std::exchange(flight.fence, VK_NULL_HANDLE));
    replay_.progress.subject = outer;
    replay_.progress.advance();
}

void Submissions::retire(const Work& work) {
    serials_.erase({work.serial, work.index});
    const auto found = submitted_.find(work.id);
    if (found == submitted_.end()) return;
    Flight& flight = found->second;
    await(flight);
    for (const uint32_t ordinal : flight.reported) {
        if (ordinal >= flight.collection.copies.size()) continue;
        replay_.events.copied(work.id, ordinal, flight.collection.copies[ordinal].delivered());
    }
}

void Submissions::forget(const Device& device) {
    const auto is_its = [&](const auto& entry) { return entry.second.device == &device; };
    std::erase_if(waiting_, is_its);
    std::erase_if(submitted_, is_its);
}

void Submissions::executing(const Step& step, const Work& work) {
    if (step.kind != Step::Kind::wait_event) return;
    const Event* event = replay_.model.events().find(step.object);
    const auto flight = waiting_.find({work.call, work.index});
    if (event != nullptr && flight != waiting_.end())
        flight->second.subject = {step.object, true, 0, event->history};
}

void Submissions::add_hooks(ReplayHooks& hooks) {
    hooks.before.add<args::vkQueueSubmit, args::vkQueueSubmit2>(
        [](Replay& replay, auto& call) { keep_batches(replay, call, call.pSubmits, call.submitCount); });
    hooks.before.add<args::vkQueueBindSparse>([](Replay& replay, auto& call) {
        for (uint32_t i = 0; call.pBindInfo != nullptr && i < call.bindInfoCount; ++i) {
            replay.device->memory.bind_sparsely(replay.recorded(call).pBindInfo[i],
                                                editable(call.pBindInfo + i), *replay.arena);
        }
        keep_batches(replay, call, call.pBindInfo, call.bindInfoCount);
    });
    // Mesa 22's submit thread still touches a batch's semaphores after it has signalled the batch's fence.
    hooks.before.add<args::vkDestroySemaphore>([](Replay& replay, auto&) {
        const auto is_running = [&](const auto& entry) {
            return entry.second.device == replay.device && entry.second.fence != VK_NULL_HANDLE;
        };
        if (std::ranges::none_of(replay.submissions.submitted_, is_running))
            replay.device->vk.check(args::vkDeviceWaitIdle{replay.device->handle});
    });
    // These come before the model, which may release work that depends on them.
    hooks.before.add<args::vkSetEvent>([](Replay& replay, auto&) { replay.invoke(); });
    hooks.before.add<args::vkSignalSemaphore>([](Replay& replay, auto& call) {
        if (!replay.submissions.shared.is_shared(call.pSignalInfo->semaphore)) replay.invoke();
    });
    hooks.instead.add<args::vkQueueSubmit, args::vkQueueSubmit2, args::vkQueueBindSparse,
                      args::vkSignalSemaphore, args::vkSetEvent>([](Replay&, auto&) {});
    hooks.instead.add<args::BatchFinished>([](Replay& replay, auto& note) {
        Submissions& self = replay.submissions;
        const auto serial = self.serials_.find({note.serial, note.batch});
        if (serial != self.serials_.end()) self.seen_finished_.push_back(serial->second);
    });
    SharedSemaphores::add_hooks(hooks);
}

}  // namespace vkreplay::replay
