// Where a trace keeps the descriptors of descriptor buffers and heaps, and whether they fit another device.
#pragma once

#include <map>
#include <unordered_map>

#include "common/bytes/interval_set.hpp"
#include "common/vulkan/device_description.hpp"
#include "replayer/channel.hpp"
#include "replayer/planning/shared_objects.hpp"

namespace vkreplay {

class DescriptorPlan {
  public:
    // Bytes of one allocation, at any time of the trace.
    struct Places {
        // Those of descriptor buffers; and of those, the ones that transfers or storage descriptors can
        // write.
        IntervalSet described, device_written;
        // Those of descriptor buffers, and all from which transfers lead there.
        IntervalSet staged;
    };

    // Throws BadTrace.
    void read(const std::string& path, const SharedObjects& shared, Progress& progress);

    bool empty() const { return first_calls_.empty() && first_heap_call_ == no_call; }
    const Places& places_in(ObjectId memory) const;
    // The program has laid its buffers out by the capture device's sizes, so each that differs is listed.
    std::vector<Missing> missing(const DeviceDescription& recorded, const DeviceDescription& device,
                                 bool robust) const;

    // The buffers that vkCmdUpdateBuffer or vkCmdUpdateMemoryKHR writes, and that lie on staged bytes.
    std::set<ObjectId> staging_buffers;
    // Some descriptor buffer is a storage buffer too.
    bool written_by_shaders = false;

  private:
    friend class DescriptorPlanner;

    std::vector<Missing> missing_for_buffers(const DeviceDescription& recorded,
                                             const DeviceDescription& device, bool robust) const;
    std::vector<Missing> missing_for_heaps(const DeviceDescription& recorded,
                                           const DeviceDescription& device) const;

    std::unordered_map<ObjectId, Places> places_;
    // Of vkGetDescriptorEXT, by VkDescriptorType.
    std::map<int32_t, CallIndex> first_calls_;
    // The first that writes a descriptor for a heap.
    CallIndex first_heap_call_ = no_call;
    std::string first_heap_command_;
};

// All zero for a device without the extension.
VkPhysicalDeviceDescriptorBufferPropertiesEXT descriptor_sizes_of(const DeviceDescription& device);

}  // namespace vkreplay
