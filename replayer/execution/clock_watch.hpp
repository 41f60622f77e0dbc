// Tells a device's clock that stands still from one whose ticks are longer than the program's work.
//
// Both give equal timestamps, and timestampPeriod need not say how often a clock advances. So when timestamps
// that differed in the trace are all equal in the replay, the replay writes timestamps of its own, with ever
// longer pauses between them. It does so at most once for each device, and not at all for a clock that has
// been seen to advance.
#pragma once

#include <unordered_map>

#include "common/results/result.hpp"
#include "replayer/execution/device.hpp"

namespace vkreplay::replay {

class ClockWatch {
  public:
    // For each timestamp that is available on both sides. Throws VulkanError.
    Value::Clock observe(Device& device, const Result& result, const Value& recorded, const Value& replayed);

  private:
    struct Clock {
        uint64_t first_recorded, first_replayed;
        Value::Clock state = Value::Clock::untested;
    };

    std::unordered_map<ObjectId, Clock> clocks_;
};

}  // namespace vkreplay::replay
