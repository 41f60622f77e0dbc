// Which values and commands use which optional feature. vk.xml does not say.
#pragma once

#include <cstdint>
#include <span>

namespace vkreplay {

struct FeatureUse {
    enum Test : uint8_t {
        called,  // `subject` is a command
        nonzero,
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

// A limit of VkPhysicalDeviceLimits that a field must keep to.
struct LimitUse {
    enum Test : uint8_t { at_most, below, multiple_of };

    const char* limit;
    const char* subject;
    Test test = at_most;
    // For a limit that is an array.
    uint8_t element = 0;
};

extern const std::span<const LimitUse> limit_uses;

}  // namespace vkreplay
