#include "replayer/execution/queries.hpp"

#include <algorithm>
#include <utility>

#include "replayer/execution/replay.hpp"

namespace vkreplay::replay {

namespace {

constexpr VkQueryResultFlags waiting_flag = VK_QUERY_RESULT_WAIT_BIT;

void copy_queries(Replay& replay, args::vkCmdCopyQueryPoolResults& call) {
    const Pool* pool = replay.model.queries().find(id_of(replay.recorded(call).queryPool));
    const PoolShape shape = pool != nullptr ? pool->shape : PoolShape();
    const bool guaranteed = !replay.survey.endless_copies.contains(replay.call->index);
    if (!guaranteed) {
        // What the program got without waiting must be there too, however this device is timed.
        barrier_to_transfer(replay.device->vk, call.commandBuffer, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT);
        call.flags &= ~waiting_flag;
    }
    // The replay may be ahead of the device where the program was not, so our second copy waits if it can.
    const VkQueryResultFlags flags = wide_timestamps(shape) | (guaranteed ? waiting_flag : 0);
    replay.device->tap.copy(replay.buffer().tap, shape, call,
                            {flags, replay.compares_results(), shape.type == VK_QUERY_TYPE_TIMESTAMP});
}

template <class Call>
void begin_query(Replay& replay, Call& call) {
    if ((call.flags & VK_QUERY_CONTROL_PRECISE_BIT) == 0 || replay.device->has_precise_occlusion) return;
    call.flags = 0;
    replay.warn("the device has no precise occlusion queries, so only zero against non-zero is compared");
}

}  // namespace

void QueryReads::watch_read() {
    const auto& read = replay_.call->as<args::vkGetQueryPoolResults>();
    const Pool* pool = replay_.model.queries().find(id_of(read.queryPool));
    if (pool == nullptr) return;
    replay_.progress.subject = {pool->id, false, read.firstQuery, pool->slot(read.firstQuery).history};
    replay_.model.apply(*replay_.call);
    if (replay_.survey.unfinished.contains(replay_.call->index)) repeat_unfinished_read(read, *pool);
    replay_.progress.subject = {};
}

// The program never got an answer. The driver is asked again, but not to wait for what nothing writes.
void QueryReads::repeat_unfinished_read(const args::vkGetQueryPoolResults& asked, const Pool& pool) {
    Read read{.flags = asked.flags};
    read.pool = std::make_shared<Pool>(Pool{pool.id, pool.device, pool.shape});
    read.first = asked.firstQuery;
    read.entries.resize(pool.clamp(asked.firstQuery, std::min(asked.queryCount, 1U << 16U)));
    read.recorded.layout = ResultLayout::packed(pool.shape, asked.flags);
    for (uint32_t i = 0; i < read.entries.size(); ++i) {
        const Slot& slot = pool.slot(uint64_t{read.first} + i);
        read.guaranteed = read.guaranteed && slot.state == Slot::State::written &&
                          replay_.model.timeline().is_released(slot.written_at);
    }
    if (!read.guaranteed) replay_.warn("the program was waiting for a query that no submitted work writes");
    const ObjectTable::Entry& entry = replay_.objects.find(pool.id);
    if (entry.handle != 0 && !read.entries.empty()) host_read_.ask(read, entry);
}

void QueryReads::reading(const Read& read) {
    const ObjectTable::Entry& pool = replay_.objects.find(read.pool->id);
    const auto is_awaited = [](const Read::Entry& entry) {
        return entry.reason == NotComparableReason::none && !entry.finished;
    };
    asked_ = replay_.compares_results() && pool.handle != 0 && (read.flags & waiting_flag) != 0 &&
             read.guaranteed && std::any_of(read.entries.begin(), read.entries.end(), is_awaited);
    if (asked_) host_read_.ask(read, pool);
}

void QueryReads::copying(const Read& read, const Work& work) {
    Flight* flight = replay_.submissions.waiting(work);
    if (flight == nullptr || read.entries.empty()) return;
    if (read.guaranteed) flight->subject = {read.pool->id, false, read.first, read.entries[0].slot->history};
    const auto type = read.pool->shape.type;
    if (replay_.request.report_copies &&
        (type == VK_QUERY_TYPE_OCCLUSION || type == VK_QUERY_TYPE_PIPELINE_STATISTICS)) {
        flight->reported.push_back(read.ordinal);
    }
}

void QueryReads::fetch(const Read& read) {
    replayed_.clear();
    has_pool_ = false;
    if (read.source == Source::host) {
        const auto may_differ = [](const Read::Entry& entry) {
            return entry.reason == NotComparableReason::none || entry.proven_reset;
        };
        const ObjectTable::Entry& pool = replay_.objects.find(read.pool->id);
        has_pool_ = pool.handle != 0;
        if (!has_pool_ || std::none_of(read.entries.begin(), read.entries.end(), may_differ)) return;
        if (!asked_ || host_read_.may_be_uninitialized(read)) host_read_.ask(read, pool);
        host_read_.deliver(read, pool, replayed_);
    } else if (const Flight* flight = replay_.submissions.submitted(read.work)) {
        const auto& copies = flight->collection.copies;
        has_pool_ = read.ordinal < copies.size() && copies[read.ordinal].queries != 0;
        if (has_pool_) copies[read.ordinal].interpret(copies[read.ordinal].space.data, replayed_);
    }
}

// Most results agree, and one message can stand for all that the same rule would find so.
uint32_t QueryReads::repeats_after(const Read& read, uint32_t index) {
    const Slot& first = *read.entries[index].slot;
    const ReadData& replayed = replayed_.data();
    if (!replay_.request.fold_agreeing || read.pool->shape.type == VK_QUERY_TYPE_TIMESTAMP ||
        replayed.layout.word != read.recorded.layout.word)
        return 0;
    const auto agrees = [&](uint32_t i) {
        const Read::Entry& entry = read.entries[i];
        const Slot& slot = *entry.slot;
        const ReadFlaw flaw = replayed_.flaw(i);
        if (entry.reason != NotComparableReason::none || slot.views != 1 || slot.precise != first.precise ||
            slot.labels != first.labels || slot.undefined_counters != first.undefined_counters ||
            read.recorded.state(i, entry.finished) != Value::State::available ||
            replayed.state(i, true) != Value::State::available ||
            (flaw.kind != ReadFlaw::none && !flaw.in_values())) {
            return false;
        }
        const ResultLayout& layout = read.recorded.layout;
        for (uint32_t k = 0; k < layout.values; ++k) {
            const uint64_t value = layout.value(&read.recorded.bytes[i * layout.stride], k);
            // A full 32-bit count may have overflowed, which has a rule of its own.
            if (value != layout.value(&replayed.bytes[i * replayed.layout.stride], k) || value == UINT32_MAX)
                return false;
        }
        return true;
    };
    uint32_t end = index;
    while (end < read.entries.size() && agrees(end)) ++end;
    return end > index ? end - index - 1 : 0;
}

void QueryReads::compare(const Result& result, const Value& recorded, const Read& read, uint32_t index) {
    Device* owner = replay_.objects.find(read.pool->device).device;
    if (!has_pool_ || owner == nullptr) {
        Result absent = result;
        absent.reason = NotComparableReason::type_missing;
        return replay_.events.result(absent, recorded, {});
    }
    // The replay has waited for the work, whether or not the program had.
    ResultFacts facts = result;
    facts.finished = true;
    replayed_.extract(facts, index, replayed_value_);
    bool unordered = false;
    if (result.shape.type == VK_QUERY_TYPE_TIMESTAMP) {
        scale_timestamp(owner->description, owner->family_for(result.family), replayed_value_);
        const bool timed = result.reason == NotComparableReason::none && recorded.available() &&
                           replayed_value_.available() && replayed_value_.flaw.kind == ReadFlaw::none;
        if (timed) replayed_value_.clock = clocks_.observe(*owner, result, recorded, replayed_value_);
        unordered = result.order.across_submissions && !has_calibrated_timestamps(owner->description.api());
    }
    const bool imprecise = result.precise && !owner->has_precise_occlusion;
    if (!unordered && !imprecise) return replay_.events.result(result, recorded, replayed_value_);
    // This device promises less than the recorded one did.
    Result weaker = result;
    weaker.precise = weaker.order.across_submissions = false;
    replay_.events.result(weaker, recorded, replayed_value_);
}

void QueryReads::compare_event(const Result& result, const Value& recorded) {
    const ObjectTable::Entry& event = replay_.objects.find(result.object);
    if (!replay_.compares_results() || event.handle == 0) return;
    Value replayed;
    if (result.reason == NotComparableReason::none) {
        const VkResult state = event.device->vk.check(
            args::vkGetEventStatus{event.device->handle, reinterpret_cast<VkEvent>(event.handle)});
        replayed = event_value(state == VK_EVENT_SET);
    }
    replay_.events.result(result, recorded, replayed);
    replay_.events.flush();
}

void QueryReads::add_hooks(ReplayHooks& hooks) {
    hooks.instead.add<args::vkCreateQueryPool>([](Replay& replay, auto& call) {
        const int32_t type = PoolShape(*call.pCreateInfo).type;
        const bool probed = replay.request.probe != ProbeLevel::none &&
                            (type == VK_QUERY_TYPE_OCCLUSION || type == VK_QUERY_TYPE_PIPELINE_STATISTICS);
        if (!probed && replay.support.has_query_type(*call.pCreateInfo)) replay.invoke();
    });
    hooks.before.add<args::vkCreateBuffer>(
        [](Replay& replay, auto& call) { allow_reading_back(editable(call.pCreateInfo), *replay.arena); });
    hooks.instead.add<args::vkCmdCopyQueryPoolResults>(
        [](Replay& replay, auto& call) { copy_queries(replay, call); });
    // The model counts every copy, so the tap must too.
    hooks.skipped.add<args::vkCmdCopyQueryPoolResults>(
        [](Replay& replay, auto&) { replay.buffer().tap.copies.emplace_back(); });
    hooks.before.add<args::vkCmdBeginQuery, args::vkCmdBeginQueryIndexedEXT>(
        [](Replay& replay, auto& call) { begin_query(replay, call); });
    hooks.dormant[index_of(Cmd::vkCmdBeginQuery)] = true;
    hooks.instead.add<args::vkCmdBeginQueryIndexedEXT>([](Replay& replay, auto& call) {
        if (call.index != 0 || replay.device->vk.usable(call.id) != nullptr) return replay.invoke();
        replay.device->vk(args::vkCmdBeginQuery{call.commandBuffer, call.queryPool, call.query, call.flags});
    });
    hooks.instead.add<args::vkCmdEndQueryIndexedEXT>([](Replay& replay, auto& call) {
        if (call.index != 0 || replay.device->vk.usable(call.id) != nullptr) return replay.invoke();
        replay.device->vk(args::vkCmdEndQuery{call.commandBuffer, call.queryPool, call.query});
    });
}

}  // namespace vkreplay::replay
