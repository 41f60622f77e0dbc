// What each submit, signal and wait of the host does to the Timeline.
#include "analysis/model/timeline.hpp"
#include "common/text/text.hpp"
#include "format/container/trace_reader.hpp"

namespace vkreplay {

struct SyncHandlers {
    // Device loss counts as completion.
    static bool completes(VkResult result) { return result == VK_SUCCESS || result == VK_ERROR_DEVICE_LOST; }

    static void give_fence(Timeline& self, VkFence handle, const std::shared_ptr<Work>& work) {
        if (handle == VK_NULL_HANDLE) return;
        const ObjectId payload = self.external_.payload_of(handle);
        self.fences_[payload].work = work;
        self.fences_[payload].may_be_signalled = !work;
        self.external_.will_signal(payload, work);
    }

    static void queues(Handlers<Timeline>& on) {
        on.add<args::vkGetDeviceQueue, args::vkGetDeviceQueue2>([](Timeline& self, auto& call) {
            Queue& queue = self.queues_[self.queue_index(id_of(*call.pQueue))];
            queue.device = id_of(call.device);
            if constexpr (requires { call.pQueueInfo; }) {
                queue.family = call.pQueueInfo->queueFamilyIndex;
            } else {
                queue.family = call.queueFamilyIndex;
            }
        });
        on.add<args::vkDestroyDevice>([](Timeline& self, auto& call) {
            for (uint32_t index = 0; index < self.queues_.size(); ++index) {
                Queue& queue = self.queues_[index];
                if (queue.device != id_of(call.device)) continue;
                self.retire(self.now(index));
                // Work that never ran must not hold up the next queue with this index.
                if (!queue.last || queue.last->released) queue = {.position = queue.position};
            }
        });
        on.add<args::Submission>(
            [](Timeline& self, auto& note) { self.serials_[self.call_->thread] = note.serial; });
        on.add<args::vkQueueSubmit, args::vkQueueSubmit2, args::vkQueueBindSparse>(
            [](Timeline& self, auto& call) {
                give_fence(self, call.fence, self.submit(call.queue, batches_of(call)));
            });
        on.add<args::vkQueueWaitIdle>([](Timeline& self, auto& call) {
            const std::shared_ptr<Work> last = self.queues_[self.queue_index(id_of(call.queue))].last;
            if (last && completes(call.result)) self.finish(*last);
        });
        on.add<args::vkDeviceWaitIdle>([](Timeline& self, auto& call) {
            VectorClock all;
            for (const Queue& queue : self.queues_) {
                if (queue.device != id_of(call.device) || !queue.last || !completes(call.result)) continue;
                self.force(*queue.last);
                all.join(queue.last->clock);
            }
            self.finish(all);
        });
        on.add<args::vkQueueBeginDebugUtilsLabelEXT>([](Timeline& self, auto& call) {
            auto& labels = self.queues_[self.queue_index(id_of(call.queue))].queue_labels;
            if (labels.size() < wire::max_nesting) labels.emplace_back(text_of(call.pLabelInfo->pLabelName));
        });
        on.add<args::vkQueueEndDebugUtilsLabelEXT>([](Timeline& self, auto& call) {
            auto& labels = self.queues_[self.queue_index(id_of(call.queue))].queue_labels;
            if (!labels.empty()) labels.pop_back();
        });
    }

    // The work that had signalled the fence when a wait for it succeeded; null if there is none.
    static std::shared_ptr<Work> work_of(Timeline& self, VkFence handle) {
        const auto found = self.fences_.find(self.external_.payload_of(handle));
        if (found == self.fences_.end()) return nullptr;
        const Timeline::Fence& fence = found->second;
        if (fence.reset_call < self.entered_) return fence.work;
        // The wait overlapped a reset, so it proves only the earlier work. It may have been for the later.
        if (fence.work && fence.work->released) self.retire(QueuePoint{fence.work->queue, fence.work->begin});
        return fence.before_reset;
    }

    // The host knows that one of these is done. If it cannot know which, a replay still has to wait for them.
    static void finish_any(Timeline& self, const std::vector<VectorClock>& candidates) {
        if (candidates.size() == 1) return self.finish(candidates[0]);
        for (const VectorClock& clock : candidates) self.retire(clock);
    }

