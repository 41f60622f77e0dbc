#include "analysis/model/queries.hpp"

#include <utility>

#include "format/schema/errors.hpp"

namespace vkreplay {

namespace {

using State = Slot::State;

constexpr size_t max_slots = size_t{1} << 22;
// VK_QUERY_POOL_CREATE_RESET_BIT_KHR, which is newer than the oldest headers.
constexpr VkQueryPoolCreateFlags starts_reset = 1;

void check_slots(size_t count) {
    if (count > max_slots) throw BadTrace("the trace uses more than 4 million query slots at once");
}

void reset(Slot& slot, QueuePoint point, CallIndex call) {
    const bool used = slot.state == State::written || slot.state == State::active;
    if (used || point.position == 0) slot.stale_until = point;
    slot.reused = used || (slot.reused && slot.state == State::reset);
    slot.state = State::reset;
    slot.reset_at = point;
    slot.history = {.reset = call};
    slot.view = 0;
    slot.views = 1;
    slot.labels.reset();
}

// `known` says whether a step is sure to have run before the read began.
template <class Known>
Read::Entry judge(const Slot& slot, const Known& known) {
    Read::Entry entry{&slot};
    if (!known(slot.stale_until)) {
        entry.reason = NotComparableReason::previous_use;
    } else if (slot.state != State::written) {
        entry.reason = NotComparableReason::never_issued;
    }
    entry.reset_seen = known(slot.reset_at);
    entry.proven_reset = slot.state == State::reset && entry.reset_seen;
    return entry;
}

}  // namespace

void Read::describe(uint32_t index, bool sum_views, Result& result) const {
    const Entry& entry = entries[index];
    const Slot& slot = *entry.slot;
    static_cast<ResultFacts&>(result) = {
        .call = call,
        .source = source,
        .object = pool->id,
        .shape = pool->shape,
        .query = first + index,
        .reason = entry.reason,
        .precise = slot.precise,
        .finished = entry.finished,
        // A copy may race with later work on another queue.
        .proven_reset = entry.proven_reset && !(source == Source::copy && pool->shared),
        .undefined_counters = slot.undefined_counters,
        .family = slot.family,
        .history = slot.history,
        .order = slot.order,
        .device = pool->device};
    if (result.name != pool->name) result.name = pool->name;
    if (result.labels != slot.labels) result.labels = slot.labels;
    if (!sum_views || slot.views == 1) return;
    const uint32_t rest = slot.views - slot.view;
    while (result.slots < rest && index + result.slots < entries.size() &&
           entries[index + result.slots].slot->history.end == slot.history.end) {
        ++result.slots;
    }
    const bool whole =
        slot.view == 0 && (result.slots == slot.views || pool->shape.type == VK_QUERY_TYPE_TIMESTAMP);
    if (!whole && result.reason == NotComparableReason::none)
        result.reason = NotComparableReason::split_views;
}

void Queries::create(ObjectId id, ObjectId device, const VkQueryPoolCreateInfo& info) {
    destroy(id);
    const auto& pool = pools_[id] = std::make_shared<Pool>(Pool{id, device, PoolShape(info)});
    if ((info.flags & starts_reset) != 0) pool->initial.state = State::reset;
}

void Queries::destroy(ObjectId id) {
    latest_.reset();
    const auto pool = pools_.extract(id);
    if (!pool) return;
    // Copies that are still to be reported keep the pool, but need none of its slots.
    slot_count_ -= std::exchange(pool.mapped()->slots, {}).size();
}

const std::shared_ptr<Pool>& Queries::share(ObjectId id) const {
    if (!latest_ || latest_->id != id) {
        const auto found = pools_.find(id);
        latest_ = found != pools_.end() ? found->second : nullptr;
    }
    return latest_;
}

void Queries::rename(ObjectId id, std::string_view name) {
    if (const auto& pool = share(id)) pool->name = name;
}

std::span<Slot> Queries::touch(Pool& pool, uint32_t first, uint32_t count) {
    count = pool.clamp(first, count);
    if (count == 0) return {};
    if (count > 1) timeline_.spend(count);
    if (const size_t end = size_t{first} + count; end > pool.slots.size()) {
        check_slots(slot_count_ += end - pool.slots.size());
        pool.slots.resize(end, pool.initial);
    }
    return std::span(pool.slots).subspan(first, count);
}

void Queries::reset_on_host(ObjectId id, uint32_t first, uint32_t count, CallIndex call) {
    Pool* pool = share(id).get();
    if (pool == nullptr) return;
    for (Slot& slot : touch(*pool, first, count)) {
        // The program must know that the slot is idle, by means that the trace may not show.
        timeline_.retire(slot.written_at);
        reset(slot, {}, call);
    }
}

void Queries::execute(const Step& step, const Work& work) {
    Pool* pool = share(step.object).get();
    if (pool == nullptr) return;
    pool->shared = pool->shared || pool->queue.value_or(work.queue) != work.queue;
    pool->queue = work.queue;
    const QueuePoint now = timeline_.now(work.queue);
    const std::span<Slot> slots = touch(*pool, step.first, step.count);
    if (step.kind == Step::Kind::reset_queries) {
        for (Slot& slot : slots) reset(slot, now, step.call);
        return;
    }
    const bool is_timestamp = pool->shape.type == VK_QUERY_TYPE_TIMESTAMP;
    const TimestampOrder order = is_timestamp ? timestamps_.add(step, work) : TimestampOrder{};
    const bool multiview = is_timestamp || step.kind != Step::Kind::write_queries;
    for (size_t i = 0; i < slots.size(); ++i) {
        Slot& slot = slots[i];
        if (step.kind != Step::Kind::end_query) {
            // Used again with no reset: the old value stays until the new one is there.
            if (slot.state == State::written) slot.stale_until = {work.queue, UINT64_MAX};
            slot.history = {slot.history.reset, step.kind == Step::Kind::begin_query ? step.call : no_call,
                            no_call, work.call};
            slot.state = State::active;
            slot.precise = (step.flags & VK_QUERY_CONTROL_PRECISE_BIT) != 0;
            slot.view = multiview ? static_cast<uint8_t>(i) : 0;
            slot.views = multiview ? static_cast<uint8_t>(slots.size()) : 1;
            slot.family = timeline_.queue(work.queue).family;
            slot.order = order;
            slot.labels = timeline_.labels(work);
        }
        if (step.kind == Step::Kind::begin_query) continue;
        if (slot.stale_until.position == UINT64_MAX) slot.stale_until = now;
        slot.state = State::written;
        slot.written_at = now;
        slot.history.end = step.call;
        slot.undefined_counters = step.flags;
    }
}

Read Queries::copy(const Step& step, const Work& work) {
    Read read{step.call, Source::copy, share(step.object), step.first, step.flags};
    read.work = work.id;
    // The tap leaves out a copy that overruns its pool.
    if (!read.pool || read.pool->clamp(step.first, step.count) != step.count) return read;
    check_slots(step.count);
    timeline_.spend(step.count);
    const VectorClock& after = timeline_.queue(work.queue).after;
    // The commands of one queue act on a slot in the order of submission.
    const auto known = [&](QueuePoint point) {
        return point.position != UINT64_MAX && (point.queue == work.queue || after.covers(point));
    };
    read.entries.reserve(step.count);
    read.kept = std::make_unique<Slot[]>(step.count);
    for (uint32_t i = 0; i < step.count; ++i) {
        const Slot& slot = read.kept[i] = read.pool->slot(uint64_t{step.first} + i);
        Read::Entry& entry = read.entries.emplace_back(judge(slot, known));
        const bool written = slot.state == State::written && timeline_.is_released(slot.written_at);
        const bool ours = slot.state == State::written && slot.written_at.queue == work.queue;
        entry.finished = slot.state == State::written && after.covers(slot.written_at);
        read.guaranteed = read.guaranteed && (written || ours);
        const bool waits = (step.flags & VK_QUERY_RESULT_WAIT_BIT) != 0;
        if (entry.reason == NotComparableReason::none && !known(slot.written_at) && !(waits && written))
            entry.reason = NotComparableReason::unavailable;
    }
    return read;
}

bool Queries::read_on_host(ObjectId id, uint32_t first, CallIndex entered, Read& read) {
    read.pool = share(id);
    if (!read.pool) return false;
    read.first = first;
    const ReadData& data = read.recorded;
    const uint32_t count = read.pool->clamp(first, data.layout.fitting(data.queries, data.bytes.size()));
    check_slots(count);
    timeline_.spend(count);
    read.guaranteed = count == data.queries;
    read.entries.clear();
    const VectorClock& reached = timeline_.reached(entered);
    for (uint32_t i = 0; i < count; ++i) {
        const Slot& slot = read.pool->slot(uint64_t{first} + i);
        Read::Entry& entry =
            read.entries.emplace_back(judge(slot, [&](QueuePoint point) { return reached.covers(point); }));
        if (slot.reused && slot.history.reset >= entered) {
            entry.reason = NotComparableReason::previous_use;
            entry.proven_reset = false;
        }
        const bool written = slot.state == State::written && timeline_.is_released(slot.written_at);
        if (entry.reason == NotComparableReason::none && !written)
            entry.reason = NotComparableReason::stalled;
        read.guaranteed = read.guaranteed && written;
        if (!written) continue;
        entry.finished = reached.covers(slot.written_at) && timeline_.finished().covers(slot.written_at);
    }
    return true;
}

void Queries::learn_from(const Read& read) {
    VectorClock shown;
    VectorClock awaited;
    for (uint32_t i = 0; i < read.entries.size(); ++i) {
        const Read::Entry& entry = read.entries[i];
        const Slot& slot = *entry.slot;
        if (slot.state != State::written || !timeline_.is_released(slot.written_at) ||
            read.recorded.state(i, entry.finished) != Value::State::available)
            continue;
        (entry.reason == NotComparableReason::none ? shown : awaited).join(slot.written_at);
    }
    for (uint32_t queue = 0; queue < std::max(shown.size(), awaited.size()); ++queue) {
        timeline_.reach({queue, shown.at(queue)}, read.call);
        // The program took a racy read for synchronisation, and was usually right.
        timeline_.retire(QueuePoint{queue, awaited.at(queue)});
    }
}

}  // namespace vkreplay
