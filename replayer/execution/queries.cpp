#include "replayer/execution/queries.hpp"

#include "replayer/execution/replay.hpp"

namespace vkreplay::replay {

namespace {

constexpr VkQueryResultFlags waiting_flag = VK_QUERY_RESULT_WAIT_BIT;

// A narrow timestamp wraps within seconds, which would hide its order.
VkQueryResultFlags widened(const PoolShape& pool, VkQueryResultFlags flags) {
    return pool.type == VK_QUERY_TYPE_TIMESTAMP ? flags | VK_QUERY_RESULT_64_BIT : flags;
}

void copy_queries(Replay& replay, args::vkCmdCopyQueryPoolResults& call) {
    const Pool* pool = replay.model.queries().find(id_of(replay.recorded(call).queryPool));
    const PoolShape shape = pool != nullptr ? pool->shape : PoolShape();
    const bool guaranteed = !replay.survey.endless_copies.contains(replay.call->index);
    if (!guaranteed) {
        // What the program got without waiting must be there too, however this device is timed.
        barrier_to_transfer(replay.device->vk, call.commandBuffer, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT);
        call.flags &= ~waiting_flag;
    }
    args::vkCmdCopyQueryPoolResults tapped = call;
    tapped.flags = widened(shape, call.flags) | (guaranteed ? waiting_flag : 0);
    replay.device->tap.copy(replay.buffer().tap, shape, tapped);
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
    if (replay_.objects.find(pool.id).handle != 0) read_on_host(read, replay_.objects.find(pool.id));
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

void QueryReads::read_on_host(const Read& read, const ObjectTable::Entry& pool) {
    const PoolShape& shape = read.pool->shape;
    const auto count = static_cast<uint32_t>(read.entries.size());
    if (count == 0) return;
    const auto ask = [&](const ResultLayout& layout) {
        read_bytes_.assign(std::max<uint64_t>(layout.span(count), 1), 0);
        const VkResult result = pool.device->vk.check(args::vkGetQueryPoolResults{
            pool.device->handle, reinterpret_cast<VkQueryPool>(pool.handle), read.first, count,
            read_bytes_.size(), read_bytes_.data(), layout.stride, layout.flags});
        replayed_ = {layout, read_bytes_, count, result, pool.device->description.is_swiftshader()};
        return result;
    };
    // As the program asked, so that a driver's fault with that layout shows.
    const VkQueryResultFlags flags = read.guaranteed ? read.flags : read.flags & ~waiting_flag;
    const ResultLayout exact(shape, flags, read.recorded.layout.stride);
    const bool usable = widened(shape, flags) == flags && (count == 1 || exact.stride >= exact.query_size());
    if (usable && (exact.has_extra_word() || !exact.has(VK_QUERY_RESULT_PARTIAL_BIT))) {
        if (ask(exact) == VK_SUCCESS || exact.has_extra_word()) return;
    }
    ask(ResultLayout::packed(shape, tap_flags(shape, widened(shape, flags))));
}

void QueryReads::fetch(const Read& read) {
    replayed_.reset();
    if (read.source == Source::host) {
        const auto may_differ = [](const Read::Entry& entry) {
            return entry.reason == NotComparableReason::none || entry.proven_reset;
        };
        const ObjectTable::Entry& pool = replay_.objects.find(read.pool->id);
        if (pool.handle != 0) replayed_.emplace();
        if (pool.handle != 0 && std::any_of(read.entries.begin(), read.entries.end(), may_differ))
            read_on_host(read, pool);
    } else if (const Flight* flight = replay_.submissions.submitted(read.work)) {
        const auto& copies = flight->collection.copies;
        if (read.ordinal < copies.size() && copies[read.ordinal].queries != 0) {
            const PoolShape& shape = read.pool->shape;
            const Tap::Space& space = copies[read.ordinal].space;
            replayed_ = {ResultLayout::packed(shape, tap_flags(shape, widened(shape, read.flags))),
                         {space.data, space.size},
                         copies[read.ordinal].queries};
        }
    }
}

// Most results agree, and one message can stand for all that the same rule would find so.
uint32_t QueryReads::repeats_after(const Read& read, uint32_t index) {
    const Slot& first = *read.entries[index].slot;
    if (!replay_.request.fold_agreeing || !replayed_ || read.pool->shape.type == VK_QUERY_TYPE_TIMESTAMP ||
        replayed_->layout.word != read.recorded.layout.word)
        return 0;
    const auto agrees = [&](uint32_t i) {
        const Read::Entry& entry = read.entries[i];
        const Slot& slot = *entry.slot;
        if (entry.reason != NotComparableReason::none || slot.views != 1 || slot.precise != first.precise ||
            slot.labels != first.labels || slot.undefined_counters != first.undefined_counters ||
            read.recorded.state(i, entry.finished) != Value::State::available ||
            replayed_->state(i, true) != Value::State::available) {
            return false;
        }
        const ResultLayout& layout = read.recorded.layout;
        for (uint32_t k = 0; k < layout.values; ++k) {
            const uint64_t value = layout.value(&read.recorded.bytes[i * layout.stride], k);
            // A full 32-bit count may have overflowed, which has a rule of its own.
            if (value != layout.value(&replayed_->bytes[i * replayed_->layout.stride], k) ||
                value == UINT32_MAX)
                return false;
        }
        return true;
    };
    uint32_t end = index;
    while (end < read.entries.size() && agrees(end)) ++end;
    return end > index ? end - index - 1 : 0;
}

void QueryReads::compare(const Result& result, const Value& recorded, const Read& read, uint32_t index) {
    const Device* owner = replay_.objects.find(read.pool->device).device;
    if (!replayed_ || owner == nullptr) {
        Result absent = result;
        absent.reason = NotComparableReason::type_missing;
        return replay_.events.result(absent, recorded, {});
    }
    // The replay has waited for the work, whether or not the program had.
    ResultFacts facts = result;
    facts.finished = true;
    replayed_->extract(facts, index, replayed_value_);
    if (result.shape.type == VK_QUERY_TYPE_TIMESTAMP)
        scale_timestamp(owner->description, owner->family_for(result.family), replayed_value_);
    if (!result.precise || owner->has_precise_occlusion)
        return replay_.events.result(result, recorded, replayed_value_);
    Result imprecise = result;
    imprecise.precise = false;
    replay_.events.result(imprecise, recorded, replayed_value_);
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
    hooks.before.add<args::vkCmdCopyQueryPoolResults>(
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
