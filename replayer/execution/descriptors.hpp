// Descriptor pools, which get more room where this driver needs it, and update templates.
#pragma once

#include <vulkan/vulkan_core.h>

#include <map>
#include <unordered_map>
#include <vector>

#include "common/bytes/pooled_objects.hpp"
#include "format/schema/ids.hpp"
#include "replayer/execution/hooks.hpp"

namespace vkreplay::replay {

class Descriptors {
  public:
    explicit Descriptors(Replay& replay) : replay_(replay) {}
    static void add_hooks(ReplayHooks& hooks);

  private:
    using Sizes = std::map<VkDescriptorType, uint64_t>;

    struct Pool {
        VkDescriptorPoolCreateFlags flags = 0;
        // Some drivers hand out more than a pool was made for. Here, the excess comes from these.
        std::vector<VkDescriptorPool> extra;
    };

    static void add_pool_hooks(ReplayHooks& hooks);
    void allocate_sets(const args::vkAllocateDescriptorSets& call);
    VkDescriptorPool make_extra_pool(const Pool& pool, const VkDescriptorSetAllocateInfo& recorded);
    // Turns the stored writes back into the data that the replay's template expects.
    void pack(VkDescriptorUpdateTemplate recorded, const void*& data);

    Replay& replay_;
    std::unordered_map<ObjectId, Sizes> layouts_;
    std::unordered_map<ObjectId, Pool> pools_;
    // By the id of each set, the pool that it really came from.
    PooledObjects<VkDescriptorPool> sources_;
    // With offsets and strides of our own, as the program's pointed into its memory.
    std::unordered_map<ObjectId, std::vector<VkDescriptorUpdateTemplateEntry>> templates_;
};

}  // namespace vkreplay::replay
