#include "capture_layer/memory/hot_pages.hpp"

#include <span>
#include <utility>

namespace vkreplay::layer {

namespace {

// A page is hot once it is written twice within one or two generations.
constexpr uint64_t looks_per_generation = 16;
// Nothing tells when a hot page has gone cold, so all are watched again this often.
constexpr uint64_t looks_per_amnesty = 256;
// Each gap between hot ranges takes a system call.
constexpr size_t most_hot_ranges = 8;

}  // namespace

void HotPages::look(Range pages, const IntervalSet& opened, const Scan& scan, std::vector<Range>& suspects) {
    if (++looks_ % looks_per_generation == 0) old_ = std::exchange(young_, {});
    if (looks_ % looks_per_amnesty == 0) {
        // The scan reports every hot page, so it says nothing about which still are.
        young_ = std::exchange(hot_, {});
        return scan(pages, suspects);
    }
    const size_t first = suspects.size();
    hot_.for_each_gap(pages, [&](Range cold) { scan(cold, suspects); });
    const size_t written = suspects.size() - first;
    hot_.for_each([&](Range range) { suspects.push_back(range); });
    for (const Range range : std::span(suspects).subspan(first, written)) {
        const auto promote = [&](Range again) {
            const bool adjoins = hot_.overlaps({again.begin - 1, again.end + 1});
            if (adjoins || hot_.count() < most_hot_ranges) hot_.add(again);
        };
        opened.for_each_gap(range, [&](Range part) {
            young_.for_each_in(part, promote);
            old_.for_each_in(part, promote);
            young_.add(part);
        });
    }
}

}  // namespace vkreplay::layer
