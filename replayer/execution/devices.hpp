// The logical devices of a replay, and which of their queues stands for each queue of the trace. The devices
// of the program that share memory are one device here, which has all that any of the program's had.
#pragma once

#include <map>
#include <memory>
#include <optional>
#include <unordered_map>

#include "replayer/execution/device.hpp"
#include "replayer/execution/hooks.hpp"

namespace vkreplay::replay {

class Devices {
  public:
    static void add_hooks(ReplayHooks& hooks);

    Device::Queue queue(ObjectId id) { return queues_[id]; }
    // After a device has been lost.
    void report_faults(Sender& sender) const;

  private:
    // Of all devices, read when the first of them needs it.
    std::optional<AddressEvidence> evidence_;
    std::map<ObjectId, std::unique_ptr<Device>> devices_;
    std::unique_ptr<Device> sharing_;
    // How many of the devices that it stands for have been destroyed.
    size_t sharing_destroyed_ = 0;
    std::unordered_map<ObjectId, Device::Queue> queues_;
};

}  // namespace vkreplay::replay
