// Runs submitted batches in an order that a device could, and knows how much of that the host has seen.
//
// A trace holds only what the host did, so the timeline plays the device. Each batch becomes a Work. It
// starts once the batches before it on its queue have run and its semaphore waits are met, runs its steps one
// by one, and stalls at a wait for an event that nothing has set. It therefore runs as early as any device
// could; a real one may be far behind. How far is told by four words, which the whole project uses in this
// sense:
//
//   released  The work has run to its end here: a device needs nothing more from the host to finish it.
//   reached   The host has seen a step take effect, in a query result or an event, or has seen it finish.
//             That proves nothing about the steps before it, which a device may overlap with it.
//   finished  The host has proof that the work is complete: a fence, a timeline value or an idle wait.
//   retired   The program may now rely on the work, so a replay must wait for it. All finished work is
//             retired; so is work that was only reached, or that a wait for any of several fences may have
//             meant.
//
// What holds: only released work is retired, each Work once, and in the order of submission on its queue;
// reached() covers finished(); and all of it depends on the order of the calls alone, never on timing.
#pragma once

#include <deque>
#include <map>
#include <optional>

#include "analysis/model/command_buffers.hpp"
#include "analysis/model/external_sync.hpp"
#include "analysis/model/vector_clock.hpp"
#include "common/results/result.hpp"
#include "common/results/scheduler.hpp"

namespace vkreplay {

// One batch of a submit, a sparse bind or a present.
struct Work {
    // Counts from 1 over the whole trace.
    uint64_t id = 0;
    // The submit, and this batch's place in it.
    CallIndex call = 0;
    uint32_t index = 0;
    // From the Submission note, or zero.
    uint64_t serial = 0;
    uint32_t queue = 0;
    std::vector<std::shared_ptr<const Recording>> recordings;
    std::vector<std::string> queue_labels;

    // All that has finished once this has. Until it is released: what the host had seen finish at the submit.
    VectorClock clock;
    // Its first position, or zero before it starts.
    uint64_t begin = 0;
    // It has run to its end in the model: a device needs nothing more from the host to finish it.
    bool released = false;
    // The program saw it finish although the model cannot tell what it was released by.
    bool forced = false;
    // The semaphore waits that were met.
    std::vector<Batch::Semaphore> waits;

    // Where it has got to: the next of `recordings`, and the step that is being executed or has stalled.
    size_t next_recording = 0;
    StepCursor cursor;
};

struct Queue {
    struct Barrier {
        uint64_t position;
        // It waits only for steps up to here. Less than `position` for an event, which was set earlier.
        uint64_t reach;
        CallIndex call;
        Stages source;
        Stages destination;
    };

    // Null once its device is gone.
    ObjectId id = ObjectId::null;
    ObjectId device = ObjectId::null;
    uint32_t family = 0;
    // Of the step that is being executed.
    uint64_t position = 0;
    // What had finished before the current batch began, by semaphores and by the host's waits.
    VectorClock after;
    // The part of that which even its first stage comes after: a semaphore wait may hold back only later
    // ones.
    VectorClock after_every_stage;
    // Those that are not known to have finished.
    std::deque<Barrier> barriers;
    std::deque<std::shared_ptr<Work>> unretired;
    std::shared_ptr<Work> last;
    std::vector<std::string> queue_labels;
    std::vector<std::string> buffer_labels;
};

class Timeline {
  public:
    class Executor {
      public:
        // Returns false if the step cannot run yet. It is then offered again later.
        virtual bool execute(const Step& step, Work& work) = 0;
        virtual void release(Work& work) = 0;
        virtual void retire(Work& work) = 0;

      protected:
        ~Executor() = default;
    };

    Timeline(const CommandBufferTracker& tracker, Executor& executor);

    bool handles(Cmd command) const { return handlers_.handles(command); }
    // `entered` is the index of the first call that may have come after this one began.
    void apply(const Call& call, CallIndex entered);
    // Lets stalled work go on, after the host has set an event.
    void run();
    void retire_all();

