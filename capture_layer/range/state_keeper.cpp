#include "capture_layer/range/state_keeper.hpp"

#include <algorithm>

#include "common/text/text.hpp"
#include "common/vulkan/external_handles.hpp"

namespace vkreplay::layer {

struct KeeperHandlers {
    // Nothing shows when the program closes a descriptor.
    static constexpr size_t most_exports = 4096;

    static void command_buffers(Handlers<StateKeeper>& on) {
        on.add<args::vkBeginCommandBuffer>(
            [](StateKeeper& self, auto& call) { self.recordings.begin(call, self.encoded_); });
        on.add<args::vkEndCommandBuffer>([](StateKeeper& self, auto& call) {
            self.recordings.end(id_of(call.commandBuffer), self.encoded_);
        });
        on.add<args::vkResetCommandBuffer>(
            [](StateKeeper& self, auto& call) { self.recordings.drop(id_of(call.commandBuffer)); });
        on.add<args::vkResetCommandPool>([](StateKeeper& self, auto& call) {
            const LiveCalls::Object* pool = self.live.find(id_of(call.commandPool));
            if (pool == nullptr) return;
            for (const ObjectId buffer : pool->children) self.recordings.drop(buffer);
        });
    }

    static void queues(Handlers<StateKeeper>& on) {
        on.add<args::vkGetDeviceQueue, args::vkGetDeviceQueue2>([](StateKeeper& self, auto& call) {
            KeptQueue queue{id_of(*call.pQueue), id_of(call.device)};
            if constexpr (requires { call.pQueueInfo; }) {
                queue.family = call.pQueueInfo->queueFamilyIndex;
            } else {
                queue.family = call.queueFamilyIndex;
            }
            if (queue.id == ObjectId::null) return;
            self.queues[queue.id] = queue;
            if (queue.family != self.queues.begin()->second.family) self.recordings.follows_transfers = true;
        });
        on.add<args::vkQueueSubmit, args::vkQueueSubmit2, args::vkQueuePresentKHR>(
            [](StateKeeper& self, auto& call) { self.submit(call.queue, batches_of(call)); });
        on.add<args::vkQueueBindSparse>([](StateKeeper& self, auto& call) {
            self.submit(call.queue, batches_of(call));
            self.sparse.bind(call);
        });
        on.add<args::vkQueueBeginDebugUtilsLabelEXT>([](StateKeeper& self, auto& call) {
            std::vector<KeptCall>& labels = self.queue_labels[id_of(call.queue)];
            if (labels.size() < wire::max_nesting) labels.emplace_back(self.spelling_, self.encoded_);
        });
        on.add<args::vkQueueEndDebugUtilsLabelEXT>([](StateKeeper& self, auto& call) {
            std::vector<KeptCall>& labels = self.queue_labels[id_of(call.queue)];
            if (!labels.empty()) labels.pop_back();
        });
    }

    // A sync file or a temporary import stands for one signal, and is not kept.
    static void pass_one_signal(StateKeeper& self, VkSemaphore handle, bool signals) {
        self.encoded_ = {};
        const ObjectId id = id_of(handle);
        if (self.timelines_.contains(id)) return;
        if (signals) {
            self.signalled.insert(self.payload_of(id));
        } else {
            self.signalled.erase(self.payload_of(id));
        }
    }

    static void sharing(Handlers<StateKeeper>& on) {
        on.add<args::vkGetSemaphoreFdKHR>([](StateKeeper& self, auto& call) {
            const VkSemaphoreGetFdInfoKHR& info = *call.pGetFdInfo;
            self.scheduler_.destroy_semaphore(info.semaphore);
            if (is_sync_file(info.handleType)) return pass_one_signal(self, info.semaphore, false);
            self.exports_[*call.pFd] = self.payload_of(id_of(info.semaphore));
            if (self.exports_.size() > most_exports) self.exports_.erase(self.exports_.begin());
        });
        on.add<args::vkImportSemaphoreFdKHR>([](StateKeeper& self, auto& call) {
            const VkImportSemaphoreFdInfoKHR& info = *call.pImportSemaphoreFdInfo;
            const ObjectId id = id_of(info.semaphore);
            self.scheduler_.destroy_semaphore(info.semaphore);
            if ((info.flags & VK_SEMAPHORE_IMPORT_TEMPORARY_BIT) != 0)
                return pass_one_signal(self, info.semaphore, true);
            if (const auto exported = self.exports_.find(info.fd); exported != self.exports_.end()) {
                self.payloads_[id] = exported->second;
            } else if (!self.timelines_.contains(id)) {
                self.shared.insert(id);
            }
        });
        on.add<args::vkGetFenceFdKHR>([](StateKeeper& self, auto& call) {
            if (is_sync_file(call.pGetFdInfo->handleType)) self.encoded_ = {};
        });
        on.add<args::vkImportFenceFdKHR>([](StateKeeper& self, auto& call) {
            if ((call.pImportFenceFdInfo->flags & VK_FENCE_IMPORT_TEMPORARY_BIT) != 0) self.encoded_ = {};
        });
    }