    static void fences(Handlers<Timeline>& on) {
        on.add<args::vkCreateFence>([](Timeline& self, auto& call) {
            if (call.result == VK_SUCCESS && (call.pCreateInfo->flags & VK_FENCE_CREATE_SIGNALED_BIT) != 0)
                give_fence(self, *call.pFence, nullptr);
        });
        on.add<args::vkRegisterDeviceEventEXT, args::vkRegisterDisplayEventEXT>(
            [](Timeline& self, auto& call) {
                if (call.result == VK_SUCCESS) give_fence(self, *call.pFence, nullptr);
            });
        on.add<args::vkResetFences>([](Timeline& self, auto& call) {
            for (VkFence handle : items(call.pFences, call.fenceCount)) {
                self.external_.restore(handle);
                Timeline::Fence& fence = self.fences_[self.external_.payload_of(handle)];
                fence = {nullptr, fence.work, self.index_};
            }
        });
        on.add<args::vkDestroyFence>([](Timeline& self, auto& call) {
            if (self.external_.destroy(id_of(call.fence))) self.fences_.erase(id_of(call.fence));
        });
        on.add<args::vkGetFenceStatus>([](Timeline& self, auto& call) {
            const std::shared_ptr<Work> work = work_of(self, call.fence);
            if (work && completes(call.result)) self.finish(*work);
        });
        on.add<args::vkWaitForFences>([](Timeline& self, auto& call) {
            if (!completes(call.result)) return;
            std::vector<VectorClock> candidates;
            for (VkFence fence : items(call.pFences, call.fenceCount)) {
                const std::shared_ptr<Work> work = work_of(self, fence);
                if (work && (call.waitAll != VK_FALSE || call.fenceCount == 1)) {
                    self.finish(*work);
                } else if (work && work->released) {
                    candidates.push_back(work->clock);
                } else if (!work && self.fences_[self.external_.payload_of(fence)].may_be_signalled) {
                    candidates.emplace_back();
                }
            }
            finish_any(self, candidates);
        });
    }

    static void finish_value(Timeline& self, VkSemaphore handle, uint64_t value) {
        VkSemaphore semaphore = self.external_.payload_of(handle);
        if (self.signal_of(semaphore, value) == nullptr) {
            std::shared_ptr<Work> signaller;
            self.scheduler_.for_each_waiting([&](const Batch& batch, const std::shared_ptr<Work>& work) {
                for (const Batch::Semaphore& signal : batch.signals) {
                    if (!signaller && signal.semaphore == semaphore && signal.value >= value)
                        signaller = work;
                }
            });
            if (signaller) self.force(*signaller);
        }
        if (const VectorClock* clock = self.signal_of(semaphore, value)) self.finish(*clock);
    }

    static void signal_from_host(Timeline& self, VkSemaphore handle, uint64_t value) {
        VkSemaphore semaphore = self.external_.payload_of(handle);
        self.add_signal(semaphore, value, self.finished_);
        self.scheduler_.signal(semaphore, value);
        self.run();
    }

