// Submits, semaphores, fences, presents and the host's waits and reads. A submit can be kept without any of
// its command buffers, so that waiting for it does not bring its work along.
#include "analysis/slice/builder.hpp"

namespace vkreplay::slice {

namespace {

using Signal = Builder::Semaphore::Signal;

Signal signal_for(const Builder::Semaphore& semaphore, uint64_t value) {
    const auto found = semaphore.values.lower_bound(value);
    const bool exists = value > semaphore.initial && found != semaphore.values.end();
    return exists ? found->second : Signal{no_node, ObjectId::null};
}

void signal_semaphore(Builder& self, VkSemaphore handle, uint64_t value, Signal signal) {
    if (handle == VK_NULL_HANDLE) return;
    Builder::Semaphore& semaphore = self.semaphores[id_of(handle)];
    (semaphore.timeline ? semaphore.values[value] : semaphore.pending) = signal;
}

void signal_fence(Builder& self, VkFence handle) {
    if (handle == VK_NULL_HANDLE) return;
    self.object(handle).latest = self.node;
    self.object(handle).awaiting_reset.push_back(self.node);
}

// With `divisible`, the writer can leave out each semaphore and command buffer.
void add_batches(Builder& self, VkQueue queue, std::vector<Batch> batches, bool divisible) {
    Graph& graph = self.graph;
    const CallIndex index = self.call->index;
    const auto part = [&](Kind kind, ObjectId object) {
        if (!divisible) return self.node;
        const Node node = graph.add(kind);
        graph.link(node, Edge::validity, self.node);
        graph.link(node, Edge::validity, self.object(object).ready);
        return node;
    };
    const uint64_t serial = std::exchange(self.serials[self.call->thread], 0);
    for (uint32_t i = 0; i < batches.size(); ++i) {
        Builder::Waiting& work = self.waiting[{index, i}] = {self.node, id_of(queue), std::move(batches[i])};
        work.serial = serial;
        for (const auto& wait : work.batch.waits)
            work.nodes.waits.push_back(part(Kind::support, id_of(wait.semaphore)));
        for (const auto& signal : work.batch.signals)
            work.nodes.signals.push_back(part(Kind::support, id_of(signal.semaphore)));
        // One node between them spares a link from each execution to each semaphore.
        const Node ordered = graph.add(Kind::support);
        for (const Node wait : work.nodes.waits) graph.link(ordered, Edge::value, wait);
        for (const Node signal : work.nodes.signals) graph.link(ordered, Edge::value, signal);
        for (VkCommandBuffer buffer : work.batch.command_buffers) {
            const Node execution = work.nodes.executions.emplace_back(part(Kind::execution, id_of(buffer)));
            const auto found = self.recordings.find(id_of(buffer));
            const auto& recording =
                work.recordings.emplace_back(found != self.recordings.end() ? found->second : nullptr);
            graph.link(execution, Edge::validity, ordered);
            if (recording) graph.link(execution, Edge::validity, recording->begin);
            graph.executions.push_back({execution, index, recording ? recording->begin : no_node,
                                        recording && recording->has_barriers});
        }
        if (divisible) graph.batches[index].push_back(work.nodes);
    }
}

void add_submit_handlers(Handlers<Builder>& on) {
    on.add<args::Submission>(
        [](Builder& self, auto& note) { self.serials[self.call->thread] = note.serial; });
    on.add<args::vkQueueSubmit, args::vkQueueSubmit2>([](Builder& self, auto& call) {
        self.set_kind(Kind::support);
        self.graph.submits.push_back(self.call->index);
        // The semaphores and command buffers are needed by the parts that name them.
        self.graph.first_edges[self.node] = no_node;
        self.graph.link(self.node, Edge::validity, self.object(call.queue).ready);
        self.graph.link(self.node, Edge::validity, self.object(call.fence).ready);
        signal_fence(self, call.fence);
        add_batches(self, call.queue, batches_of(call), true);
    });
    on.add<args::vkQueueBindSparse>([](Builder& self, auto& call) {
        signal_fence(self, call.fence);
        add_batches(self, call.queue, batches_of(call), false);
    });
}

void acquire_image(Builder& self, VkSwapchainKHR swapchain, uint32_t index, VkSemaphore semaphore,
                   VkFence fence) {
    const VkResult result = self.call->info().result_in(self.call->arguments());
    self.set_kind(Kind::support);
    if (result != VK_SUCCESS && result != VK_SUBOPTIMAL_KHR) return;
    self.acquires[{id_of(swapchain), index}] = self.node;
    signal_semaphore(self, semaphore, 0, {self.node, ObjectId::unknown});
    signal_fence(self, fence);
}

// It enters the trace before it runs, so its result is always VK_SUCCESS here.
void present_images(Builder& self, const args::vkQueuePresentKHR& call) {
    const VkPresentInfoKHR& info = *call.pPresentInfo;
    self.set_kind(Kind::host_action);
    self.graph.presents.push_back(self.call->index);
    for (uint32_t i = 0;
         info.pSwapchains != nullptr && info.pImageIndices != nullptr && i < info.swapchainCount; ++i) {
        const uint32_t index = info.pImageIndices[i];
        if (const auto acquire = self.acquires.extract({id_of(info.pSwapchains[i]), index})) {
            self.graph.link(self.node, Edge::validity, acquire.mapped());
            self.graph.link(acquire.mapped(), Edge::must_follow, self.node);
        }
        const std::vector<Attachment>& images = self.object(info.pSwapchains[i]).attachments;
        if (index >= images.size()) continue;
        self.graph.link(self.node, Edge::validity, self.object(images[index].view).ready);
        self.read(self.node, {images[index].view, Access::writes});
    }
    if (const auto* given = find_link<VkSwapchainPresentFenceInfoEXT>(
            info.pNext, VK_STRUCTURE_TYPE_SWAPCHAIN_PRESENT_FENCE_INFO_EXT)) {
        for (VkFence fence : items(given->pFences, given->swapchainCount)) signal_fence(self, fence);
    }
    add_batches(self, call.queue, batches_of(call), false);
}

void add_swapchain_handlers(Handlers<Builder>& on) {
    on.add<args::vkAcquireNextImageKHR>([](Builder& self, auto& call) {
        acquire_image(self, call.swapchain, *call.pImageIndex, call.semaphore, call.fence);
    });
    on.add<args::vkAcquireNextImage2KHR>([](Builder& self, auto& call) {
        const VkAcquireNextImageInfoKHR& info = *call.pAcquireInfo;
        acquire_image(self, info.swapchain, *call.pImageIndex, info.semaphore, info.fence);
    });
    on.add<args::vkQueuePresentKHR>([](Builder& self, auto& call) { present_images(self, call); });
}

void await_value(Builder& self, VkSemaphore semaphore, uint64_t value) {
    self.set_kind(Kind::support);
    self.graph.link(self.node, Edge::validity, signal_for(self.semaphores[id_of(semaphore)], value).node);
    self.follow_stalled_work();
}

void await_fence(Builder& self, VkFence fence) {
    self.set_kind(Kind::support);
    self.graph.link(self.node, Edge::validity, self.object(fence).latest);
    self.follow_stalled_work();
}

void add_wait_handlers(Handlers<Builder>& on) {
    on.add<args::vkCreateFence>([](Builder& self, auto& call) {
        if ((call.pCreateInfo->flags & VK_FENCE_CREATE_SIGNALED_BIT) != 0) signal_fence(self, *call.pFence);
    });
    on.add<args::vkResetFences>([](Builder& self, auto& call) {
        self.set_kind(Kind::support);
        for (VkFence fence : items(call.pFences, call.fenceCount)) self.reset(self.object(fence));
    });
    on.add<args::vkGetFenceStatus>([](Builder& self, auto& call) { await_fence(self, call.fence); });
    on.add<args::vkWaitForFences>([](Builder& self, auto& call) {
        for (VkFence fence : items(call.pFences, call.fenceCount)) await_fence(self, fence);
    });
    on.add<args::vkQueueWaitIdle, args::vkDeviceWaitIdle>(
        [](Builder& self, auto&) { self.set_kind(Kind::support); });
    on.add<args::vkCreateSemaphore>([](Builder& self, auto& call) {
        const auto* type = find_link<VkSemaphoreTypeCreateInfo>(call.pCreateInfo->pNext,
                                                                VK_STRUCTURE_TYPE_SEMAPHORE_TYPE_CREATE_INFO);
        if (type != nullptr && type->semaphoreType == VK_SEMAPHORE_TYPE_TIMELINE)
            self.semaphores[id_of(*call.pSemaphore)] = {true, type->initialValue};
    });
    on.add<args::vkSignalSemaphore>([](Builder& self, auto& call) {
        self.set_kind(Kind::host_action);
        signal_semaphore(self, call.pSignalInfo->semaphore, call.pSignalInfo->value,
                         {self.node, ObjectId::null});
    });
    on.add<args::vkGetSemaphoreCounterValue>(
        [](Builder& self, auto& call) { await_value(self, call.semaphore, *call.pValue); });
    on.add<args::vkWaitSemaphores>([](Builder& self, auto& call) {
        const VkSemaphoreWaitInfo& info = *call.pWaitInfo;
        for (uint32_t i = 0;
             info.pSemaphores != nullptr && info.pValues != nullptr && i < info.semaphoreCount; ++i)
            await_value(self, info.pSemaphores[i], info.pValues[i]);
    });
}

void add_result_handlers(Handlers<Builder>& on) {
    on.add<args::vkResetQueryPool>([](Builder& self, auto& call) {
        self.set_kind(Kind::host_action);
        self.object(call.queryPool)
            .contents.replace(Range::sized(call.firstQuery, call.queryCount), self.node);
    });
    on.add<args::vkGetQueryPoolResults>([](Builder& self, auto& call) {
        self.set_kind(Kind::host_action);
        self.follow_stalled_work();
        const Range slots = Range::sized(call.firstQuery, call.queryCount);
        self.object(call.queryPool).contents.for_each(slots, [&](Range part, Node writer) {
            self.graph.link(self.node, Edge::validity, writer);
            if (const auto submit = self.query_submits.find(writer); submit != self.query_submits.end())
                self.graph.host_reads[self.call->index].push_back({part, submit->second});
        });
    });
    on.add<args::vkSetEvent, args::vkResetEvent, args::vkGetEventStatus>([](Builder& self, auto& call) {
        self.set_kind(Kind::host_action);
        Object& event = self.object(call.event);
        if (call.id != Cmd::vkResetEvent) self.graph.link(self.node, Edge::validity, event.latest);
        if (call.id == Cmd::vkGetEventStatus) return self.follow_stalled_work();
        event.latest = self.node;
    });
}

}  // namespace

// Work that waits for the host has not been followed yet, though the host may see its first steps.
void Builder::follow_stalled_work() {
    if (!waiting.empty()) graph.spans[node] = waiting.begin()->second.call;
}

void Builder::run_batch(const BatchKey& key, bool stalled) {
    const auto taken = waiting.extract(key);
    if (!taken) return;
    const Waiting& work = taken.mapped();
    Node& foreign = foreign_waits.try_emplace(work.queue, no_node).first->second;
    for (size_t i = 0; i < work.batch.waits.size(); ++i) {
        Semaphore& semaphore = semaphores[id_of(work.batch.waits[i].semaphore)];
        const Node wait = work.nodes.waits[i];
        const Signal signal = semaphore.timeline
                                  ? signal_for(semaphore, work.batch.waits[i].value)
                                  : std::exchange(semaphore.pending, {no_node, ObjectId::null});
        graph.link(wait, Edge::validity, signal.node);
        if (!semaphore.timeline) graph.link(signal.node, Edge::must_follow, wait);
        // A wait for another queue or for the host also holds back all later work of this queue.
        if (signal.node == no_node || signal.queue == work.queue || signal.queue == ObjectId::unknown)
            continue;
        graph.link(wait, Edge::value, std::exchange(foreign, wait));
    }
    for (size_t i = 0; i < work.recordings.size(); ++i) {
        const Node execution = work.nodes.executions[i];
        graph.link(execution, Edge::value, foreign);
        const Node first_instance = graph.size();
        if (work.recordings[i]) execute(work.recordings[i], execution, key, work.serial);
        if (!stalled && !opaque) continue;
        const Node all = graph.add(Kind::support);
        graph.link(execution, Edge::value, all);
        graph.spans[all] = opaque ? 0 : work.call;
        for (Node instance = first_instance; instance < all; ++instance)
            graph.link(all, Edge::value, instance);
    }
    for (size_t i = 0; i < work.batch.signals.size(); ++i) {
        graph.link(work.nodes.signals[i], Edge::value, foreign);
        signal_semaphore(*this, work.batch.signals[i].semaphore, work.batch.signals[i].value,
                         {work.nodes.signals[i], work.queue});
    }
}

void Builder::released(const Work& work) {
    const auto found = waiting.find({work.call, work.index});
    if (found == waiting.end()) return;
    unretired[work.id] = {work.call, found->second.queue};
    run_batch({work.call, work.index}, work.call != call->index);
}

void Builder::retired(const Work& work) {
    const auto taken = unretired.extract(work.id);
    if (!taken || call->is_note()) return;
    const auto [submit, queue] = taken.mapped();
    graph.retirements.emplace(call->index, submit);
    // A read would bring the work behind all its results. Waiting for the queue is safe unless work is
    // stalled.
    Node wait = node;
    if (graph.kinds[node] != Kind::support && waiting.empty()) {
        const auto [first, last] = graph.idle_waits.equal_range(node);
        auto found =
            std::find_if(first, last, [&, id = queue](const auto& it) { return it.second.queue == id; });
        if (found == last)
            found = graph.idle_waits.emplace(node, Graph::IdleWait{graph.add(Kind::support), queue});
        wait = found->second.node;
    }
    graph.link(graph.calls[submit], Edge::must_follow, wait);
}

void add_synchronisation_handlers(Handlers<Builder>& on) {
    add_submit_handlers(on);
    add_swapchain_handlers(on);
    add_wait_handlers(on);
    add_result_handlers(on);
}

}  // namespace vkreplay::slice
