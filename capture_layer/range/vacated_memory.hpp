// Buffers of the layer's own over memory whose buffers have been destroyed. Vulkan keeps their contents for a
// buffer that is bound there later, so those are part of the state too.
#pragma once

#include <deque>

#include "capture_layer/range/device_reader.hpp"
#include "capture_layer/range/resource_plan.hpp"

namespace vkreplay::layer {

class VacatedMemory {
  public:
    // Creates them on the device and in the trace, and puts them first in `planned`.
    VacatedMemory(Device& device, ObjectId id, const StateKeeper& state, LiveHandles& handles, Prologue& out,
                  std::vector<PlannedResource>& planned);
    VacatedMemory(const VacatedMemory&) = delete;
    VacatedMemory& operator=(const VacatedMemory&) = delete;
    ~VacatedMemory();

    void write_destructions(Prologue& out) const;

  private:
    struct Cover {
        VkBuffer handle;
        ObjectId id;
        BufferInfo info;
    };

    Device& device_;
    std::deque<Cover> covers_;
};

}  // namespace vkreplay::layer
