// Spares the program the cost of storing draws that the range will never run.
//
// Most command buffers are recorded, submitted once and recorded again, frame after frame. While the range is
// far off, a buffer with that habit is skimmed: only the few commands that change layouts, owners, events or
// acceleration structures are stored. One that has ever broken the habit is stored whole. A habit is no
// promise, so the start waits for skimmed work that is about to be submitted, and a range ends before any
// submit of it.
#pragma once

#include <chrono>
#include <mutex>
#include <unordered_map>

#include "capture_layer/command_buffers.hpp"

namespace vkreplay::layer {

// What is stored of a skimmed command buffer. These commands are valid without the others.
inline bool survives_skimming(const Traits& traits) {
    const Task task = traits.task;
    return traits.scope == Scope::render_pass || task == Task::barrier || task == Task::transfer ||
           task == Task::build || task == Task::set_event || task == Task::reset_event ||
           task == Task::wait_events || task == Task::execute_secondaries;
}

// Safe to use from any thread. Times are counted in the range's unit.
class Skimming {
  public:
    // A buffer with the habit is submitted within `longest_wait` of its beginning.
    explicit Skimming(uint64_t longest_wait) : longest_wait_(longest_wait) {}

    // Returns whether it has the habit.
    bool begin(const CommandBuffer& buffer, uint64_t now);
    void submit(const CommandBuffer& buffer, uint64_t now);
    // Whether a skimmed buffer was begun a moment ago, and is yet to be submitted. None may be begun or reset
    // meanwhile.
    bool expects_submit();

  private:
    using Clock = std::chrono::steady_clock;

    struct Habit {
        ObjectId id = ObjectId::null;
        uint64_t recordings = 0;
        bool broken = false;
        // Of the latest recording.
        bool submitted = false;
        uint64_t begun = 0;
        Clock::time_point begun_at;
    };

    const uint64_t longest_wait_;
    std::mutex mutex_;
    // A CommandBuffer is reused for other handles, and never freed.
    std::unordered_map<const CommandBuffer*, Habit> habits_;
};

}  // namespace vkreplay::layer
