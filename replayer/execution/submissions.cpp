// Submits each batch once the model says that it can run to its end, with a fence of our own. So one queue
// can stand for many, and no wait of the replay's depends on a later call.
#include "common/results/submit_editing.hpp"
#include "format/schema/chain.hpp"
#include "replayer/execution/replay.hpp"

namespace vkreplay::replay {

namespace {

template <class Call, class Info>
void keep_batches(Replay& replay, const Call& call, const Info* infos, uint32_t count) {
    const auto& recorded = replay.recorded(call);
    const std::vector<Batch> batches = batches_of(recorded);
    for (uint32_t i = 0; i < batches.size(); ++i) {
        Flight flight{replay.device, replay.queues[id_of(recorded.queue)], replay.arena, nullptr, Call::id};
        if (infos != nullptr && i < count) flight.info = const_cast<Info*>(infos + i);
        for (VkCommandBuffer buffer : batches[i].command_buffers)
            flight.command_buffers.push_back(id_of(buffer));
        replay.waiting[{replay.call->index, i}] = std::move(flight);
    }
}

template <class Binding, class Resource>
void back_sparse(Replay& replay, const Binding* recorded, const Binding* translated, uint32_t count,
                 Resource Binding::* resource) {
    for (uint32_t i = 0; recorded != nullptr && i < count; ++i) {
        for (uint32_t k = 0; recorded[i].pBinds != nullptr && k < recorded[i].bindCount; ++k) {
            const_cast<VkDeviceMemory&>(translated[i].pBinds[k].memory) =
                replay.device->memory.sparse_backing(id_of(recorded[i].*resource),
                                                     id_of(recorded[i].pBinds[k].memory));
        }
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
        const auto found = replay.buffers.find(id);
        // Freed before it could run.
        if (found == replay.buffers.end()) continue;
        buffers.push_back(&found->second);
        handles.push_back(found->second.handle);
        recordings.push_back(&found->second.tap);
        copies = copies || !found->second.tap.copies.empty();
    }
    Tap::Collection& collection = flight.collection;
    if (copies && accepts_our_commands(info)) {
        collection = flight.device->tap.collect(flight.queue.family, handles, recordings);
    } else {
        collection.command_buffers = handles;
        for (size_t i = 0; i < handles.size(); ++i) collection.origins.emplace_back(i);
    }
    if (replay.request.probe != ProbeLevel::none) replay.probes.prepare(flight, work, buffers);
    replay.pictures.prepare(flight, work, buffers);
    insert_commands(info, collection, *flight.arena);
}

template <class Submit, class Info>
void submit(Replay& replay, Flight& flight, const Work& work, Info& info) {
    if (work.forced) drop_waits(info);
    if constexpr (!std::is_same_v<Info, VkBindSparseInfo>) add_our_commands(replay, flight, work, info);
    flight.device->vk.check(Submit{flight.queue.handle, 1, &info, flight.fence});
}

}  // namespace

void Replay::released(const Work& work) {
    auto kept = waiting.extract({work.call, work.index});
    if (!kept) return;
    Flight& flight = flights[work.id] = std::move(kept.mapped());
    if (work.serial != 0) serials[{work.serial, work.index}] = work.id;
    flight.fence = flight.device->take_fence();
    VkSubmitInfo empty{VK_STRUCTURE_TYPE_SUBMIT_INFO};
    if (flight.info == nullptr) {
        submit<args::vkQueueSubmit>(*this, flight, work, empty);
    } else if (flight.command == Cmd::vkQueueSubmit2) {
        submit<args::vkQueueSubmit2>(*this, flight, work, *static_cast<VkSubmitInfo2*>(flight.info));
    } else if (flight.command == Cmd::vkQueueBindSparse) {
        submit<args::vkQueueBindSparse>(*this, flight, work, *static_cast<VkBindSparseInfo*>(flight.info));
    } else {
        submit<args::vkQueueSubmit>(*this, flight, work, *static_cast<VkSubmitInfo*>(flight.info));
    }
    flight.arena.reset();
    if (request.probe != ProbeLevel::none) probes.collect(flight);
    pictures.collect(flight);
}

void Replay::await(Flight& flight) {
    if (flight.fence == VK_NULL_HANDLE) return;
    const Progress::Subject outer = progress.subject;
    if (outer.object == ObjectId::null) progress.subject = flight.subject;
    flight.device->wait(std::exchange(flight.fence, VK_NULL_HANDLE));
    progress.subject = outer;
    progress.advance();
}

void Replay::retired(const Work& work) {
    serials.erase({work.serial, work.index});
    const auto found = flights.find(work.id);
    if (found == flights.end()) return;
    Flight& flight = found->second;
    await(flight);
    for (const uint32_t ordinal : flight.reported) {
        if (ordinal >= flight.collection.copies.size()) continue;
        const Tap::Space& space = flight.collection.copies[ordinal].space;
        events.copied(work.id, ordinal, {space.data, space.size});
    }
}

void Replay::forgotten(uint64_t work) {
    flights.erase(work);
}

void Replay::executing(const Step& step, const Work& work) {
    if (step.kind != Step::Kind::wait_event) return;
    const Event* event = model.events().find(step.object);
    const auto flight = waiting.find({work.call, work.index});
    if (event != nullptr && flight != waiting.end())
        flight->second.subject = {step.object, true, 0, event->history};
}

void add_submission_hooks(ReplayHooks& hooks) {
    hooks.before.add<args::vkQueueSubmit, args::vkQueueSubmit2>(
        [](Replay& replay, auto& call) { keep_batches(replay, call, call.pSubmits, call.submitCount); });
    hooks.before.add<args::vkQueueBindSparse>([](Replay& replay, auto& call) {
        for (uint32_t i = 0; call.pBindInfo != nullptr && i < call.bindInfoCount; ++i) {
            const VkBindSparseInfo& recorded = replay.recorded(call).pBindInfo[i];
            const VkBindSparseInfo& info = call.pBindInfo[i];
            back_sparse(replay, recorded.pBufferBinds, info.pBufferBinds, info.bufferBindCount,
                        &VkSparseBufferMemoryBindInfo::buffer);
            back_sparse(replay, recorded.pImageBinds, info.pImageBinds, info.imageBindCount,
                        &VkSparseImageMemoryBindInfo::image);
            back_sparse(replay, recorded.pImageOpaqueBinds, info.pImageOpaqueBinds, info.imageOpaqueBindCount,
                        &VkSparseImageOpaqueMemoryBindInfo::image);
        }
        keep_batches(replay, call, call.pBindInfo, call.bindInfoCount);
    });
    // These come before the model, which may release work that depends on them.
    hooks.before.add<args::vkSignalSemaphore, args::vkSetEvent>(
        [](Replay& replay, auto&) { replay.invoke(); });
    hooks.instead.add<args::vkQueueSubmit, args::vkQueueSubmit2, args::vkQueueBindSparse,
                      args::vkSignalSemaphore, args::vkSetEvent>([](Replay&, auto&) {});
    hooks.instead.add<args::BatchFinished>([](Replay& replay, auto& note) {
        const auto serial = replay.serials.find({note.serial, note.batch});
        const auto flight =
            serial != replay.serials.end() ? replay.flights.find(serial->second) : replay.flights.end();
        if (flight != replay.flights.end()) replay.await(flight->second);
    });
    hooks.before.add<args::vkCreateSemaphore>([](Replay&, auto& call) {
        remove_link(const_cast<VkSemaphoreCreateInfo*>(call.pCreateInfo),
                    VK_STRUCTURE_TYPE_EXPORT_SEMAPHORE_CREATE_INFO);
    });
}

}  // namespace vkreplay::replay
