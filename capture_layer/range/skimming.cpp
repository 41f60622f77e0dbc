#include "capture_layer/range/skimming.hpp"

#include <algorithm>

namespace vkreplay::layer {

bool Skimming::begin(const CommandBuffer& buffer, uint64_t now) {
    constexpr uint64_t recordings_in_a_habit = 16;
    const std::lock_guard lock(mutex_);
    Habit& habit = habits_[&buffer];
    if (habit.id != buffer.id) habit = {buffer.id};
    // Some programs begin each buffer once as they set it up.
    habit.broken = habit.broken || (habit.recordings > 1 && !habit.submitted);
    habit.submitted = false;
    habit.begun = now;
    habit.begun_at = Clock::now();
    return ++habit.recordings > recordings_in_a_habit && !habit.broken;
}

void Skimming::submit(const CommandBuffer& buffer, uint64_t now) {
    const std::lock_guard lock(mutex_);
    Habit& habit = habits_[&buffer];
    habit.broken = habit.broken || habit.submitted || now - habit.begun > longest_wait_;
    habit.submitted = true;
}

bool Skimming::expects_submit() {
    // An older one has most likely been abandoned.
    const Clock::time_point lately = Clock::now() - std::chrono::seconds(1);
    const std::lock_guard lock(mutex_);
    return std::any_of(habits_.begin(), habits_.end(), [&](const auto& entry) {
        const auto& [buffer, habit] = entry;
        return buffer->skimmed && !habit.submitted && habit.begun_at > lately;
    });
}

}  // namespace vkreplay::layer
