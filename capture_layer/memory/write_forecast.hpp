// Foresees where the program writes next, where it fills a mapping from front to back, as engines do with
// rings of constants and of uploads. Those pages are opened in one system call, and then compared, which
// costs far less than a fault for each. A wrong forecast costs only time.
#pragma once

#include <span>
#include <vector>

#include "common/bytes/interval_set.hpp"

namespace vkreplay::layer {

class WriteForecast {
  public:
    // Takes the bytes that a look found changed, in order, and returns those expected at the next look.
    const std::vector<Range>& after(std::span<const Range> runs);

  private:
    // Where each stream of writes has got to.
    std::vector<uint64_t> ends_;
    std::vector<Range> expected_;
};

}  // namespace vkreplay::layer
