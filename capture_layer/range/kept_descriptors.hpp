// What each descriptor of each live set holds, in full, so that it can be written again.
#pragma once

#include <map>
#include <unordered_map>

#include "analysis/model/descriptors.hpp"
#include "capture_layer/range/live_calls.hpp"

namespace vkreplay::layer {

class KeptDescriptors {
  public:
    static const Handlers<KeptDescriptors>& handlers();

    void forget(ObjectId id);
    // Leaves out the descriptors of destroyed objects, which no valid work reads.
    void write(Prologue& out, const LiveCalls& live) const;

  private:
    // The number of descriptors in each binding.
    using Layout = std::map<uint32_t, uint32_t>;

    // In an inline uniform block, one word, which is in `offset`.
    struct Value {
        VkDescriptorType type;
        // A view, a buffer or an acceleration structure.
        ObjectId object = ObjectId::null;
        ObjectId sampler = ObjectId::null;
        VkImageLayout layout = VK_IMAGE_LAYOUT_UNDEFINED;
        uint64_t offset = 0;
        uint64_t range = 0;
    };

    struct Set {
        // An update runs on into the following bindings. False if it has run past the last.
        bool locate(uint32_t& binding, uint32_t& element) const;

        std::shared_ptr<const Layout> layout;
        std::map<DescriptorKey, Value> values;
    };

    static Value value_of(const VkWriteDescriptorSet& write, uint32_t index);
    static VkWriteDescriptorSet write_of(ObjectId set, DescriptorKey key, const Value& value, Arena& arena);
    void update(VkDescriptorSet handle, const VkWriteDescriptorSet& write);
    void copy(const VkCopyDescriptorSet& copy);

    std::unordered_map<ObjectId, std::shared_ptr<const Layout>> layouts_;
    std::unordered_map<ObjectId, Set> sets_;
};

}  // namespace vkreplay::layer
