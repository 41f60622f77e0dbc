// Works out, for each timestamp that is written, which earlier ones it happens after.
//
// A driver may take a timestamp at any stage later than the one asked for, so an earlier timestamp is only
// sure to have been written once all stages of its queue are done. A later one follows it if
//
//   - it is on the same queue, and waits for all stages itself or through a barrier;
//   - it waits for a semaphore that was signalled after it, at a stage that holds the later one back; or
//   - the host had seen it written when it submitted the later one.
#pragma once

#include <deque>
#include <unordered_map>
#include <unordered_set>

#include "analysis/model/timeline.hpp"
#include "common/vulkan/dispatch.hpp"

namespace vkreplay {

// Whether a device with these extensions keeps timestamps in order from one submission to the next.
bool has_calibrated_timestamps(const ApiLevel& api);

class TimestampOrders {
  public:
    explicit TimestampOrders(const Timeline& timeline) : timeline_(timeline) {}

    void create_device(ObjectId device, const VkDeviceCreateInfo& info);
    // Of the timestamp that `work` is writing.
    TimestampOrder add(const Step& step, const Work& work);

  private:
    struct QueueTimestamps {
        uint64_t batch = 0;
        uint32_t next_sequence = 0;
        // The positions of the latest ones, the newest first.
        std::deque<uint64_t> recent;
    };

    const Timeline& timeline_;
    std::unordered_map<uint32_t, QueueTimestamps> queues_;
    std::unordered_set<ObjectId> calibrated_devices_;
};

}  // namespace vkreplay
