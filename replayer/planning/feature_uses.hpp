// Which values and commands use which optional feature. vk.xml does not say.
#pragma once

#include <cstdint>
#include <span>

#include "replayer/planning/need_list.hpp"

namespace vkreplay {

struct FeatureUse {
    enum Test : uint8_t {
        called,      // `subject` is a command
        sets_state,  // likewise, for one that shader objects allow too
        nonzero,
        is_zero,
        above,
        equals,
        has_bits,
        not_one,  // of a float
    };

    const char* feature;
    // A field's name, which may follow its struct's or command's name and a dot; or an enum type's name.
    const char* subject;
    Test test = nonzero;
    uint64_t operand = 0;
};

extern const std::span<const FeatureUse> feature_uses;

// A feature that changes what shaders or the contents of buffers may do, which no call shows.
struct UnmarkedFeature {
    const char* feature;
    // If it matters only to one type of query.
    int32_t query_type = -1;
};

extern const std::span<const UnmarkedFeature> unmarked_features;

// A limit that a field must keep to.
struct LimitUse {
    const char* limit;
    const char* subject;
    NeedList::Bound bound = NeedList::Bound::at_most;
    // For a limit that is an array.
    uint8_t element = 0;
};

extern const std::span<const LimitUse> limit_uses;

}  // namespace vkreplay
