#include "analysis/model/timeline.hpp"

#include <utility>

#include "format/container/trace_reader.hpp"
#include "format/schema/errors.hpp"

namespace vkreplay {

namespace {

constexpr size_t max_queues = 256;
constexpr size_t max_labels = 64;
// Keeps memory flat for a program that never waits for anything.
constexpr size_t max_unretired = 1024;
constexpr size_t max_barriers = 1 << 16;

}  // namespace

void Timeline::apply(const Call& call, CallIndex entered) {
    call_ = &call;
    index_ = call.index;
    entered_ = entered;
    handlers_.run(call.command, *this, call.arguments());
}

void Timeline::spend(uint64_t steps) {
    spent_ += steps;
    if (spent_ > (uint64_t{1} << 27) + (index_ << 15)) {
        throw BadTrace("the trace executes more than 32,768 query and event operations for each call");
    }
}

uint32_t Timeline::queue_index(ObjectId id) {
    for (const ObjectId wanted : {id, ObjectId::null}) {
        for (uint32_t index = 0; index < queues_.size(); ++index) {
            if (queues_[index].id != wanted) continue;
            queues_[index].id = id;
            return index;
        }
    }
    if (queues_.size() == max_queues) throw BadTrace("the trace uses more than 256 queues at once");
    queues_.push_back({id});
    return static_cast<uint32_t>(queues_.size() - 1);
}

std::shared_ptr<Work> Timeline::submit(VkQueue handle, std::vector<Batch> batches) {
    const uint32_t queue = queue_index(id_of(handle));
    const uint64_t serial = std::exchange(serials_[call_->thread], 0);
    for (uint32_t index = 0; index < batches.size(); ++index) {
        auto work = std::make_shared<Work>(Work{++work_count_, index_, index, serial, queue});
        work->queue_labels = queues_[queue].queue_labels;
        work->clock = finished_;
        for (VkCommandBuffer buffer : batches[index].command_buffers) {
            const CommandBuffer* found = command_buffers_.find(id_of(buffer));
            if (found != nullptr && found->recording && !found->open)
                work->recordings.push_back(found->recording);
        }
        external_.submit(batches[index], work);
        scheduler_.submit(queue, std::move(batches[index]), queues_[queue].last = std::move(work));
    }
    run();
    return queues_[queue].last;
}

void Timeline::run() {
    scheduler_.run(
        [&](const Batch& batch, const std::shared_ptr<Work>& work) { return advance(batch, work); });
}

bool Timeline::advance(const Batch& batch, const std::shared_ptr<Work>& work) {
    Queue& queue = queues_[work->queue];
    if (work->begin == 0) {
        work->begin = ++queue.position;
        work->waits = batch.waits;
        queue.after.join(work->clock);
        queue.after_every_stage.join(work->clock);
        for (const Batch::Semaphore& wait : batch.waits) {
            const VectorClock* signal = signal_of(wait.semaphore, wait.value);
            if (signal == nullptr) continue;
            queue.after.join(*signal);
            if (second_scope(wait.stages) == all_stages) queue.after_every_stage.join(*signal);
        }
    }
    if (!run_steps(*work)) return false;
    work->released = true;
    work->clock = queue.after;
    work->clock.join(QueuePoint{work->queue, ++queue.position});
    for (const Batch::Semaphore& signal : batch.signals)
        add_signal(signal.semaphore, signal.value, work->clock);
    executor_.release(*work);
    work->recordings = {};
    queue.unretired.push_back(work);
    external_.released(*work);
    if (queue.unretired.size() > max_unretired)
        retire(QueuePoint{work->queue, queue.unretired.front()->begin});
    while (queue.barriers.size() > max_barriers) queue.barriers.pop_front();
    return true;
}

bool Timeline::run_steps(Work& work) {
    Queue& queue = queues_[work.queue];
    for (;;) {
        while (work.cursor.done()) {
            if (work.next_recording == work.recordings.size()) return true;
            const Recording& primary = *work.recordings[work.next_recording++];
            spend(primary.expanded_steps() + 1);
            work.cursor = StepCursor(primary);
        }
        const Step& step = work.cursor.step();
        ++queue.position;
        if (!executor_.execute(step, work)) return false;
        switch (step.kind) {
            case Step::Kind::barrier:
                queue.barriers.push_back(
                    {queue.position, queue.position, step.call, step.source, step.destination});
                break;
            case Step::Kind::push_label:
                if (queue.buffer_labels.size() == max_labels)
                    queue.buffer_labels.erase(queue.buffer_labels.begin());
                queue.buffer_labels.push_back(work.cursor.recording().labels[step.first]);
                labelled_ = 0;
                break;
            case Step::Kind::pop_label:
                if (!queue.buffer_labels.empty()) queue.buffer_labels.pop_back();
                labelled_ = 0;
                break;
            default: break;
        }
        work.cursor.advance();
    }
}

const Labels& Timeline::gather_labels(const Work& work) {
    labelled_ = work.id;
    std::vector<std::string> all = work.queue_labels;
    const std::vector<std::string>& inner = queues_[work.queue].buffer_labels;
    all.insert(all.end(), inner.begin(), inner.end());
    return labels_ = all.empty() ? nullptr : std::make_shared<const std::vector<std::string>>(std::move(all));
}

void Timeline::add_event_barrier(uint32_t index, const Step& wait, QueuePoint set_at) {
    if (set_at.queue != index || set_at.position == 0) return;
    Queue& queue = queues_[index];
    queue.barriers.push_back({queue.position, set_at.position, wait.call, wait.source, wait.destination});
}

bool Timeline::orders(QueuePoint earlier, Stages done_at, Stages holding, uint32_t index,
                      Stages stages) const {
    const Queue& queue = queues_[index];
    if (queue.after.covers(earlier)) return true;
    if (earlier.queue != index) return false;
    const Stages awaited = first_scope(stages);
    const Stages needed = single_stages(done_at);
    Stages chained = second_scope(holding);
    // The barriers of one command act at once, so none of them chains to another.
    Stages before_command = chained;
    CallIndex command = no_call;
    auto barrier =
        std::partition_point(queue.barriers.begin(), queue.barriers.end(),
                             [&](const Queue::Barrier& it) { return it.position <= earlier.position; });
    for (; barrier != queue.barriers.end() && (chained & awaited) == 0; ++barrier) {
        if (std::exchange(command, barrier->call) != barrier->call) before_command = chained;
        const Stages scope = first_scope(barrier->source);
        const bool follows = (needed != 0 && (needed & ~scope) == 0) || (before_command & scope) != 0;
        if (follows && barrier->reach >= earlier.position) chained |= second_scope(barrier->destination);
    }
    return (chained & awaited) != 0;
}

void Timeline::add_signal(VkSemaphore handle, uint64_t value, const VectorClock& clock) {
    const auto found = semaphores_.find(id_of(handle));
    if (found == semaphores_.end()) return;
    Semaphore& semaphore = found->second;
    semaphore.signals[value] = clock;
    while (!semaphore.signals.empty() && (finished_.covers(semaphore.signals.begin()->second) ||
                                          semaphore.signals.size() > 4 * max_unretired)) {
        semaphore.known = std::max(semaphore.known, semaphore.signals.begin()->first);
        semaphore.signals.erase(semaphore.signals.begin());
    }
}

const VectorClock* Timeline::signal_of(VkSemaphore handle, uint64_t value) const {
    const auto semaphore = semaphores_.find(id_of(handle));
    if (semaphore == semaphores_.end()) return &finished_;
    if (value <= semaphore->second.known) return &finished_;
    const auto signal = semaphore->second.signals.lower_bound(value);
    return signal != semaphore->second.signals.end() ? &signal->second : nullptr;
}

void Timeline::force(Work& work) {
    if (work.released) return;
    scheduler_.drop_waits(work.queue, [&](const std::shared_ptr<Work>& waiting) {
        waiting->forced = true;
        return waiting.get() == &work;
    });
    run();
}

void Timeline::finish(Work& work) {
    force(work);
    finish(work.clock);
}

// By value: retiring may drop the work or the signal that the clock belongs to.
void Timeline::finish(VectorClock clock) {  // NOLINT(performance-unnecessary-value-param)
    if (finished_.covers(clock)) return;
    finished_.join(clock);
    remember_reached(index_);
    reached_.join(clock);
    for (uint32_t index = 0; index < queues_.size(); ++index) {
        auto& barriers = queues_[index].barriers;
        // A chain of barriers may start at a step that was submitted before the host saw it finish.
        const uint64_t done = queues_[index].after.at(index);
        while (!barriers.empty() && barriers.front().position <= done) barriers.pop_front();
    }
    retire(clock);
}

void Timeline::remember_reached(CallIndex call) {
    if (!earlier_reached_.empty() && earlier_reached_.back().first == call) return;
    constexpr size_t remembered = 256;
    if (earlier_reached_.size() == remembered) {
        earlier_reached_.pop_front();
        forgot_reached_ = true;
    }
    earlier_reached_.emplace_back(call, reached_);
}

const VectorClock& Timeline::reached(CallIndex before) const {
    static const VectorClock nothing;
    if (earlier_reached_.empty() || earlier_reached_.back().first < before) return reached_;
    const auto first = std::partition_point(earlier_reached_.begin(), earlier_reached_.end(),
                                            [&](const auto& entry) { return entry.first < before; });
    return first == earlier_reached_.begin() && forgot_reached_ ? nothing : first->second;
}

void Timeline::reach(QueuePoint point, CallIndex call) {
    if (reached_.covers(point)) return;
    remember_reached(call);
    reached_.join(point);
    // What the batch waited for has finished too.
    for (const std::shared_ptr<Work>& work : queues_[point.queue].unretired) {
        if (work->begin > point.position || !work->clock.covers(point)) continue;
        for (uint32_t other = 0; other < queues_.size(); ++other) {
            if (other != point.queue) reached_.join(QueuePoint{other, work->clock.at(other)});
        }
    }
    retire(reached_);
}

bool Timeline::is_released(QueuePoint point) const {
    if (point.position == 0) return true;
    const Queue& queue = queues_[point.queue];
    if (!queue.last || queue.last->released) return true;
    bool stalled = false;
    scheduler_.for_each_waiting([&](const Batch&, const std::shared_ptr<Work>& work) {
        stalled =
            stalled || (work->queue == point.queue && work->begin != 0 && work->begin <= point.position);
    });
    return !stalled;
}

void Timeline::retire(QueuePoint point) {
    if (point.position == 0) return;
    auto& unretired = queues_[point.queue].unretired;
    while (!unretired.empty() && unretired.front()->begin <= point.position) {
        const std::shared_ptr<Work> work = std::move(unretired.front());
        unretired.pop_front();
        executor_.retire(*work);
    }
}

void Timeline::retire(const VectorClock& clock) {
    // In the order of submission, so that results come in one order however the queues were timed.
    for (;;) {
        const Work* first = nullptr;
        for (const Queue& queue : queues_) {
            if (queue.unretired.empty()) continue;
            const Work& work = *queue.unretired.front();
            if (clock.covers(QueuePoint{work.queue, work.begin}) && (first == nullptr || work.id < first->id))
                first = &work;
        }
        if (first == nullptr) return;
        retire(QueuePoint{first->queue, first->begin});
    }
}

void Timeline::retire_all() {
    VectorClock all;
    for (uint32_t index = 0; index < queues_.size(); ++index) all.join(now(index));
    retire(all);
}

}  // namespace vkreplay
