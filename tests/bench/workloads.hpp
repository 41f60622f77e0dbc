// What the workloads share. Each prints its figures as lines of "name value".
#pragma once

#include <chrono>
#include <cstdint>

namespace bench {

using Clock = std::chrono::steady_clock;

inline double seconds_since(Clock::time_point start) {
    return std::chrono::duration<double>(Clock::now() - start).count();
}

// The same numbers on every run and every standard library.
class Random {
  public:
    explicit Random(uint64_t seed) : state_(seed) {}
    uint32_t operator()() {
        state_ = state_ * 6364136223846793005U + 1442695040888963407U;
        return state_ >> 32;
    }

  private:
    uint64_t state_;
};

void engine(uint32_t frames);
void level(uint32_t assets);

}  // namespace bench
