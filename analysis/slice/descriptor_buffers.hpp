// What shaders read and write through the descriptors of VK_EXT_descriptor_buffer.
//
// Such a descriptor is bytes that vkGetDescriptorEXT returned and the program put into a buffer. The host's
// writes to those buffers are mirrored here, so the bytes that a draw finds at a binding lead back to the
// calls that returned them, and so to a buffer or an image. Where they do not, as after a copy on the device
// or in a very large array of resources, the trace is untraceable from there on.
#pragma once

#include <array>
#include <map>
#include <memory>
#include <unordered_map>
#include <vector>

#include "analysis/slice/contents.hpp"
#include "common/bytes/sparse_bytes.hpp"

namespace vkreplay::slice {

// Where a set lies in a descriptor buffer.
struct DescribedSet {
    // Null if the trace does not tell.
    ObjectId buffer = ObjectId::null;
    uint64_t offset = 0;
    std::shared_ptr<const SetLayoutInfo> layout;
    CallIndex bound_by = no_call;
};
// By number.
using DescribedSets = std::map<uint32_t, DescribedSet>;

// The descriptor buffers of an open command buffer.
class BoundDescriptorBuffers {
  public:
    // False if the current call binds neither such buffers nor sets in them.
    bool apply(const Context& context, Contents& contents);
    // Null if there are none. It never changes.
    const std::shared_ptr<const DescribedSets>& sets(BindPoint point) const {
        return sets_[static_cast<size_t>(point)];
    }

  private:
    template <class Info>
    void bind_sets(const Context& context, BindPoint point, const Info& info);

    // Where each starts.
    std::vector<std::optional<ResourceAccess>> buffers_;
    std::array<std::shared_ptr<const DescribedSets>, static_cast<size_t>(BindPoint::count)> sets_;
};

class DescriptorBuffers {
  public:
    DescriptorBuffers(const Context& context, Contents& contents);

    // Comes before the model hears of the call.
    void apply(const Call& call) { handlers_.run(call.command, *this, call.arguments()); }
    // Links `reader` to the descriptors that its shaders use and to what they read through those. Returns
    // what they may write.
    std::vector<ResourceAccess> read(Node reader, const ShaderAccesses& shaders, const DescribedSets& sets);

  private:
    // What a descriptor was made from, and the first call that did so.
    struct Source {
        std::optional<ResourceAccess> access;
        ObjectId sampler = ObjectId::null;
        Node call = no_node;
    };
    // Of all descriptors with the same bytes.
    struct Known {
        // Replay finds the bytes in a host write only if it has had them from some call before.
        Node first = no_node;
        std::vector<Source> sources;
        bool followed = true;
    };
    // The calls that gave the places in a set, by which replay refuses a device that has others.
    struct Places {
        Node size = no_node;
        std::map<uint32_t, std::pair<uint64_t, Node>> offsets;
    };
    struct Mirror {
        IntervalSet described, pages;
        SparseBytes bytes;
    };
    // How shaders use one binding.
    struct Use {
        ObjectId buffer;
        uint64_t offset;
        const SetLayoutInfo::Binding& binding;
        uint8_t mode;
    };

    void add(const args::vkGetDescriptorEXT& call);
    std::optional<Source> source_of(const VkDescriptorGetInfoEXT& info);
    bool is_alive(const Source& source) const;
    void destroy(ObjectId object);
    void bind(VkBuffer buffer, VkDeviceMemory memory, uint64_t offset);
    Places* places_of(VkDescriptorSetLayout layout);
    // These are false where the descriptors cannot be told.
    bool collect_set(const ShaderAccesses& shaders, uint32_t number, const DescribedSet& set);
    bool collect_binding(const Use& use);
    bool collect_descriptor(const Known& known, uint8_t mode);

    const Context& context_;
    Contents& contents_;
    Handlers<DescriptorBuffers> handlers_;
    // By checksum.
    std::unordered_map<uint64_t, Known> known_;
    // By VkDescriptorType. Zero for one that has several.
    std::map<int32_t, uint64_t> sizes_;
    // Depends on every call that has returned a sampler's descriptor.
    Node samplers_ = no_node;
    // By live image view and sampler: the calls of its Sources.
    std::unordered_map<ObjectId, std::vector<Node>> describers_;
    std::map<std::shared_ptr<const SetLayoutInfo>, Places> places_;
    std::unordered_map<ObjectId, Mirror> mirrors_;
    // By buffer and offset: the node that last stood for reading the set there.
    std::map<std::pair<ObjectId, uint64_t>, Node> groups_;
    Dependencies needed_;
    std::vector<ResourceAccess> written_;
    std::vector<uint8_t> bytes_;
};

}  // namespace vkreplay::slice
