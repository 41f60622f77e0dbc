// Stores what finished work has left in memory that the program maps.
//
// A DeviceWrite note says what a range holds at that point of the trace. So it waits until the range is
// mapped and no pending work may write it: only then are the bytes certain, here and in a replay.
#pragma once

#include <list>
#include <map>
#include <set>

#include "capture_layer/memory/mapped_memory.hpp"
#include "format/schema/ids.hpp"

namespace vkreplay::layer {

struct Flight;

// Members need the device's mutex.
class Readbacks {
  public:
    // `device` is its number.
    void finished(Thread& thread, uint32_t device, const std::vector<MemoryWrite>& writes);
    // `flights` are all that the device follows.
    void store(Thread& thread, uint32_t device, const std::list<std::shared_ptr<Flight>>& flights);

  private:
    struct Due {
        std::weak_ptr<Allocation> allocation;
        IntervalSet ranges;
        // Where the buffers that shaders write begin and end. One that varies must not take its neighbour
        // along.
        std::set<uint64_t> edges;
    };

    // By the allocation's id, so that two runs give one order.
    std::map<ObjectId, Due> due_;
};

}  // namespace vkreplay::layer
