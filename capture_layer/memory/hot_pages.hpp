// Picks the pages of a mapping that the program rewrites so often that they are better compared than watched.
// A watched page costs a fault for each write after a look, which is as dear as comparing it many times.
#pragma once

#include <functional>
#include <vector>

#include "common/bytes/interval_set.hpp"

namespace vkreplay::layer {

class HotPages {
  public:
    // Appends the written pages of a range, and watches those again.
    using Scan = std::function<void(Range, std::vector<Range>&)>;

    // Appends all of `pages` that may have been written since the last look. Hot pages are not scanned, and
    // so stay writable; they are always appended. Those that were `opened` in advance are reported whether or
    // not they were written, and so do not become hot.
    void look(Range pages, const IntervalSet& opened, const Scan& scan, std::vector<Range>& suspects);

  private:
    uint64_t looks_ = 0;
    IntervalSet hot_;
    // Written in this generation of looks, and in the one before.
    IntervalSet young_;
    IntervalSet old_;
};

}  // namespace vkreplay::layer
