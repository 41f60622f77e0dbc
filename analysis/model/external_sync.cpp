#include "analysis/model/external_sync.hpp"

#include "analysis/model/timeline.hpp"
#include "format/container/trace_reader.hpp"

namespace vkreplay {

namespace {

// As many as the layer can recognise.
constexpr size_t most_known_exports = 4096;

}  // namespace

void ExternalSync::submit(Batch& batch, const std::shared_ptr<Work>& work) {
    if (payloads_.empty() && signallers_.empty() && shared_.empty()) return;
    for (Batch::Semaphore& wait : batch.waits) {
        const ObjectId object = id_of(std::exchange(wait.semaphore, payload_of(wait.semaphore)));
        if (sync_files_.contains(id_of(wait.semaphore))) wait.value = 1;
        payloads_.restore(object);
    }
    for (Batch::Semaphore& signalled : batch.signals) {
        signalled.semaphore = payload_of(signalled.semaphore);
        will_signal(id_of(signalled.semaphore), work);
    }
}

void ExternalSync::will_signal(ObjectId payload, const std::shared_ptr<Work>& work) {
    if (const auto found = signallers_.find(payload); found != signallers_.end()) found->second = work;
    if (shared_.contains(payload)) show_outside(work);
}

void ExternalSync::show_outside(const std::shared_ptr<Work>& work) {
    if (!work) return;
    if (work->released) return timeline_.retire(QueuePoint{work->queue, work->begin});
    watched_.try_emplace(work->id);
}

void ExternalSync::released(const Work& work) {
    if (sync_files_.empty() && watched_.empty()) return;
    for (const Batch::Semaphore& wait : work.waits) drop_sync_file(id_of(wait.semaphore));
    const auto watched = watched_.extract(work.id);
    if (!watched) return;
    for (const ObjectId file : watched.mapped()) signal(file, 1, &work);
    timeline_.retire(QueuePoint{work.queue, work.begin});
}

void ExternalSync::signal(ObjectId payload, uint64_t value, const Work* work) {
    const auto semaphore = as_handle<VkSemaphore>(payload);
    timeline_.add_signal(semaphore, value, work != nullptr ? work->clock : timeline_.finished_);
    timeline_.scheduler_.signal(semaphore, value);
}

void ExternalSync::drop_sync_file(ObjectId payload) {
    if (sync_files_.erase(payload) == 0) return;
    timeline_.scheduler_.destroy_semaphore(as_handle<VkSemaphore>(payload));
    timeline_.semaphores_.erase(payload);
    timeline_.fences_.erase(payload);
    signallers_.erase(payload);
}

void ExternalSync::restore(VkFence fence) {
    if (payloads_.empty()) return;
    drop_sync_file(payload_of(fence));
    payloads_.restore(id_of(fence));
}

bool ExternalSync::destroy(ObjectId object) {
    drop_sync_file(payload(object));
    payloads_.erase(object);
    if (shared_.contains(object)) return false;
    signallers_.erase(object);
    return true;
}

ObjectId ExternalSync::new_payload() {
    constexpr uint32_t half = UINT32_MAX / 2;
    return static_cast<ObjectId>(UINT32_MAX - 1 - made_payloads_++ % half);
}

ObjectId ExternalSync::new_semaphore_payload(bool timeline) {
    const VkSemaphoreTypeCreateInfo type{VK_STRUCTURE_TYPE_SEMAPHORE_TYPE_CREATE_INFO, nullptr,
                                         timeline ? VK_SEMAPHORE_TYPE_TIMELINE : VK_SEMAPHORE_TYPE_BINARY};
    const ObjectId made = new_payload();
    timeline_.scheduler_.create_semaphore(as_handle<VkSemaphore>(made),
                                          {VK_STRUCTURE_TYPE_SEMAPHORE_CREATE_INFO, &type});
    timeline_.semaphores_[made] = {};
    signallers_[made] = nullptr;
    return made;
}

void ExternalSync::add_export(int number, ObjectId object, bool sync_file,
                              const std::shared_ptr<Work>& work) {
    if (number == signalled_fd) {
        if (work) timeline_.finish(*work);
        return;
    }
    show_outside(work);
    if (!sync_file) shared_.insert(payload(object));
    exports_[number] = sync_file ? Export{ObjectId::null, work} : Export{payload(object)};
    if (exports_.size() > most_known_exports) exports_.erase(exports_.begin());
}

const ExternalSync::Export* ExternalSync::find_export(int number) const {
    const auto found = exports_.find(number);
    return found != exports_.end() ? &found->second : nullptr;
}

void ExternalSync::assign(ObjectId object, ObjectId imported, bool temporary) {
    last_imports_[timeline_.call_->thread] = {object, payload(object), temporary};
    payloads_.assign(object, imported, temporary);
}

void ExternalSync::import_semaphore(const VkImportSemaphoreFdInfoKHR& info) {
    const Export* exported = find_export(info.fd);
    ObjectId imported = exported != nullptr ? exported->payload : ObjectId::null;
    if (is_sync_file(info.handleType)) {
        imported = new_semaphore_payload(true);
        sync_files_.insert(imported);
        const auto& work = signallers_[imported] = exported != nullptr ? exported->work : nullptr;
        work && !work->released ? watched_[work->id].push_back(imported) : signal(imported, 1, work.get());
    } else if (imported == ObjectId::null) {
        imported = new_semaphore_payload(timeline_.scheduler_.is_timeline(payload_of(info.semaphore)));
        shared_.insert(imported);
    }
    assign(id_of(info.semaphore), imported, (info.flags & VK_SEMAPHORE_IMPORT_TEMPORARY_BIT) != 0);
}

void ExternalSync::import_fence(const VkImportFenceFdInfoKHR& info) {
    const Export* exported = find_export(info.fd);
    ObjectId imported = exported != nullptr ? exported->payload : ObjectId::null;
    if (imported == ObjectId::null) {
        imported = new_payload();
        (is_sync_file(info.handleType) ? sync_files_ : shared_).insert(imported);
        timeline_.fences_[imported] = {.work = exported != nullptr ? exported->work : nullptr,
                                       .may_be_signalled = true};
    }
    assign(id_of(info.fence), imported, (info.flags & VK_FENCE_IMPORT_TEMPORARY_BIT) != 0);
}

void ExternalSync::add_handlers(Handlers<Timeline>& on) {
    on.add<args::vkCreateSemaphore>([](Timeline& timeline, auto& call) {
        if (call.result == VK_SUCCESS && is_exportable(*call.pCreateInfo))
            timeline.external_.signallers_[id_of(*call.pSemaphore)] = nullptr;
    });
    on.add<args::vkGetSemaphoreFdKHR>([](Timeline& timeline, auto& call) {
        if (call.result != VK_SUCCESS || call.pFd == nullptr) return;
        ExternalSync& self = timeline.external_;
        const ObjectId semaphore = id_of(call.pGetFdInfo->semaphore);
        const bool sync_file = is_sync_file(call.pGetFdInfo->handleType);
        const auto signaller = self.signallers_.find(self.payload(semaphore));
        self.add_export(*call.pFd, semaphore, sync_file,
                        signaller != self.signallers_.end() ? signaller->second : nullptr);
        if (!sync_file) return;
        // As a wait does.
        self.drop_sync_file(self.payload(semaphore));
        self.payloads_.restore(semaphore);
    });
    on.add<args::vkGetFenceFdKHR>([](Timeline& timeline, auto& call) {
        if (call.result != VK_SUCCESS || call.pFd == nullptr) return;
        ExternalSync& self = timeline.external_;
        VkFence fence = call.pGetFdInfo->fence;
        const bool sync_file = is_sync_file(call.pGetFdInfo->handleType);
        self.add_export(*call.pFd, id_of(fence), sync_file,
                        std::shared_ptr(timeline.fences_[self.payload_of(fence)].work));
        if (!sync_file) return;
        // As a reset does.
        Timeline::Fence& state = timeline.fences_[self.payload_of(fence)];
        state = {nullptr, state.work, timeline.index_};
        self.restore(fence);
    });
    on.add<args::vkImportSemaphoreFdKHR>([](Timeline& timeline, auto& call) {
        timeline.external_.import_semaphore(*call.pImportSemaphoreFdInfo);
    });
    on.add<args::vkImportFenceFdKHR>(
        [](Timeline& timeline, auto& call) { timeline.external_.import_fence(*call.pImportFenceFdInfo); });
    // Of the calls that are stored before they run, only an import returns this.
    on.add<args::Returned>([](Timeline& timeline, auto& note) {
        if (load<int32_t>(&note.code) != VK_ERROR_INVALID_EXTERNAL_HANDLE) return;
        ExternalSync& self = timeline.external_;
        const auto last = self.last_imports_.extract(timeline.call_->thread);
        if (!last) return;
        const auto [object, replaced, temporary] = last.mapped();
        temporary ? self.payloads_.restore(object) : self.payloads_.assign(object, replaced, false);
    });
    on.add<args::SyncFileSignalled>([](Timeline& timeline, auto& note) {
        const Export* exported = timeline.external_.find_export(note.fd);
        if (exported != nullptr && exported->work) timeline.finish(*exported->work);
    });
    on.add<args::ExternalSignal>([](Timeline& timeline, auto& note) {
        VkSemaphore payload = timeline.external_.payload_of(note.semaphore);
        if (timeline.signal_of(payload, note.value) != nullptr) return;
        timeline.external_.signal(id_of(payload), note.value, nullptr);
        timeline.run();
    });
}

}  // namespace vkreplay
