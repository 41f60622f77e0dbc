// What a driver can tell of why it lost a device, by VK_EXT_device_fault or VK_KHR_device_fault.
#pragma once

#include <string>
#include <vector>

#include "replayer/execution/device.hpp"

namespace vkreplay::replay {

// One line for each finding. Empty if the driver has nothing to say.
std::vector<std::string> fault_report(const Device& device);

}  // namespace vkreplay::replay
