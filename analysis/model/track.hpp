// The optional parts of the model. Calls that only an unwanted part looks at are not even decoded.
#pragma once

#include <cstdint>

namespace vkreplay {

struct Track {
    enum : uint32_t {
        // Command buffers, submits, queries and events, which are always followed.
        basics = 0,
        // Pipeline barriers, and so the order of timestamps and of event writes.
        barriers = 1U << 0U,
        // Debug labels and debug markers.
        labels = 1U << 1U,
        // Which pipeline statistics the draws of a query leave undefined.
        statistics = 1U << 2U,
        // All that is needed to judge and to describe a result.
        results = barriers | labels | statistics,
    };
};

}  // namespace vkreplay