    static void synchronisation(Handlers<StateKeeper>& on) {
        on.add<args::vkCreateSemaphore>([](StateKeeper& self, auto& call) {
            self.scheduler_.create_semaphore(*call.pSemaphore, *call.pCreateInfo);
            if (self.scheduler_.is_timeline(*call.pSemaphore))
                self.timelines_.insert(id_of(*call.pSemaphore));
        });
        on.add<args::vkSignalSemaphore>([](StateKeeper& self, auto& call) {
            self.scheduler_.signal(call.pSignalInfo->semaphore, call.pSignalInfo->value);
            self.run_released();
        });
        on.add<args::vkSetEvent>([](StateKeeper& self, auto& call) {
            self.set_events.insert_or_assign(
                id_of(call.event), StateKeeper::EventSetter{{self.spelling_, self.encoded_}, ObjectId::null});
        });
        on.add<args::vkResetEvent>(
            [](StateKeeper& self, auto& call) { self.set_events.erase(id_of(call.event)); });
    }

    // The call is kept without its semaphore and fence, whose states are restored like any other's.
    template <class Call, class Info>
    static void acquire(StateKeeper& self, Call& call, Info& info) {
        if (call.result != VK_SUCCESS && call.result != VK_SUBOPTIMAL_KHR) return;
        if (info.semaphore != VK_NULL_HANDLE) self.signalled.insert(self.payload_of(id_of(info.semaphore)));
        info.semaphore = VK_NULL_HANDLE;
        info.fence = VK_NULL_HANDLE;
        const ObjectId image = self.swapchain_image(info.swapchain, *call.pImageIndex);
        self.resources.acquire(image);
        self.acquired.insert_or_assign(image, KeptCall(call.id, self.encoder_.encode(call)));
    }

    static void swapchains(Handlers<StateKeeper>& on) {
        on.add<args::vkAcquireNextImageKHR>([](StateKeeper& self, auto& call) { acquire(self, call, call); });
        on.add<args::vkAcquireNextImage2KHR>([](StateKeeper& self, auto& call) {
            acquire(self, call, *const_cast<VkAcquireNextImageInfoKHR*>(call.pAcquireInfo));
        });
        on.add<args::vkQueuePresentKHR>([](StateKeeper& self, auto& call) {
            const VkPresentInfoKHR& info = *call.pPresentInfo;
            for (uint32_t i = 0; info.pSwapchains && info.pImageIndices && i < info.swapchainCount; ++i)
                self.acquired.erase(self.swapchain_image(info.pSwapchains[i], info.pImageIndices[i]));
        });
        on.add<args::vkReleaseSwapchainImagesEXT>([](StateKeeper& self, auto& call) {
            const auto& info = *call.pReleaseInfo;
            for (const uint32_t index : items(info.pImageIndices, info.imageIndexCount))
                self.acquired.erase(self.swapchain_image(info.swapchain, index));
        });
    }

    static void notes(Handlers<StateKeeper>& on) {
        on.add<args::Gap>([](StateKeeper& self, auto& note) { self.add_gap(note.pReason); });
        on.add<args::Hidden>([](StateKeeper& self, auto&) {
            const auto is_same = [&](const KeptCall& it) {
                return std::equal(it.encoded.begin(), it.encoded.end(), self.encoded_.begin(),
                                  self.encoded_.end());
            };
            if (std::none_of(self.notes.begin(), self.notes.end(), is_same))
                self.notes.emplace_back(self.spelling_, self.encoded_);
        });
        // These describe an object for as long as it lives. Other notes report on work that is over.
        on.add<args::DeviceDescription, args::ImageDescription, args::OpaqueAddress>(
            [](StateKeeper&, auto&) {});
    }

