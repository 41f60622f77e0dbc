// Tells ordinary memory from the mappings that a GPU's kernel driver makes.
//
// The kernel keeps no page structures for those, and its interfaces mislead about them: mincore() calls no
// such page resident, and from Linux 6.7 until 2026 userfaultfd agrees to write-protect them, after which
// their writes are never reported, or never return. So the kind has to be known before either is used.
#pragma once

#include <cstdint>
#include <functional>
#include <string_view>

#include "common/bytes/interval_set.hpp"

namespace vkreplay::os {

enum class MappingKind : uint8_t {
    ordinary,
    device,
    // /proc cannot be read, or does not list all of the range. Treat it as a device's.
    unknown,
};

// Reads /proc/self/smaps as far as the range, which can take milliseconds: keep the answer.
MappingKind mapping_kind(Range addresses);

// The same from any text in that format. `next` returns its pieces, and then nothing.
MappingKind mapping_kind(Range addresses, const std::function<std::string_view()>& next);

}  // namespace vkreplay::os
