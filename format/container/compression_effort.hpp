// Chooses zstd's level for a running capture, by how much of the time compressing takes. A program that
// writes little gets the smallest trace, and one that writes much is not held up. Time spent waiting for the
// disk does not count, so a slow disk gets fewer bytes, not more.
#pragma once

#include <array>
#include <chrono>
#include <cstddef>

namespace vkreplay {

class CompressionEffort {
  public:
    using Clock = std::chrono::steady_clock;

    int level() const { return levels[step_]; }

    // Takes each chunk's size before and after, and when compressing it began and ended. True if the level
    // has changed.
    bool compressed(size_t size, size_t packed_size, Clock::time_point start, Clock::time_point end) {
        if (size_ == 0) since_ = start;
        size_ += size;
        packed_size_ += packed_size;
        busy_ += end - start;
        if (size_ < bytes_per_choice) return false;
        const size_t before = step_;
        const Clock::duration elapsed = end - since_;
        // Frames that repeat earlier ones are cheap at any level, and only the best finds them in the window.
        const bool repetitive = size_ / repetitive_ratio > packed_size_;
        // Each step about halves the time, so these cannot undo each other.
        if (busy_ > elapsed / 3 && !repetitive && step_ + 1 < levels.size()) ++step_;
        if (busy_ < elapsed / 16 && step_ != 0) --step_;
        size_ = packed_size_ = 0;
        busy_ = {};
        return step_ != before;
    }

  private:
    static constexpr std::array<int, 3> levels = {3, 1, -3};
    // A new level starts a new frame, which forgets the window.
    static constexpr size_t bytes_per_choice = 16 << 20;
    static constexpr size_t repetitive_ratio = 32;

    size_t step_ = 0;
    size_t size_ = 0;
    size_t packed_size_ = 0;
    Clock::time_point since_;
    Clock::duration busy_{};
};

}  // namespace vkreplay