    static const Handlers<StateKeeper>& all() {
        static const Handlers<StateKeeper>& handlers = *[] {
            auto* on = new Handlers<StateKeeper>;
            for (const auto add : {command_buffers, queues, sharing, synchronisation, swapchains, notes})
                add(*on);
            return on;
        }();
        return handlers;
    }
};

StateKeeper::StateKeeper() : live([this](ObjectId id) { forget(id); }) {}

void StateKeeper::add_gap(const std::string& reason) {
    constexpr size_t most_gaps = 256;
    if (gaps.size() < most_gaps) gaps.insert(reason);
}

void StateKeeper::take(Cmd spelling, ThreadId thread, Bytes encoded) {
    try {
        if (describe(spelling).kind == CommandKind::recording) return recordings.add(spelling, encoded);
        take_host_call(spelling, thread, encoded);
    } catch (const std::exception& error) {
        add_gap(fmt::format("what a {} before the range did is not restored: {}", describe(spelling).name,
                            error.what()));
    }
}

void StateKeeper::take_host_call(Cmd spelling, ThreadId thread, Bytes encoded) {
    const Command& command = describe(spelling);
    const Handlers<StateKeeper>& handlers = KeeperHandlers::all();
    const Task task = command.traits.task;
    if (task == Task::poll || task == Task::wait || task == Task::map_memory) return;
    if (command.kind == CommandKind::note && !handlers.handles(command.canonical)) return;
    arena_.reset();
    void* arguments = decode_encoded(spelling_ = spelling, encoded_ = encoded, arena_);
    if (command.result_in(arguments) >= 0) {
        handlers.run(command.canonical, *this, arguments);
        KeptDescriptors::handlers().run(command.canonical, descriptors, arguments);
        resources.apply(command.canonical, arguments);
    }
    if (!encoded_.empty())
        live.apply(spelling, thread, encoded_, arguments,
                   resources.addressed_by(command.canonical, arguments));
    if (live.has_much_garbage()) live.collect(recordings.needed_dead(live));
}

void StateKeeper::forget(ObjectId id) {
    recordings.drop(id);
    descriptors.forget(id);
    resources.forget(id);
    sparse.forget(id);
    queues.erase(id);
    queue_labels.erase(id);
    set_events.erase(id);
    const auto imports_it = [&](const auto& entry) { return entry.second == id; };
    if (signalled.contains(id) && std::none_of(payloads_.begin(), payloads_.end(), imports_it))
        signalled.erase(id);
    payloads_.erase(id);
    shared.erase(id);
    acquired.erase(id);
    timelines_.erase(id);
    scheduler_.destroy_semaphore(as_handle<VkSemaphore>(id));
}

ObjectId StateKeeper::payload_of(ObjectId semaphore) const {
    const auto found = payloads_.find(semaphore);
    return found != payloads_.end() ? found->second : semaphore;
}

ObjectId StateKeeper::swapchain_image(VkSwapchainKHR swapchain, uint32_t index) const {
    const SwapchainInfo* info = resources.objects().swapchains.find(id_of(swapchain));
    return info != nullptr && index < info->images.size() ? info->images[index] : ObjectId::null;
}

void StateKeeper::submit(VkQueue queue, std::vector<Batch> batches) {
    for (Batch& batch : batches) {
        for (const Batch::Semaphore& wait : batch.waits) signalled.erase(payload_of(id_of(wait.semaphore)));
        for (const Batch::Semaphore& signal : batch.signals) {
            if (!timelines_.contains(id_of(signal.semaphore)))
                signalled.insert(payload_of(id_of(signal.semaphore)));
        }
        Work work{id_of(queue)};
        for (VkCommandBuffer buffer : batch.command_buffers) {
            if (auto recording = recordings.submit(id_of(buffer)))
                work.recordings.push_back(std::move(recording));
        }
        scheduler_.submit(id_of(queue), std::move(batch), std::move(work));
    }
    run_released();
}

void StateKeeper::run_released() {
    scheduler_.run([&](const Batch&, const Work& work) {
        execute(work);
        return true;
    });
}

void StateKeeper::execute(const Work& work) {
    const auto queue = queues.find(work.queue);
    if (queue == queues.end()) return;
    Arena arena;
    const KeptRecordings::Visit run = [&](Cmd spelling, Bytes encoded) {
        const Command& command = describe(spelling);
        arena.reset();
        const void* arguments = decode_encoded(spelling, encoded, arena);
        resources.execute(command.canonical, arguments, queue->second.family);
        const Task task = command.traits.task;
        if (task != Task::set_event && task != Task::reset_event) return;
        // The argument after the command buffer.
        const ObjectId event = id_of(load<VkEvent>(command.type->fields[2].data(arguments)));
        if (task == Task::reset_event) {
            set_events.erase(event);
        } else if (live.find(event) != nullptr) {
            set_events.insert_or_assign(event, EventSetter{{spelling, encoded}, work.queue});
        }
    };
    for (const auto& recording : work.recordings) KeptRecordings::for_each_effect(*recording, run);
}

void StateKeeper::finish_work() {
    scheduler_.for_each_waiting([&](const Batch&, const Work& work) { execute(work); });
    scheduler_ = {};
    live.collect(recordings.needed_dead(live));
}

}  // namespace vkreplay::layer
