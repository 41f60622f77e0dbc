// Asks the kernel about this process's pages: which were written, and which exist. It needs no signal
// handler, and system calls such as read() can write to a watched page as to any other.
#pragma once

#include <optional>
#include <vector>

#include "common/bytes/interval_set.hpp"
#include "common/os/guarded_descriptor.hpp"

namespace vkreplay::os {

size_t page_size();
// The whole pages that hold a range.
Range pages_around(Range range);
// Whether the system has swap space, to which it may move a page at any time.
bool may_swap();
// Takes the faults that writes to these pages would, all at once, if the kernel can. They then count as
// written.
void fault_in_for_writing(Range pages);

// Ranges are of addresses, lie on page boundaries, and must be ordinary memory: see mapping_kind.hpp.
class PageWatcher {
  public:
    // Without `write_protection`, it acts as on a system that denies userfaultfd.
    explicit PageWatcher(bool write_protection = true) : tried_faults_(!write_protection) {}

    // Userfaultfd's asynchronous write protection, which Linux has since 6.7. False if it is not to be had.
    bool protect(Range pages);
    void unprotect(Range pages);
    // Appends what was written since the last call, and protects it again. If the kernel will not say, that
    // is all of it.
    void take_written(Range pages, std::vector<Range>& written);

    // Appends the pages that have an entry in the page table, be they in memory or swapped out. False, with
    // nothing appended, if the kernel will not say.
    bool add_present(Range pages, std::vector<Range>& present);
    // Appends the pages that may hold anything but zeros.
    void add_used(Range pages, std::vector<Range>& used);

  private:
    const GuardedDescriptor& page_map();

    bool tried_faults_;
    std::optional<GuardedDescriptor> faults_;
    std::optional<GuardedDescriptor> page_map_;
    std::vector<uint64_t> entries_;
};

}  // namespace vkreplay::os
