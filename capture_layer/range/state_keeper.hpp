// Takes the journal's records until a range starts, and keeps of them only what describes the present state.
// It runs on the journal's thread, in the order of the trace, so the program's threads do nothing more for
// it.
#pragma once

#include <set>

#include "capture_layer/range/kept_descriptors.hpp"
#include "capture_layer/range/kept_recordings.hpp"
#include "capture_layer/range/kept_sparse_binds.hpp"
#include "capture_layer/range/resource_states.hpp"
#include "common/results/scheduler.hpp"
#include "format/container/journal/merger.hpp"

namespace vkreplay::layer {

class StateKeeper final : public journal::Diversion {
  public:
    // The call that set an event, and its queue; none for the host.
    struct EventSetter {
        KeptCall call;
        ObjectId queue;
    };

    StateKeeper();

    void take(Cmd spelling, ThreadId thread, Bytes encoded) override;
    // Once the devices are idle: all that was submitted has run.
    void finish_work();
    // A payload goes by the semaphore that it was created with.
    ObjectId payload_of(ObjectId semaphore) const;

    LiveCalls live;
    KeptRecordings recordings;
    KeptDescriptors descriptors;
    KeptSparseBinds sparse;
    ResourceStates resources;

    std::map<ObjectId, KeptQueue> queues;
    std::map<ObjectId, std::vector<KeptCall>> queue_labels;
    std::map<ObjectId, EventSetter> set_events;
    // The payloads of binary semaphores with a signal that nothing waits for yet.
    std::set<ObjectId> signalled;
    // Binary semaphores whose payload comes from outside the program.
    std::set<ObjectId> shared;
    // The swapchain images that the program holds, each with the call that acquired it.
    std::map<ObjectId, KeptCall> acquired;
    // Notes about the whole process.
    std::vector<KeptCall> notes;
    std::set<std::string> gaps;

  private:
    friend struct KeeperHandlers;

    struct Work {
        ObjectId queue;
        std::vector<std::shared_ptr<const KeptRecordings::Recording>> recordings;
    };

    void take_host_call(Cmd spelling, ThreadId thread, Bytes encoded);
    void forget(ObjectId id);
    void submit(VkQueue queue, std::vector<Batch> batches);
    void run_released();
    void execute(const Work& work);
    ObjectId swapchain_image(VkSwapchainKHR swapchain, uint32_t index) const;
    void add_gap(const std::string& reason);

    Scheduler<ObjectId, Work> scheduler_;
    std::set<ObjectId> timelines_;
    // The payloads of semaphores that have imported one, and those of exports by their numbers.
    std::map<ObjectId, ObjectId> payloads_;
    std::map<int, ObjectId> exports_;
    Encoder encoder_;
    Arena arena_;
    // The call that is being taken. A handler that leaves it empty keeps it from `live`.
    Cmd spelling_ = Cmd::none;
    Bytes encoded_;
};

}  // namespace vkreplay::layer
