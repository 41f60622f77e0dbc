// Asks the kernel which pages were written, with no signal handler: userfaultfd's asynchronous write
// protection, read back by PAGEMAP_SCAN. Linux has both since 6.7.
#pragma once

#include <vector>

#include "common/bytes/interval_set.hpp"
#include "common/os/file.hpp"

namespace vkreplay::layer {

// Ranges are of addresses, and lie on page boundaries.
class WriteWatch {
  public:
    // False if the kernel cannot watch these pages, as with most real GPU mappings.
    bool start(Range pages);
    void stop(Range pages);
    // Appends what was written since the last call. If the kernel will not say, that is all of it.
    void take_written(Range pages, std::vector<Range>& written);

  private:
    void open();

    bool opened_ = false;
    File faults_;
    File page_map_;
};

size_t page_size();

}  // namespace vkreplay::layer
