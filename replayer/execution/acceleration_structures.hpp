// Gives acceleration structures and their builds the memory that the replay's driver asks for.
//
// On the capture's driver everything stays in the program's buffers. On any other, a structure that would not
// fit gets a private buffer, as large as the largest build that will reach it, directly or by copies. So a
// compacted structure keeps the room of its original: the trace creates it before this device could say how
// little it needs. Every build then gets private scratch memory too.
#pragma once

#include <unordered_map>

#include "format/schema/ids.hpp"
#include "replayer/execution/hooks.hpp"
#include "replayer/execution/private_buffer.hpp"

namespace vkreplay::replay {

class AccelerationStructures {
  public:
    static void add_hooks(ReplayHooks& hooks);

  private:
    bool resizes(const Replay& replay) const;
    uint64_t needed_size(Replay& replay, size_t storage);
    void create(Replay& replay, ObjectId id, VkAccelerationStructureCreateInfoKHR& info);

    // The driver is the capture's by name, but has asked for more than it did then.
    bool asks_for_more_ = false;
    // By RayPlan's number for the storage.
    std::unordered_map<size_t, uint64_t> needed_sizes_;
    std::unordered_map<size_t, std::weak_ptr<PrivateBuffer>> storages_;
    std::unordered_map<ObjectId, std::shared_ptr<PrivateBuffer>> moved_;
};

}  // namespace vkreplay::replay
