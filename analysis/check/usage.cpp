#include "analysis/check/usage.hpp"

#include <algorithm>
#include <utility>

namespace vkreplay::checker {

namespace {

// Replaces the use that `same` accepts, or the oldest if there are too many.
template <class Same>
void keep_latest(std::vector<Use>& uses, const Use& use, const Same& same) {
    constexpr size_t most = 16;
    const auto found = std::find_if(uses.begin(), uses.end(), same);
    if (found != uses.end()) {
        *found = use;
        return;
    }
    if (uses.size() == most) uses.erase(uses.begin());
    uses.push_back(use);
}

}  // namespace

CommandBufferUsage* UsageTracker::command_buffer(ObjectId id) {
    if (latest_buffer_.first != id || latest_buffer_.second == nullptr)
        latest_buffer_ = {id, const_cast<CommandBufferUsage*>(find_in(command_buffers_, id))};
    return latest_buffer_.second;
}

void UsageTracker::name(ObjectId buffer, RecordingUsage& recording, ObjectId object) {
    ObjectId& recent =
        recording.recently_named[static_cast<size_t>(object) % recording.recently_named.size()];
    if (object == ObjectId::null || std::exchange(recent, object) == object) return;
    references_.add(object, {buffer, recording.begun});
}

void UsageTracker::invalidate_users(ObjectId object) {
    const bool watched = pools_.contains(object) || events_.contains(object);
    for (const References::User& user : references_.take_users(object)) {
        CommandBufferUsage* buffer = command_buffer(user.buffer);
        if (buffer == nullptr || buffer->recording.begun != user.begun) continue;
        RecordingUsage& recording = buffer->recording;
        if (!recording.invalidation) recording.invalidation = {object, call_};
        if (watched && !recording.lost_pool_or_event) recording.lost_pool_or_event = {object, call_};
    }
}

void UsageTracker::remember_destroyed(ObjectId id, const Creation& created, const std::string& name) {
    constexpr size_t remembered = 1024;
    destroyed_[id] = {model_.events().find(id) != nullptr, created.call, call_, name};
    destruction_order_.push_back(id);
    if (destruction_order_.size() <= remembered) return;
    destroyed_.erase(destruction_order_.front());
    destruction_order_.pop_front();
}

void UsageTracker::record(ObjectId buffer, RecordingUsage& recording, const Step& step) {
    using Kind = Step::Kind;
    name(buffer, recording, step.object);
    const Pool* pool = acts_on_queries(step) ? model_.queries().find(step.object) : nullptr;
    if (pool == nullptr || step.kind == Kind::copy_queries) return;
    const bool performance = pool->shape.type == VK_QUERY_TYPE_PERFORMANCE_QUERY_KHR;
    if (step.kind == Kind::end_query) {
        if (performance && !recording.performance_end && step.call == call_) recording.performance_end = step;
        return;
    }
    RecordingUsage::PoolUse& use = recording.pools[step.object];
    const Range slots = Range::sized(step.first, pool->clamp(step.first, step.count));
    if (step.kind == Kind::reset_queries) {
        use.used.remove(slots);
        if (performance) use.ever_reset.add(slots);
        return;
    }
    use.used.add(slots);
    if (!performance) return;
    use.ever_begun.add(slots);
    recording.performance_pool = step.object;
}

const RecordingUsage::EventCall* UsageTracker::event_call(const Step& step, const Work& work) {
    const CommandBufferUsage* buffer =
        work.cursor.done() ? nullptr : command_buffer(work.cursor.recording().buffer);
    if (buffer == nullptr) return nullptr;
    const auto& calls = buffer->recording.event_calls;
    const auto found = std::partition_point(calls.begin(), calls.end(), [&](const auto& it) {
        return std::pair(it.call, it.event) < std::pair(step.call, step.object);
    });
    return found != calls.end() && found->call == step.call && found->event == step.object ? &*found
                                                                                           : nullptr;
}

void UsageTracker::execute(const Step& step, const Work& work) {
    using Kind = Step::Kind;
    Use use{step, model_.timeline().now(work.queue), work.call};
    const auto on_this_queue = [&](const Use& other) { return other.point.queue == work.queue; };
    if (acts_on_queries(step)) {
        const auto found = pools_.find(step.object);
        const Pool* pool = model_.queries().find(step.object);
        if (found == pools_.end() || pool == nullptr) return;
        QueryPoolUsage& usage = found->second;
        keep_latest(usage.latest, use, on_this_queue);
        if (step.kind == Kind::copy_queries) {
            constexpr size_t most_copies = 64;
            if (usage.copies.size() == most_copies) usage.copies.pop_front();
            usage.copies.push_back(use);
        } else if (step.kind == Kind::begin_query && !usage.counters.empty()) {
            uint64_t& passes = usage.passes[step.first];
            if (pool->slot(step.first).state != Slot::State::written) passes = 0;
            passes |= uint64_t{1} << counter_pass(work) % 64;
        }
        return;
    }
    const auto found = acts_on_event(step) ? events_.find(step.object) : events_.end();
    const Event* event = found != events_.end() ? model_.events().find(step.object) : nullptr;
    if (event == nullptr) return;
    EventUsage& usage = found->second;
    keep_latest(usage.latest, use, on_this_queue);
    const RecordingUsage::EventCall* noted = event_call(step, work);
    if (step.kind == Kind::wait_event) {
        use.in_pass = noted != nullptr && noted->in_pass;
        keep_latest(usage.waits, use, [&](const Use& other) {
            return on_this_queue(other) && other.step.command == step.command &&
                   other.step.destination == step.destination;
        });
    } else if (step.kind == Kind::set_event && event->set) {
        usage.all_set_stages |= step.source;
    } else if (step.kind == Kind::set_event) {
        usage.set_by = step.command;
        usage.set_call = step.call;
        usage.all_set_stages = usage.set_stages = step.source;
        usage.set_dependency = noted != nullptr ? noted->dependency : 0;
    }
}

void UsageTracker::received(const Read& read) {
    const auto found = pools_.find(read.pool->id);
    if (found == pools_.end()) return;
    std::vector<uint64_t>& received = found->second.received;
    received.resize(read.pool->slots.size());
    for (uint32_t i = 0; i < read.entries.size() && size_t{read.first} + i < received.size(); ++i) {
        const Read::Entry& entry = read.entries[i];
        if (entry.reason == NotComparableReason::none &&
            read.recorded.state(i, entry.finished) == Value::State::available)
            received[read.first + i] = entry.slot->written_at.position;
    }
}

std::optional<bool> UsageTracker::has_scope(const QueryPoolUsage& pool, ObjectId device, int32_t scope) {
    const LogicalDevice* owner = this->device(device);
    const auto* scopes =
        owner != nullptr ? find_in(counter_scopes_, {owner->physical, pool.family}) : nullptr;
    if (scopes == nullptr || !afford(pool.counters.size())) return std::nullopt;
    std::optional<bool> answer = false;
    for (const uint32_t counter : pool.counters) {
        if (counter >= scopes->size()) {
            answer.reset();
        } else if ((*scopes)[counter] == scope) {
            return true;
        }
    }
    return answer;
}

uint32_t UsageTracker::passes_needed(const QueryPoolUsage& pool) const {
    const uint32_t* count = find_in(pass_counts_, {pool.family, pool.counters});
    return count != nullptr ? *count : 0;
}

uint32_t UsageTracker::counter_pass(const Work& work) const {
    const uint32_t* pass = find_in(counter_passes_, {work.call, work.index});
    return pass != nullptr ? *pass : 0;
}

bool UsageTracker::any_step(StepCursor cursor, const std::function<bool(const Step&)>& visit) {
    for (; !cursor.done() && afford(1); cursor.advance()) {
        if (cursor.step().kind != Step::Kind::execute && visit(cursor.step())) return true;
    }
    return false;
}

bool UsageTracker::any_step(const Recording& recording, const std::function<bool(const Step&)>& visit) {
    return afford(1) && any_step(StepCursor(recording), visit);
}

WaitingStep UsageTracker::find_waiting(const std::function<bool(const Step&)>& wanted) {
    WaitingStep found;
    if (gave_up_) return found;
    model_.timeline().for_each_waiting([&](const Work& work) {
        const auto visit = [&](const Step& step) {
            if (wanted(step)) found = {&step, work.call};
            return found.step != nullptr;
        };
        if (found.step != nullptr || !afford(1)) return;
        if (any_step(work.cursor, visit)) return;
        for (size_t i = work.next_recording; i < work.recordings.size(); ++i) {
            if (any_step(*work.recordings[i], visit)) return;
        }
    });
    return found;
}

bool UsageTracker::afford(uint64_t steps) {
    spent_ += steps;
    gave_up_ = gave_up_ || spent_ > (uint64_t{1} << 26) + (call_ << 14);
    return !gave_up_;
}

}  // namespace vkreplay::checker
