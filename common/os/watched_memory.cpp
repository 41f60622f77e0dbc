#include "common/os/watched_memory.hpp"

#include <sys/mman.h>

#include "common/bytes/bytes.hpp"
#include "common/os/file.hpp"

namespace vkreplay::os {

WatchedMemory::WatchedMemory(PageWatcher& watcher, size_t size, Method best, void* place)
    : watcher_(watcher),
      size_(align_up(size, page_size())),
      method_(best),
      data_(static_cast<uint8_t*>(place)),
      quiet_data_(data_) {
    if (best != Method::unmapping) map_small_pages(MAP_PRIVATE);
    if (best == Method::touched || best == Method::none) return;
    if (best == Method::write_protection &&
        watcher.protect(Range::sized(reinterpret_cast<uint64_t>(data_), size_)))
        return;
    method_ = Method::unmapping;
    if (!may_swap() && map_twice()) return;
    method_ = Method::touched;
    map_small_pages(MAP_PRIVATE);
}

WatchedMemory::~WatchedMemory() {
    if (quiet_data_ != data_) ::munmap(quiet_data_, size_);
    if (reserved_.empty()) {
        ::munmap(data_, size_);
        return;
    }
    const size_t before = reserved_.begin - reinterpret_cast<uint64_t>(data_);
    const size_t end = before + reserved_.size();
    // If this fails the pages stay as they are, and so are still reserved.
    (void)::mmap(data_ + before, reserved_.size(), PROT_NONE,
                 MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_FIXED, -1, 0);
    if (before != 0) ::munmap(data_, before);
    if (end != size_) ::munmap(data_ + end, size_ - end);
}

// Over the last attempt, so that no other thread can take the address in between. A huge page would be
// reported, and take memory, as a whole.
void WatchedMemory::map_small_pages(int sharing) {
    if (quiet_data_ != data_) ::munmap(quiet_data_, size_);
    void* bytes = ::mmap(data_, size_, PROT_READ | PROT_WRITE,
                         sharing | MAP_ANONYMOUS | MAP_NORESERVE | (data_ != nullptr ? MAP_FIXED : 0), -1, 0);
    if (bytes == MAP_FAILED) throw_errno("cannot map memory");
    ::madvise(bytes, size_, MADV_NOHUGEPAGE);
    data_ = quiet_data_ = static_cast<uint8_t*>(bytes);
}

bool WatchedMemory::map_twice() {
    map_small_pages(MAP_SHARED);
    // With no old size, this makes a second mapping of the same pages.
    void* second = ::mremap(data_, 0, size_, MREMAP_MAYMOVE);
    if (second == MAP_FAILED) return false;
    quiet_data_ = static_cast<uint8_t*>(second);
    // An emulated kernel may answer without knowing, so one page is tried.
    const Range page = Range::sized(reinterpret_cast<uint64_t>(data_), page_size());
    std::vector<Range> before;
    std::vector<Range> after;
    *static_cast<volatile uint8_t*>(data_) = 0;
    return watcher_.add_present(page, before) && ::madvise(data_, page_size(), MADV_DONTNEED) == 0 &&
           watcher_.add_present(page, after) && !before.empty() && after.empty();
}

void WatchedMemory::take_written(Range pages, std::vector<Range>& written) {
    const size_t first = written.size();
    switch (method_) {
        case Method::write_protection: return watcher_.take_written(pages, written);
        case Method::touched:
            if (!watcher_.add_present(pages, written)) watcher_.add_used(pages, written);
            return;
        case Method::unmapping:
            if (!watcher_.add_present(pages, written) || may_swap()) break;
            for (size_t i = first; i < written.size(); ++i)
                ::madvise(reinterpret_cast<void*>(written[i].begin), written[i].size(), MADV_DONTNEED);
            return;
        case Method::none: break;
    }
    written.resize(first);
    written.push_back(pages);
}

}  // namespace vkreplay::os
