// Finds the device that a trace's work ran on. A launcher or an engine may open every GPU just to look at it.
#pragma once

#include <map>
#include <memory>
#include <unordered_map>

#include "common/vulkan/device_description.hpp"
#include "format/container/trace_reader.hpp"

namespace vkreplay {

class WorkingDevices {
  public:
    // The calls and notes that apply() looks at.
    static bool handles(Cmd command);
    void apply(const Call& call);

    // The device with the most submits, and of equals the last to be created. Blank if there is no device.
    std::shared_ptr<const DeviceDescription> busiest() const;
    // Whether work was also submitted to a device of another kind than that.
    bool several_kinds() const;

  private:
    struct Device {
        std::shared_ptr<const DeviceDescription> description;
        uint64_t submits = 0;
    };

    std::unordered_map<ObjectId, std::shared_ptr<const DeviceDescription>> physical_devices_;
    std::map<ObjectId, Device> devices_;
    std::unordered_map<ObjectId, Device*> queues_;
};

}  // namespace vkreplay
