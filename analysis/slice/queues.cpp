#include "analysis/slice/queues.hpp"

#include <algorithm>
#include <utility>

#include "format/schema/chain.hpp"

namespace vkreplay::slice {

Queues::Signal Queues::SemaphoreSignals::reaching(uint64_t value) const {
    const auto found = values.lower_bound(value);
    return value > initial && found != values.end() ? found->second : Signal();
}

Queues::Queues(Context& context, Lifetimes& lifetimes, Contents& contents, Executions& executions)
    : context_(context),
      graph_(context.graph),
      lifetimes_(lifetimes),
      contents_(contents),
      executions_(executions) {
    add_submit_handlers();
    add_swapchain_handlers();
    add_wait_handlers();
    add_sharing_handlers();
}

void Queues::signal(VkSemaphore handle, uint64_t value, Signal signal) {
    if (handle == VK_NULL_HANDLE) return;
    SemaphoreSignals& semaphore = signals_of(handle);
    (semaphore.timeline ? semaphore.values[value] : semaphore.pending) = signal;
}

void Queues::signal(VkFence fence) {
    if (fence == VK_NULL_HANDLE) return;
    fences_[id_of(fence)] = context_.node;
    lifetimes_.await_reset(id_of(fence));
}

void Queues::await(VkSemaphore semaphore, uint64_t value) {
    context_.set_kind(Kind::support);
    context_.link(Edge::validity, signals_of(semaphore).reaching(value).node);
    context_.follow_stalled_work();
}

void Queues::await(VkFence fence) {
    context_.set_kind(Kind::support);
    if (const auto found = fences_.find(id_of(fence)); found != fences_.end())
        context_.link(Edge::validity, found->second);
    context_.follow_stalled_work();
}

void Queues::note_first_stalled() {
    context_.first_stalled = waiting_.empty() ? no_node : waiting_.begin()->second.call;
}

void Queues::add_batches(VkQueue queue, std::vector<Batch> batches, bool divisible) {
    const CallIndex index = context_.call->index;
    const auto part = [&](Kind kind, auto* handle) {
        if (!divisible) return context_.node;
        const Node node = graph_.add(kind);
        graph_.link(node, Edge::validity, context_.node);
        graph_.link(node, Edge::validity, lifetimes_.ready(handle));
        return node;
    };
    const uint64_t serial = std::exchange(serials_[context_.call->thread], 0);
    for (uint32_t i = 0; i < batches.size(); ++i) {
        Waiting& work = waiting_[{index, i}] = {context_.node, id_of(queue), std::move(batches[i])};
        work.serial = serial;
        for (const auto& wait : work.batch.waits)
            work.nodes.waits.push_back(part(Kind::support, wait.semaphore));
        for (const auto& signal : work.batch.signals)
            work.nodes.signals.push_back(part(Kind::support, signal.semaphore));
        // One node between them spares a link from each execution to each semaphore.
        const Node ordered = graph_.add(Kind::support);
        for (const Node wait : work.nodes.waits) graph_.link(ordered, Edge::value, wait);
        for (const Node signal : work.nodes.signals) graph_.link(ordered, Edge::value, signal);
        for (VkCommandBuffer handle : work.batch.command_buffers) {
            const Node execution = work.nodes.executions.emplace_back(part(Kind::execution, handle));
            const CommandBuffer* buffer = context_.model.command_buffers().find(id_of(handle));
            const RecordingNodes* nodes =
                buffer != nullptr && buffer->recording ? nodes_of(*buffer->recording) : nullptr;
            const Node begin = nodes != nullptr ? nodes->begin : no_node;
            work.recordings.push_back(nodes != nullptr && !buffer->open ? buffer->recording : nullptr);
            graph_.link(execution, Edge::validity, ordered);
            graph_.link(execution, Edge::validity, begin);
            graph_.executions.push_back({execution, index, begin, nodes != nullptr && nodes->has_barriers});
        }
        if (divisible) graph_.batches[index].push_back(work.nodes);
    }
    note_first_stalled();
}

void Queues::add_submit_handlers() {
    handlers_.add<args::Submission>(
        [](Queues& self, auto& note) { self.serials_[self.context_.call->thread] = note.serial; });
    handlers_.add<args::vkQueueSubmit, args::vkQueueSubmit2>([](Queues& self, auto& call) {
        self.context_.set_kind(Kind::support);
        self.graph_.submits.push_back(self.context_.call->index);
        self.signal(call.fence);
        self.add_batches(call.queue, batches_of(call), true);
    });
    handlers_.add<args::vkQueueBindSparse>([](Queues& self, auto& call) {
        self.signal(call.fence);
        self.add_batches(call.queue, batches_of(call), false);
    });
}

void Queues::acquire(VkSwapchainKHR swapchain, uint32_t index, VkSemaphore semaphore, VkFence fence) {
    const VkResult result = context_.call->info().result_in(context_.call->arguments());
    context_.set_kind(Kind::support);
    if (result != VK_SUCCESS && result != VK_SUBOPTIMAL_KHR) return;
    acquires_[{id_of(swapchain), index}] = context_.node;
    signal(semaphore, 0, {context_.node, ObjectId::unknown});
    signal(fence);
}

// It enters the trace before it runs, so its result is always VK_SUCCESS here.
void Queues::present(const args::vkQueuePresentKHR& call) {
    const VkPresentInfoKHR& info = *call.pPresentInfo;
    context_.set_kind(Kind::host_action);
    graph_.presents.push_back(context_.call->index);
    Present& latest = presents_[context_.call->thread] = {context_.call->index};
    for (uint32_t i = 0;
         info.pSwapchains != nullptr && info.pImageIndices != nullptr && i < info.swapchainCount; ++i) {
        const uint32_t index = info.pImageIndices[i];
        const Node shown = latest.shown.emplace_back(graph_.add(Kind::support));
        if (const auto acquire = acquires_.extract({id_of(info.pSwapchains[i]), index})) {
            context_.link(Edge::validity, acquire.mapped());
            graph_.link(acquire.mapped(), Edge::must_follow, context_.node);
        }
        const SwapchainInfo* swapchain = context_.objects().swapchains.find(id_of(info.pSwapchains[i]));
        if (swapchain == nullptr || index >= swapchain->images.size()) continue;
        contents_.read(
            shown, access_to(ResourceAccess::Target::image, swapchain->images[index], ResourceAccess::reads));
        // Only a stored frame depends on what the image shows. The present needs just its layout.
        context_.link(Edge::validity, lifetimes_.ready(swapchain->images[index]));
        contents_.read(context_.node, access_to(ResourceAccess::Target::image, swapchain->images[index], 0));
    }
    if (const auto* given = find_link<VkSwapchainPresentFenceInfoEXT>(
            info.pNext, VK_STRUCTURE_TYPE_SWAPCHAIN_PRESENT_FENCE_INFO_EXT)) {
        for (VkFence fence : items(given->pFences, given->swapchainCount)) signal(fence);
    }
    add_batches(call.queue, batches_of(call), false);
}

void Queues::add_swapchain_handlers() {
    handlers_.add<args::vkAcquireNextImageKHR>([](Queues& self, auto& call) {
        self.acquire(call.swapchain, *call.pImageIndex, call.semaphore, call.fence);
    });
    handlers_.add<args::vkAcquireNextImage2KHR>([](Queues& self, auto& call) {
        const VkAcquireNextImageInfoKHR& info = *call.pAcquireInfo;
        self.acquire(info.swapchain, *call.pImageIndex, info.semaphore, info.fence);
    });
    handlers_.add<args::vkQueuePresentKHR>([](Queues& self, auto& call) { self.present(call); });
    handlers_.add<args::PresentedFrame>([](Queues& self, auto& note) {
        const Present& latest = self.presents_[self.context_.call->thread];
        if (note.swapchainIndex >= latest.shown.size()) return;
        self.context_.link(Edge::validity, self.context_.node_of(latest.call));
        self.context_.link(Edge::value, latest.shown[note.swapchainIndex]);
        self.graph_.stored_contents.push_back({self.context_.node, latest.call, note.checksum});
    });
}

void Queues::add_wait_handlers() {
    Handlers<Queues>& on = handlers_;
    on.add<args::vkCreateFence>([](Queues& self, auto& call) {
        if ((call.pCreateInfo->flags & VK_FENCE_CREATE_SIGNALED_BIT) != 0) self.signal(*call.pFence);
    });
    on.add<args::vkGetFenceStatus>([](Queues& self, auto& call) { self.await(call.fence); });
    on.add<args::vkWaitForFences>([](Queues& self, auto& call) {
        for (VkFence fence : items(call.pFences, call.fenceCount)) self.await(fence);
    });
    on.add<args::vkQueueWaitIdle, args::vkDeviceWaitIdle>(
        [](Queues& self, auto&) { self.context_.set_kind(Kind::support); });
    on.add<args::vkCreateSemaphore>([](Queues& self, auto& call) {
        const auto* type = find_link<VkSemaphoreTypeCreateInfo>(call.pCreateInfo->pNext,
                                                                VK_STRUCTURE_TYPE_SEMAPHORE_TYPE_CREATE_INFO);
        if (type != nullptr && type->semaphoreType == VK_SEMAPHORE_TYPE_TIMELINE)
            self.semaphores_[id_of(*call.pSemaphore)] = {true, type->initialValue};
    });
    on.add<args::vkSignalSemaphore>([](Queues& self, auto& call) {
        self.context_.set_kind(Kind::host_action);
        self.signal(call.pSignalInfo->semaphore, call.pSignalInfo->value, {self.context_.node});
    });
    on.add<args::vkGetSemaphoreCounterValue>(
        [](Queues& self, auto& call) { self.await(call.semaphore, *call.pValue); });
    on.add<args::vkWaitSemaphores>([](Queues& self, auto& call) {
        const VkSemaphoreWaitInfo& info = *call.pWaitInfo;
        for (uint32_t i = 0;
             info.pSemaphores != nullptr && info.pValues != nullptr && i < info.semaphoreCount; ++i)
            self.await(info.pSemaphores[i], info.pValues[i]);
    });
}

Queues::SemaphoreSignals& Queues::signals_of(VkSemaphore semaphore) {
    const auto shared = shared_.find(id_of(semaphore));
    return semaphores_[shared != shared_.end() ? shared->second : id_of(semaphore)];
}

Queues::Export Queues::export_of(int descriptor) const {
    const auto found = exports_.find(descriptor);
    return found != exports_.end() ? found->second : Export();
}

// Exporting a sync file takes the payload, as a wait or a reset would, and importing one is like a signal.
void Queues::add_sharing_handlers() {
    handlers_.add<args::vkGetSemaphoreFdKHR>([](Queues& self, auto& call) {
        self.exports_[*call.pFd] = {self.context_.node, id_of(call.pGetFdInfo->semaphore)};
        if (call.pGetFdInfo->handleType != VK_EXTERNAL_SEMAPHORE_HANDLE_TYPE_SYNC_FD_BIT) return;
        const Node signal = std::exchange(self.signals_of(call.pGetFdInfo->semaphore).pending, {}).node;
        self.context_.set_kind(Kind::support);
        self.context_.link(Edge::validity, signal);
        self.graph_.link(signal, Edge::must_follow, self.context_.node);
        self.context_.follow_stalled_work();
    });
    handlers_.add<args::vkGetFenceFdKHR>([](Queues& self, auto& call) {
        self.exports_[*call.pFd] = {self.context_.node, id_of(call.pGetFdInfo->fence)};
        if (call.pGetFdInfo->handleType != VK_EXTERNAL_FENCE_HANDLE_TYPE_SYNC_FD_BIT) return;
        self.await(call.pGetFdInfo->fence);
        self.lifetimes_.reset(id_of(call.pGetFdInfo->fence));
    });
    handlers_.add<args::vkImportSemaphoreFdKHR>([](Queues& self, auto& call) {
        const VkImportSemaphoreFdInfoKHR& info = *call.pImportSemaphoreFdInfo;
        const Export exported = self.export_of(info.fd);
        self.context_.link(Edge::validity, exported.node);
        if (info.handleType == VK_EXTERNAL_SEMAPHORE_HANDLE_TYPE_SYNC_FD_BIT)
            return self.signal(info.semaphore, 0, {self.context_.node});
        self.lifetimes_.change(id_of(info.semaphore));
        if (exported.node != no_node) self.shared_[id_of(info.semaphore)] = exported.object;
    });
    handlers_.add<args::vkImportFenceFdKHR>([](Queues& self, auto& call) {
        const VkImportFenceFdInfoKHR& info = *call.pImportFenceFdInfo;
        self.context_.link(Edge::validity, self.export_of(info.fd).node);
        self.signal(info.fence);
    });
    handlers_.add<args::SyncFileSignalled>([](Queues& self, auto& note) {
        const Node exported = self.export_of(note.fd).node;
        self.context_.link(Edge::validity, exported);
        self.graph_.link(exported, Edge::must_follow, self.context_.node);
    });
    handlers_.add<args::ExternalSignal>(
        [](Queues& self, auto& note) { self.signal(note.semaphore, note.value, {self.context_.node}); });
}

void Queues::link_waits(const Waiting& work, Node& foreign) {
    for (size_t i = 0; i < work.batch.waits.size(); ++i) {
        SemaphoreSignals& semaphore = signals_of(work.batch.waits[i].semaphore);
        const Node wait = work.nodes.waits[i];
        const Signal signal = semaphore.timeline ? semaphore.reaching(work.batch.waits[i].value)
                                                 : std::exchange(semaphore.pending, {});
        graph_.link(wait, Edge::validity, signal.node);
        if (!semaphore.timeline) graph_.link(signal.node, Edge::must_follow, wait);
        // A wait for another queue or for the host also holds back all later work of this queue.
        if (signal.node == no_node || signal.queue == work.queue || signal.queue == ObjectId::unknown)
            continue;
        graph_.link(wait, Edge::value, std::exchange(foreign, wait));
    }
}

void Queues::run_batch(BatchKey key, bool stalled) {
    const auto taken = waiting_.extract(key);
    if (!taken) return;
    note_first_stalled();
    const Waiting& work = taken.mapped();
    Node& foreign = foreign_waits_.try_emplace(work.queue, no_node).first->second;
    link_waits(work, foreign);
    for (size_t i = 0; i < work.recordings.size(); ++i) {
        const Node execution = work.nodes.executions[i];
        graph_.link(execution, Edge::value, foreign);
        const Node first_instance = graph_.size();
        if (work.recordings[i])
            executions_.execute(*work.recordings[i], execution, {key.first, key.second, work.serial});
        if (!stalled && !graph_.untraceable) continue;
        // What the work has read cannot be told, so it depends on all since its submit, or since the start.
        const Node all = graph_.add(Kind::support);
        graph_.link(execution, Edge::value, all);
        graph_.spans[all] = graph_.untraceable ? 0 : work.call;
        for (Node instance = first_instance; instance < all; ++instance)
            graph_.link(all, Edge::value, instance);
    }
    for (size_t i = 0; i < work.batch.signals.size(); ++i) {
        graph_.link(work.nodes.signals[i], Edge::value, foreign);
        signal(work.batch.signals[i].semaphore, work.batch.signals[i].value,
               {work.nodes.signals[i], work.queue});
    }
}

void Queues::released(const Work& work) {
    const auto found = waiting_.find({work.call, work.index});
    if (found == waiting_.end()) return;
    unretired_[work.id] = {work.call, found->second.queue};
    run_batch(found->first, work.call != context_.call->index);
}

void Queues::retired(const Work& work) {
    const auto taken = unretired_.extract(work.id);
    if (!taken) return;
    const auto [submit, queue] = taken.mapped();
    if (context_.call->is_note()) return graph_.link(graph_.calls[submit], Edge::must_follow, context_.node);
    graph_.retirements.emplace(context_.call->index, submit);
    // A read would bring the work behind all its results. Waiting for the queue is safe unless work is
    // stalled.
    Node wait = context_.node;
    if (graph_.kinds[wait] != Kind::support && waiting_.empty()) {
        const auto [first, last] = graph_.idle_waits.equal_range(wait);
        auto found =
            std::find_if(first, last, [&, id = queue](const auto& it) { return it.second.queue == id; });
        if (found == last)
            found = graph_.idle_waits.emplace(wait, Graph::IdleWait{graph_.add(Kind::support), queue});
        wait = found->second.node;
    }
    graph_.link(graph_.calls[submit], Edge::must_follow, wait);
}

void Queues::finish() {
    while (!waiting_.empty()) run_batch(waiting_.begin()->first, true);
}

}  // namespace vkreplay::slice
