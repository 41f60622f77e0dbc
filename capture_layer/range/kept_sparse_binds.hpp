// The memory that is bound to each sparse resource now. A bind that later ones have replaced is forgotten.
#pragma once

#include <map>
#include <tuple>

#include "capture_layer/range/live_calls.hpp"
#include "common/bytes/interval_set.hpp"

namespace vkreplay::layer {

class KeptSparseBinds {
  public:
    void bind(const args::vkQueueBindSparse& call);
    void forget(ObjectId id) { resources_.erase(id); }

    // The bytes of a buffer whose memory is alive.
    std::vector<Range> resident(ObjectId buffer, const LiveCalls& live) const;
    // Whether memory was freed while it was bound to the image, so that reading it could lose the device.
    bool dangles(ObjectId image, const LiveCalls& live) const;
    // Makes the binds again in their order, with no other work about. Freed memory is left unbound.
    void write(Prologue& out, const LiveCalls& live) const;

  private:
    // The number of a batch, and its queue.
    using Origin = std::pair<uint64_t, ObjectId>;
    template <class Bind>
    struct Kept {
        Bind bind;
        Origin origin;
    };
    // Aspect, level and layer; the offset, from z to x; and the extent.
    using BlockKey = std::tuple<uint32_t, uint32_t, uint32_t, std::array<int64_t, 3>, std::array<int64_t, 3>>;

    struct Resource {
        void add(const VkSparseMemoryBind& bind, Origin origin);
        void add(const VkSparseImageMemoryBind& bind, Origin origin);

        // By flags and offset. They do not overlap.
        std::map<std::pair<uint32_t, uint64_t>, Kept<VkSparseMemoryBind>> bytes;
        std::map<BlockKey, Kept<VkSparseImageMemoryBind>> blocks;
    };

    std::map<ObjectId, Resource> resources_;
    uint64_t batches_ = 0;
};

}  // namespace vkreplay::layer
