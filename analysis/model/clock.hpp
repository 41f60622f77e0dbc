// Places in the work of queues, and how much of that work is known to be done.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

namespace vkreplay {

// The steps and batches of a queue are numbered from 1. Position 0 stands for the host, and is always in the
// past.
struct Point {
    uint32_t queue = 0;
    uint64_t position = 0;
};

// A position on each queue.
class Clock {
  public:
    uint32_t size() const { return static_cast<uint32_t>(positions_.size()); }
    uint64_t at(uint32_t queue) const { return queue < positions_.size() ? positions_[queue] : 0; }
    bool covers(Point point) const { return point.position <= at(point.queue); }

    bool covers(const Clock& other) const {
        for (uint32_t queue = 0; queue < other.positions_.size(); ++queue) {
            if (other.positions_[queue] > at(queue)) return false;
        }
        return true;
    }

    void join(Point point) {
        if (point.queue >= positions_.size()) positions_.resize(point.queue + 1);
        positions_[point.queue] = std::max(positions_[point.queue], point.position);
    }

    void join(const Clock& other) {
        for (uint32_t queue = 0; queue < other.positions_.size(); ++queue)
            join({queue, other.positions_[queue]});
    }

  private:
    std::vector<uint64_t> positions_;
};

}  // namespace vkreplay
