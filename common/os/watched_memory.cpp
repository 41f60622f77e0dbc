#include "common/os/watched_memory.hpp"

#include <sys/mman.h>

#include "common/bytes/bytes.hpp"
#include "common/os/file.hpp"

namespace vkreplay::os {

namespace {

// In small pages, since a huge one would be reported, and take memory, as a whole.
uint8_t* map_small_pages(size_t size, int sharing) {
    void* bytes =
        ::mmap(nullptr, size, PROT_READ | PROT_WRITE, sharing | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (bytes == MAP_FAILED) throw_errno("cannot map memory");
    ::madvise(bytes, size, MADV_NOHUGEPAGE);
    return static_cast<uint8_t*>(bytes);
}

}  // namespace

WatchedMemory::WatchedMemory(PageWatcher& watcher, size_t size, Method best)
    : watcher_(watcher), size_(align_up(size, page_size())), method_(best) {
    if (best != Method::unmapping) data_ = quiet_data_ = map_small_pages(size_, MAP_PRIVATE);
    if (best == Method::touched || best == Method::none) return;
    if (best == Method::write_protection &&
        watcher.protect(Range::sized(reinterpret_cast<uint64_t>(data_), size_)))
        return;
    release();
    method_ = Method::unmapping;
    if (!may_swap() && map_twice()) return;
    release();
    method_ = Method::touched;
    data_ = quiet_data_ = map_small_pages(size_, MAP_PRIVATE);
}

WatchedMemory::~WatchedMemory() {
    release();
}

void WatchedMemory::release() {
    if (quiet_data_ != data_) ::munmap(quiet_data_, size_);
    if (data_ != nullptr) ::munmap(data_, size_);
    data_ = quiet_data_ = nullptr;
}

bool WatchedMemory::map_twice() {
    data_ = quiet_data_ = map_small_pages(size_, MAP_SHARED);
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
