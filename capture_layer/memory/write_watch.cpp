#include "capture_layer/memory/write_watch.hpp"

#include <fcntl.h>
#include <linux/userfaultfd.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <array>

namespace vkreplay::layer {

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

}  // namespace

size_t page_size() {
    static const auto size = static_cast<size_t>(::sysconf(_SC_PAGESIZE));
    return size;
}

void WriteWatch::open() {
    opened_ = true;
    File faults(static_cast<int>(::syscall(SYS_userfaultfd, O_CLOEXEC | O_NONBLOCK | UFFD_USER_MODE_ONLY)));
    uffdio_api api{UFFD_API, protect_unpopulated | protect_asynchronously};
    if (!faults || ::ioctl(faults.descriptor(), UFFDIO_API, &api) != 0) return;
    page_map_ = File(::open("/proc/self/pagemap", O_RDONLY | O_CLOEXEC));
    if (page_map_) faults_ = std::move(faults);
}

bool WriteWatch::start(Range pages) {
    if (!opened_) open();
    uffdio_register request{{pages.begin, pages.size()}, UFFDIO_REGISTER_MODE_WP};
    if (!faults_ || ::ioctl(faults_.descriptor(), UFFDIO_REGISTER, &request) != 0) return false;
    uffdio_writeprotect protection{request.range, UFFDIO_WRITEPROTECT_MODE_WP};
    if (::ioctl(faults_.descriptor(), UFFDIO_WRITEPROTECT, &protection) == 0) return true;
    stop(pages);
    return false;
}

void WriteWatch::stop(Range pages) {
    uffdio_range range{pages.begin, pages.size()};
    ::ioctl(faults_.descriptor(), UFFDIO_UNREGISTER, &range);
}

void WriteWatch::take_written(Range pages, std::vector<Range>& written) {
    std::array<ScanRegion, 256> regions{};
    while (!pages.empty()) {
        ScanRequest request{sizeof request,
                            protect_again_and_check,
                            pages.begin,
                            pages.end,
                            0,
                            reinterpret_cast<uint64_t>(regions.data()),
                            regions.size()};
        request.required = request.returned = page_was_written;
        const int count = ::ioctl(page_map_.descriptor(), page_map_scan, &request);
        if (count < 0 || request.walk_end <= pages.begin) return written.push_back(pages);
        for (const ScanRegion& region : items(regions.data(), count))
            written.push_back({region.start, region.end});
        pages.begin = request.walk_end;
    }
}

}  // namespace vkreplay::layer
