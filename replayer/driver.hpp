// The Vulkan loader, an instance and its physical devices. Nothing else in vkreplay loads a driver.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "common/results/report.hpp"
#include "common/vulkan/device_description.hpp"

namespace vkreplay {

// There is no usable device, or the device cannot do what the trace does.
struct Unsupported : std::runtime_error {
    using std::runtime_error::runtime_error;
};

// What a program told the driver about itself. Drivers choose their workarounds by this.
struct Application {
    std::optional<std::string> name;
    uint32_t version = 0;
    std::optional<std::string> engine;
    uint32_t engine_version = 0;
};

// Lasts as long as the process: drivers do not all survive being unloaded.
class Driver {
  public:
    struct PhysicalDevice {
        VkPhysicalDevice handle;
        DeviceDescription description;
    };

    // Throws Unsupported.
    explicit Driver(const Application& program = {"vkreplay"});

    // By index or by part of its name. With neither: the device that the trace was captured on, or else the
    // most capable kind. Throws Unsupported.
    const PhysicalDevice& choose(const std::string& wanted, const DeviceIdentity& recorded) const;

    VkInstance instance = VK_NULL_HANDLE;
    PFN_vkGetDeviceProcAddr device_address = nullptr;
    Dispatch vk;
    std::vector<std::unique_ptr<PhysicalDevice>> devices;
};

}  // namespace vkreplay
