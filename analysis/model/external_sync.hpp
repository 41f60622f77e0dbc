// The part of the Timeline that follows semaphores and fences through exports and imports.
//
// The Timeline keeps its state by payload, not by handle. A payload goes by the id of the object that it was
// created with, so that for nearly all objects the two are the same. One that no object was created with,
// such as a sync file's, gets an id from the top of the range. An opaque descriptor makes two objects use one
// payload. A sync file stands for the work that was to signal the exported object.
//
// Whoever holds a descriptor can tell the program that work is done, with no Vulkan call. So work that
// signals something exported is retired as soon as it is released. It is finished only on proof, such as the
// layer's note that the sync file was signalled.
#pragma once

#include <map>
#include <memory>
#include <unordered_map>
#include <unordered_set>
#include <vector>

#include "common/results/batch.hpp"
#include "common/vulkan/external_handles.hpp"
#include "common/vulkan/handlers.hpp"
#include "format/schema/ids.hpp"

namespace vkreplay {

class Timeline;
struct Work;

class ExternalSync {
  public:
    explicit ExternalSync(Timeline& timeline) : timeline_(timeline) {}
    static void add_handlers(Handlers<Timeline>& on);

    VkSemaphore payload_of(VkSemaphore semaphore) const {
        return as_handle<VkSemaphore>(payload(id_of(semaphore)));
    }
    ObjectId payload_of(VkFence fence) const { return payload(id_of(fence)); }

    // Puts payloads in place of the batch's semaphores.
    void submit(Batch& batch, const std::shared_ptr<Work>& work);
    // `work`, which may be null, is to signal the payload.
    void will_signal(ObjectId payload, const std::shared_ptr<Work>& work);
    void released(const Work& work);
    // Ends the temporary import of a fence that is reset.
    void restore(VkFence fence);
    // False if the object's own payload lives on in a descriptor.
    bool destroy(ObjectId object);

  private:
    struct Export {
        // Null for a sync file.
        ObjectId payload = ObjectId::null;
        // Null for a sync file that waits for no work.
        std::shared_ptr<Work> work;
    };

    ObjectId payload(ObjectId object) const {
        const ObjectId* imported = payloads_.empty() ? nullptr : payloads_.find(object);
        return imported != nullptr ? *imported : object;
    }

    void add_export(int number, ObjectId object, bool sync_file, const std::shared_ptr<Work>& work);
    // Null for a descriptor from outside, and for -1.
    const Export* find_export(int number) const;
    void import_semaphore(const VkImportSemaphoreFdInfoKHR& info);
    void import_fence(const VkImportFenceFdInfoKHR& info);
    void assign(ObjectId object, ObjectId payload, bool temporary);
    ObjectId new_payload();
    ObjectId new_semaphore_payload(bool timeline);
    void signal(ObjectId payload, uint64_t value, const Work* work);
    void show_outside(const std::shared_ptr<Work>& work);
    void drop_sync_file(ObjectId payload);

    Timeline& timeline_;
    PayloadTable<ObjectId, ObjectId> payloads_;
    std::map<int, Export> exports_;
    // The payloads that a descriptor refers to.
    std::unordered_set<ObjectId> shared_;
    // The payloads of imported sync files. A semaphore's is a timeline that gets to 1.
    std::unordered_set<ObjectId> sync_files_;
    // By the payload of each semaphore that a sync file may be exported from: the work that last signals it.
    std::unordered_map<ObjectId, std::shared_ptr<Work>> signallers_;
    // By Work::id: the work to retire when it is released, and the sync files that it signals then.
    std::unordered_map<uint64_t, std::vector<ObjectId>> watched_;

    // An import enters the trace before the driver accepts or refuses it.
    struct LastImport {
        ObjectId object;
        ObjectId replaced;
        bool temporary;
    };
    std::unordered_map<ThreadId, LastImport> last_imports_;
    uint32_t made_payloads_ = 0;
};

}  // namespace vkreplay
