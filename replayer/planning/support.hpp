// What the replay's device has of that which the capture device had, and how to do without the rest.
#pragma once

#include "replayer/driver.hpp"
#include "replayer/planning/survey.hpp"

namespace vkreplay {

class Support {
  public:
    Support(const Survey& survey, const Driver::PhysicalDevice& physical);

    const DeviceDescription& device() const { return physical.description; }
    bool same_device() const { return same_device_; }
    // The version of its driver is the same too, and so are the sizes and layouts of what that keeps in
    // memory.
    bool same_driver() const { return same_driver_; }
    // False when the device has everything that the program enabled, and calls go to it as they are.
    bool lacks_anything() const { return lacking_; }
    // Enabled by the program, and absent here or not allowed beside another.
    const FeatureSet& absent_features() const { return absent_features_; }

    // Whether any of a list of versions and extensions can be had, or is not needed at replay.
    bool provides(std::string_view providers) const;
    bool has_command(Cmd canonical) const;
    bool has_query_type(const VkQueryPoolCreateInfo& info) const;
    // Whether a link that the device does not know can be left out without changing any result.
    static bool is_dispensable(const Type& type, const void* link);
    // Whether the unknown bits of a mask of this type only allow or order things that nothing here does.
    static bool is_permissive(const EnumType& mask);

    // Removes such links and bits from a decoded call.
    void adapt(const Type& command, void* arguments) const;

    // For each queue family of a capture device, the one that stands in for it; UINT32_MAX if none can.
    std::vector<uint32_t> map_families(const DeviceDescription& recorded) const;

    const Driver::PhysicalDevice& physical;

  private:
    void drop_conflicting_features(const Survey& survey);
    void drop_hollow_extensions(const FeatureSet& enabled);
    // The bits of a permissive mask that the device does not have.
    uint64_t absent_bits(const EnumType& mask) const;

    bool same_device_;
    bool same_driver_;
    VkQueueFlags abilities_;
    ApiLevel api_;
    FeatureSet absent_features_;
    bool lacking_ = false;
    mutable std::unordered_map<const EnumType*, uint64_t> absent_bits_;
};

// An extension that became a feature of a core version. Where a device has both, they are enabled together.
struct PromotedFeature {
    const char* extension;
    const char* feature;
};
extern const std::span<const PromotedFeature> promoted_features;

inline constexpr const char* portability_subset = "VK_KHR_portability_subset";
// Those of that extension. A device without it has them all.
FeatureSet subset_features();

// Replay has no display and no debugger, and is not paced, so it needs none of these.
bool is_unneeded(std::string_view extension);

}  // namespace vkreplay
