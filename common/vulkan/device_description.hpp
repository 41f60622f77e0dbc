// Everything that a physical device says about itself, queried from a driver or read from a trace.
#pragma once

#include <map>

#include "common/bytes/arena.hpp"
#include "common/vulkan/dispatch.hpp"

namespace vkreplay {

class Call;

// Features by member name, such as "geometryShader". The same name in a core and an extension struct is one
// feature.
using FeatureSet = std::set<std::string, std::less<>>;

// Calls `visit(field, flag)` for each feature flag of a struct.
void for_each_feature(const Type& type, const void* object,
                      const std::function<void(const Field&, VkBool32&)>& visit);
// Likewise for 1.0 features, which may be null, and a pNext chain.
void for_each_feature(const VkPhysicalDeviceFeatures* core, const void* chain,
                      const std::function<void(const Field&, VkBool32&)>& visit);
FeatureSet enabled_features(const VkDeviceCreateInfo& info);

class DeviceDescription {
  public:
    // `instance_api` is what the instance was created with.
    DeviceDescription(const Dispatch& instance, const ApiLevel& instance_api, VkPhysicalDevice device);
    explicit DeviceDescription(const Call& note);
    // For a trace that does not say.
    DeviceDescription();

    const args::DeviceDescription& note() const { return note_; }
    const VkPhysicalDeviceProperties& properties() const { return note_.pProperties->properties; }
    const VkPhysicalDeviceMemoryProperties& memory() const { return *note_.pMemory; }
    std::span<const VkQueueFamilyProperties2> families() const {
        return items(note_.pFamilies, note_.familyCount);
    }
    // All zero for an index that the device does not have.
    VkQueueFamilyProperties family(uint32_t index) const;
    const ApiLevel& api() const { return api_; }
    const FeatureSet& features() const { return features_; }

    std::string name() const { return properties().deviceName; }
    std::string driver() const;
    bool is_swiftshader() const;

  private:
    void* chain_for(std::string_view base);
    void index();

    Arena arena_;
    args::DeviceDescription note_{};
    ApiLevel api_;
    FeatureSet features_;
};

}  // namespace vkreplay
