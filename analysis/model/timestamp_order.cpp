#include "analysis/model/timestamp_order.hpp"

#include <algorithm>

namespace vkreplay {

bool has_calibrated_timestamps(const ApiLevel& api) {
    return api.extensions.contains("VK_KHR_calibrated_timestamps") ||
           api.extensions.contains("VK_EXT_calibrated_timestamps");
}

void TimestampOrders::create_device(ObjectId device, const VkDeviceCreateInfo& info) {
    ApiLevel api;
    api.add_extensions(info.ppEnabledExtensionNames, info.enabledExtensionCount);
    if (has_calibrated_timestamps(api)) calibrated_devices_.insert(device);
}

TimestampOrder TimestampOrders::add(const Step& step, const Work& work) {
    constexpr size_t remembered = 8;
    const Queue& queue = timeline_.queue(work.queue);
    QueueTimestamps& own = queues_[work.queue];
    if (own.batch != work.id) own.next_sequence = 0;
    own.batch = work.id;
    TimestampOrder order{work.id, own.next_sequence++, calibrated_devices_.contains(queue.device),
                         TimestampOrder::place_of(work.queue, queue.position)};

    const bool after_all_stages = first_scope(step.source) == all_stages;
    const VectorClock& waited_for = after_all_stages ? queue.after : queue.after_every_stage;
    const VectorClock& seen = timeline_.reached(work.call);
    const auto done = [&](uint32_t index) { return std::max(waited_for.at(index), seen.at(index)); };

    uint64_t bound = after_all_stages ? queue.position - 1 : done(work.queue);
    for (const uint64_t position : own.recent) {
        const QueuePoint earlier{work.queue, position};
        // Timeline::orders() takes any semaphore wait to hold back every stage.
        if (position <= bound || queue.after.covers(earlier)) break;
        if (position < work.begin && !order.across_submissions) break;
        if (timeline_.orders(earlier, all_stages, 0, work.queue, step.source)) bound = position;
    }
    own.recent.push_front(queue.position);
    if (own.recent.size() > remembered) own.recent.pop_back();

    size_t count = 0;
    order.after[count++] = TimestampOrder::place_of(work.queue, bound);
    const uint32_t others = order.across_submissions ? std::max(waited_for.size(), seen.size()) : 0;
    for (uint32_t other = 0; other < others && count < order.after.size(); ++other) {
        if (other != work.queue && done(other) != 0 && queues_.contains(other) &&
            timeline_.queue(other).device == queue.device)
            order.after[count++] = TimestampOrder::place_of(other, done(other));
    }
    return order;
}

}  // namespace vkreplay