    const Queue& queue(uint32_t index) const { return queues_[index]; }
    // The step that is being executed on a queue.
    QueuePoint now(uint32_t index) const { return {index, queues_[index].position}; }
    // The debug labels around that step.
    const Labels& labels(const Work& work) { return labelled_ == work.id ? labels_ : gather_labels(work); }

    // What the host has seen finish, by fences, timelines and idle waits.
    const VectorClock& finished() const { return finished_; }
    // That, and the steps that a query or an event has shown it to have run. As it stood before call
    // `before`.
    const VectorClock& reached(CallIndex before = no_call) const;
    // The host has seen the step at `point` take effect.
    void reach(QueuePoint point, CallIndex call);
    // Retires the released work that holds this step or comes before it.
    void retire(QueuePoint point);
    bool is_released(QueuePoint point) const;
    // Calls `visit(work)` for the work that has not started or is stalled.
    template <class Visit>
    void for_each_waiting(const Visit& visit) const {
        scheduler_.for_each_waiting([&](const Batch&, const std::shared_ptr<Work>& work) { visit(*work); });
    }

    // Whether the current step of `queue`, which acts once its `stages` are done, comes after an earlier
    // step. That step was done when `done_at` were, and held back the stages `holding` of what followed it.
    bool orders(QueuePoint earlier, Stages done_at, Stages holding, uint32_t queue, Stages stages) const;
    // Records the dependency that an event wait forms with the steps up to `set_at`.
    void add_event_barrier(uint32_t queue, const Step& wait, QueuePoint set_at);

    // Throws BadTrace when a trace makes the model do far more than any program could.
    void spend(uint64_t steps);

  private:
    friend struct SyncHandlers;
    friend class ExternalSync;

    struct Fence {
        std::shared_ptr<Work> work;
        // For a wait that overlapped the reset.
        std::shared_ptr<Work> before_reset;
        CallIndex reset_call = 0;
        // Something other than `work` may have signalled it: its creation, an acquire or an import.
        bool may_be_signalled = false;
    };

    struct Semaphore {
        // The value that it is known to have had.
        uint64_t known = 0;
        std::map<uint64_t, VectorClock> signals;
    };

    const Labels& gather_labels(const Work& work);
    uint32_t queue_index(ObjectId id);
    std::shared_ptr<Work> submit(VkQueue queue, std::vector<Batch> batches);
    bool advance(const Batch& batch, const std::shared_ptr<Work>& work);
    bool run_steps(Work& work);
    void add_signal(VkSemaphore semaphore, uint64_t value, const VectorClock& clock);
    // What has finished once the semaphore has this value. Null if no released work brings it there.
    const VectorClock* signal_of(VkSemaphore semaphore, uint64_t value) const;
    void force(Work& work);
    void finish(Work& work);
    void finish(VectorClock clock);
    void retire(const VectorClock& clock);
    void remember_reached(CallIndex call);

    const CommandBufferTracker& command_buffers_;
    Executor& executor_;
    Handlers<Timeline> handlers_;
    Scheduler<uint32_t, std::shared_ptr<Work>> scheduler_;
    std::deque<Queue> queues_;
    ExternalSync external_{*this};
    // These two are by payload.
    std::unordered_map<ObjectId, Fence> fences_;
    std::unordered_map<ObjectId, Semaphore> semaphores_;
    std::map<std::pair<ObjectId, uint32_t>, std::shared_ptr<Work>> presents_;
    std::unordered_map<ThreadId, uint64_t> serials_;
    VectorClock finished_;
    VectorClock reached_;
    // The latest calls that advanced `reached_`, each with what it was before.
    std::deque<std::pair<CallIndex, VectorClock>> earlier_reached_;
    bool forgot_reached_ = false;
    // The labels of `labelled_`'s current step.
    Labels labels_;
    uint64_t labelled_ = 0;
    uint64_t work_count_ = 0;
    uint64_t spent_ = 0;
    const Call* call_ = nullptr;
    CallIndex index_ = 0;
    CallIndex entered_ = 0;
};

}  // namespace vkreplay
