// Zero-filled memory that can say which of its pages may have been written since it was last asked. A page
// takes no memory until it is touched.
#pragma once

#include <cstdint>
#include <vector>

#include "common/os/page_watcher.hpp"

namespace vkreplay::os {

class WatchedMemory {
  public:
    // From the best to the last resort.
    enum class Method : uint8_t {
        // Names the pages written since the last look, by userfaultfd.
        write_protection,
        // Names the pages read or written since the last look. The memory is shared, so its pages can be
        // taken
        // out of the page table without loss, and the next access puts them back. Swapping takes them out
        // too, and would hide a write, so this is only for systems without swap space.
        unmapping,
        // Names every page that was ever touched.
        touched,
        // Names every page.
        none,
    };

    // Takes `best`, or the next method that the system allows. Unless `place` is null, data() is there, in
    // place of whatever was mapped. Throws std::system_error.
    WatchedMemory(PageWatcher& watcher, size_t size, Method best, void* place = nullptr);
    WatchedMemory(const WatchedMemory&) = delete;
    WatchedMemory& operator=(const WatchedMemory&) = delete;
    ~WatchedMemory();

    Method method() const { return method_; }
    uint8_t* data() const { return data_; }
    // The same bytes, for the watcher's own use: reading them here does not count as touching them.
    uint8_t* quiet_data() const { return quiet_data_; }

    // `pages` and what is appended are addresses in data(). A write that runs meanwhile is either in the
    // bytes when this returns, or reported by the next call.
    void take_written(Range pages, std::vector<Range>& written);
    // When the memory is destroyed, these addresses of data() stay reserved, with nothing behind them.
    void keep_reserved(Range pages) { reserved_ = pages; }

  private:
    void map_small_pages(int sharing);
    bool map_twice();

    PageWatcher& watcher_;
    size_t size_;
    Method method_;
    uint8_t* data_ = nullptr;
    uint8_t* quiet_data_ = nullptr;
    Range reserved_;
};

}  // namespace vkreplay::os