    static void semaphores(Handlers<Timeline>& on) {
        on.add<args::vkCreateSemaphore>([](Timeline& self, auto& call) {
            if (call.result != VK_SUCCESS) return;
            self.scheduler_.create_semaphore(*call.pSemaphore, *call.pCreateInfo);
            self.semaphores_[id_of(*call.pSemaphore)] = {self.scheduler_.promised(*call.pSemaphore)};
        });
        on.add<args::vkDestroySemaphore>([](Timeline& self, auto& call) {
            if (!self.external_.destroy(id_of(call.semaphore))) return;
            self.scheduler_.destroy_semaphore(call.semaphore);
            self.semaphores_.erase(id_of(call.semaphore));
        });
        on.add<args::vkSignalSemaphore>([](Timeline& self, auto& call) {
            signal_from_host(self, call.pSignalInfo->semaphore, call.pSignalInfo->value);
        });
#ifdef VK_NV_low_latency2
        on.add<args::vkLatencySleepNV>([](Timeline& self, auto& call) {
            signal_from_host(self, call.pSleepInfo->signalSemaphore, call.pSleepInfo->value);
        });
#endif
#if defined(VK_NV_low_latency) && VK_NV_LOW_LATENCY_SPEC_VERSION >= 2
        on.add<args::vkLatencySleepLegacyNV>(
            [](Timeline& self, auto& call) { signal_from_host(self, call.signalSemaphore, call.value); });
#endif
        on.add<args::vkGetSemaphoreCounterValue>([](Timeline& self, auto& call) {
            if (call.result == VK_SUCCESS) finish_value(self, call.semaphore, *call.pValue);
        });
        on.add<args::vkWaitSemaphores>([](Timeline& self, auto& call) {
            const VkSemaphoreWaitInfo& info = *call.pWaitInfo;
            if (!completes(call.result) || info.pSemaphores == nullptr || info.pValues == nullptr) return;
            std::vector<VectorClock> candidates;
            for (uint32_t i = 0; i < info.semaphoreCount; ++i) {
                if ((info.flags & VK_SEMAPHORE_WAIT_ANY_BIT) == 0 || info.semaphoreCount == 1) {
                    finish_value(self, info.pSemaphores[i], info.pValues[i]);
                } else if (const VectorClock* clock = self.signal_of(
                               self.external_.payload_of(info.pSemaphores[i]), info.pValues[i])) {
                    candidates.push_back(*clock);
                }
            }
            finish_any(self, candidates);
        });
    }

    // An image is acquired only after its last present, and so after all that the present waited for.
    static void acquire(Timeline& self, VkSwapchainKHR swapchain, uint32_t image, VkSemaphore semaphore,
                        VkFence fence) {
        const auto found = self.presents_.find({id_of(swapchain), image});
        const std::shared_ptr<Work> present =
            found != self.presents_.end() && found->second->released ? found->second : nullptr;
        give_fence(self, fence, present);
        VkSemaphore payload = self.external_.payload_of(semaphore);
        self.external_.will_signal(id_of(payload), present);
        self.add_signal(payload, self.scheduler_.signal_binary(payload),
                        present ? present->clock : VectorClock());
    }

    static void swapchains(Handlers<Timeline>& on) {
        on.add<args::vkQueuePresentKHR>([](Timeline& self, auto& call) {
            const VkPresentInfoKHR& info = *call.pPresentInfo;
            const std::shared_ptr<Work> work = self.submit(call.queue, batches_of(call));
            for (uint32_t i = 0; info.pSwapchains && info.pImageIndices && i < info.swapchainCount; ++i) {
                self.presents_[{id_of(info.pSwapchains[i]), info.pImageIndices[i]}] = work;
            }
            if (const auto* given = find_link<VkSwapchainPresentFenceInfoEXT>(
                    info.pNext, VK_STRUCTURE_TYPE_SWAPCHAIN_PRESENT_FENCE_INFO_EXT)) {
                for (VkFence fence : items(given->pFences, given->swapchainCount))
                    give_fence(self, fence, work);
            }
        });
        on.add<args::vkAcquireNextImageKHR>([](Timeline& self, auto& call) {
            if (call.result != VK_SUCCESS && call.result != VK_SUBOPTIMAL_KHR) return;
            acquire(self, call.swapchain, *call.pImageIndex, call.semaphore, call.fence);
        });
        on.add<args::vkAcquireNextImage2KHR>([](Timeline& self, auto& call) {
            if (call.result != VK_SUCCESS && call.result != VK_SUBOPTIMAL_KHR) return;
            const VkAcquireNextImageInfoKHR& info = *call.pAcquireInfo;
            acquire(self, info.swapchain, *call.pImageIndex, info.semaphore, info.fence);
        });
        on.add<args::vkDestroySwapchainKHR>([](Timeline& self, auto& call) {
            std::erase_if(self.presents_,
                          [&](const auto& entry) { return entry.first.first == id_of(call.swapchain); });
        });
    }
};

Timeline::Timeline(const CommandBufferTracker& tracker, Executor& executor)
    : command_buffers_(tracker), executor_(executor) {
    SyncHandlers::queues(handlers_);
    SyncHandlers::fences(handlers_);
    SyncHandlers::semaphores(handlers_);
    SyncHandlers::swapchains(handlers_);
    ExternalSync::add_handlers(handlers_);
}

}  // namespace vkreplay
