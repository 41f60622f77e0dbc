// The replay's command pools and command buffers, with what each part of the replay has recorded into them.
#pragma once

#include <unordered_map>
#include <unordered_set>

#include "common/results/tap.hpp"
#include "replayer/execution/binding_tables.hpp"
#include "replayer/execution/hooks.hpp"
#include "replayer/execution/pictures.hpp"
#include "replayer/execution/probes.hpp"
#include "replayer/planning/address_words.hpp"

namespace vkreplay::replay {

struct CommandBuffer {
    Device* device = nullptr;
    ObjectId pool = ObjectId::null;
    VkCommandBuffer handle = VK_NULL_HANDLE;
    // As in the trace.
    uint32_t family = 0;

    // The rest starts afresh with each recording.
    Tap::Recording tap;
    // As recorded; and where the driver was given a translated address in their place.
    PushedConstants pushed;
    std::vector<uint64_t> pushed_addresses;
    RayRecording rays;
    PrivateBuffers private_buffers;
    ProbeRecording probes;
    PictureRecording picture;
};

class CommandBuffers {
  public:
    static void add_hooks(ReplayHooks& hooks);

    CommandBuffer& at(ObjectId id) { return buffers_.at(id); }
    // Null for one that has been freed.
    CommandBuffer* find(ObjectId id);
    void forget(const Device& device);

  private:
    struct CommandPool {
        // As in the trace.
        uint32_t family = 0;
        std::unordered_set<ObjectId> buffers;
    };

    std::unordered_map<ObjectId, CommandBuffer> buffers_;
    std::unordered_map<ObjectId, CommandPool> pools_;
};

}  // namespace vkreplay::replay
