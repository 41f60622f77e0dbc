#include "common/os/page_watcher.hpp"

#include <fcntl.h>
#include <linux/userfaultfd.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/sysinfo.h>
#include <unistd.h>

#include <array>
#include <utility>

#include "common/bytes/bytes.hpp"
#include "common/os/process.hpp"

namespace vkreplay::os {

namespace {

// The kernel's interface, which Debian 12's headers predate.
constexpr uint64_t protect_unpopulated = 1U << 13U;
constexpr uint64_t protect_asynchronously = 1U << 15U;
constexpr uint64_t page_was_written = 1U << 1U;
constexpr uint64_t protect_again_and_check = 3;

struct ScanRequest {
    uint64_t size, flags, start, end, walk_end, regions, region_count, max_pages;
    uint64_t inverted, required, any_of, returned;
};

struct ScanRegion {
    uint64_t start, end, categories;
};

constexpr unsigned long page_map_scan = _IOWR('f', 16, ScanRequest);

int open_userfaultfd() {
    const auto faults =
        static_cast<int>(::syscall(SYS_userfaultfd, O_CLOEXEC | O_NONBLOCK | UFFD_USER_MODE_ONLY));
    uffdio_api api{UFFD_API, protect_unpopulated | protect_asynchronously};
    if (faults < 0 || ::ioctl(faults, UFFDIO_API, &api) == 0) return faults;
    ::close(faults);
    return -1;
}

bool control(const GuardedDescriptor& file, unsigned long request, void* argument) {
    return file.use([&](int descriptor) { return ::ioctl(descriptor, request, argument); }) == 0;
}

// Extends the last range if that is at `first` or later.
void append_page(uint64_t address, size_t first, std::vector<Range>& ranges) {
    if (ranges.size() == first || ranges.back().end != address) ranges.push_back({address, address});
    ranges.back().end += page_size();
}

}  // namespace

size_t page_size() {
    static const auto size = static_cast<size_t>(::sysconf(_SC_PAGESIZE));
    return size;
}

Range pages_around(Range range) {
    return {align_down(range.begin, page_size()), align_up(range.end, page_size())};
}

bool may_swap() {
    struct sysinfo system{};
    return ::sysinfo(&system) != 0 || system.totalswap != 0;
}

void fault_in_for_writing(Range pages) {
    constexpr int populate_write = 23;
    ::madvise(reinterpret_cast<void*>(pages.begin), pages.size(), populate_write);
}

const GuardedDescriptor& PageWatcher::page_map() {
    if (!page_map_)
        page_map_.emplace(
            Table::shared, [] { return ::open("/proc/self/pagemap", O_RDONLY | O_CLOEXEC); }, true);
    return *page_map_;
}

bool PageWatcher::protect(Range pages) {
    if (!std::exchange(tried_faults_, true) && !has_own_syscall_filter() && page_map())
        faults_.emplace(Table::own, open_userfaultfd, false);
    uffdio_register request{{pages.begin, pages.size()}, UFFDIO_REGISTER_MODE_WP};
    if (!faults_ || !*faults_ || !control(*faults_, UFFDIO_REGISTER, &request)) return false;
    uffdio_writeprotect protection{request.range, UFFDIO_WRITEPROTECT_MODE_WP};
    if (control(*faults_, UFFDIO_WRITEPROTECT, &protection)) return true;
    unprotect(pages);
    return false;
}

void PageWatcher::unprotect(Range pages) {
    uffdio_range range{pages.begin, pages.size()};
    if (faults_) control(*faults_, UFFDIO_UNREGISTER, &range);
}

void PageWatcher::take_written(Range pages, std::vector<Range>& written) {
    std::array<ScanRegion, 256> regions{};
    for (Range left = pages; !left.empty();) {
        ScanRequest request{sizeof request,
                            protect_again_and_check,
                            left.begin,
                            left.end,
                            0,
                            reinterpret_cast<uint64_t>(regions.data()),
                            regions.size()};
        request.required = request.returned = page_was_written;
        const long count =
            page_map().use([&](int descriptor) { return ::ioctl(descriptor, page_map_scan, &request); });
        if (count < 0 || request.walk_end <= left.begin) return written.push_back(left);
        for (const ScanRegion& region : items(regions.data(), static_cast<size_t>(count)))
            written.push_back({region.start, region.end});
        left.begin = request.walk_end;
    }
}

bool PageWatcher::add_present(Range pages, std::vector<Range>& present) {
    constexpr uint64_t in_memory_or_swapped = uint64_t{3} << 62U;
    constexpr size_t most_entries = 8192;
    const size_t first = present.size();
    const uint64_t step = page_size();
    entries_.resize(most_entries);
    for (uint64_t address = pages.begin; address < pages.end;) {
        const size_t count = std::min<uint64_t>(most_entries, (pages.end - address) / step);
        const auto size = static_cast<long>(count * sizeof(uint64_t));
        const auto offset = static_cast<off_t>(address / step * sizeof(uint64_t));
        if (!page_map() || page_map().use([&](int descriptor) {
                return ::pread(descriptor, entries_.data(), size, offset);
            }) != size) {
            present.resize(first);
            return false;
        }
        for (const uint64_t entry : items(entries_.data(), count)) {
            if ((entry & in_memory_or_swapped) != 0) append_page(address, first, present);
            address += step;
        }
    }
    return true;
}

// mincore() knows the pages of a shared file that this process has not touched, and the page table knows
// those that are swapped out.
void PageWatcher::add_used(Range pages, std::vector<Range>& used) {
    if (pages.empty()) return;
    std::vector<unsigned char> resident((pages.size() - 1) / page_size() + 1);
    const bool complete = add_present(pages, used) || !may_swap();
    if (!complete || ::mincore(reinterpret_cast<void*>(pages.begin), pages.size(), resident.data()) != 0)
        return used.push_back(pages);
    const size_t first = used.size();
    for (size_t page = 0; page < resident.size(); ++page) {
        if ((resident[page] & 1U) != 0) append_page(pages.begin + page * page_size(), first, used);
    }
}

}  // namespace vkreplay::os
