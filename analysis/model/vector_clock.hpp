// Vector clocks over queues.
//
// Each queue numbers what it executes, so a QueuePoint names one step of one queue. A VectorClock holds one
// number for each queue, and stands for all steps up to those numbers. "A happens before B" is then: the
// clock of B covers the point of A. Each edge of synchronisation (a semaphore, a fence, an idle wait) joins
// the clock of the side that signals into that of the side that waits, which makes the relation transitive
// without a search.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

namespace vkreplay {

// The steps and batches of a queue are numbered from 1. Position 0 stands for the host, and is always in the
// past.
struct QueuePoint {
    uint32_t queue = 0;
    uint64_t position = 0;
};

class VectorClock {
  public:
    uint32_t size() const { return static_cast<uint32_t>(positions_.size()); }
    uint64_t at(uint32_t queue) const { return queue < positions_.size() ? positions_[queue] : 0; }
    bool covers(QueuePoint point) const { return point.position <= at(point.queue); }

    bool covers(const VectorClock& other) const {
        for (uint32_t queue = 0; queue < other.positions_.size(); ++queue) {
            if (other.positions_[queue] > at(queue)) return false;
        }
        return true;
    }

    void join(QueuePoint point) {
        if (point.queue >= positions_.size()) positions_.resize(point.queue + 1);
        positions_[point.queue] = std::max(positions_[point.queue], point.position);
    }

    void join(const VectorClock& other) {
        for (uint32_t queue = 0; queue < other.positions_.size(); ++queue)
            join({queue, other.positions_[queue]});
    }

  private:
    std::vector<uint64_t> positions_;
};

}  // namespace vkreplay
