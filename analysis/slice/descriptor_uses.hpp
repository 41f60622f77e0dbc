// What shaders read and write through the descriptor sets that are bound when they run.
//
// A draw is valid only with the updates that filled its sets, and the transitions that gave their images the
// right layouts. Its values depend on the bindings that its SPIR-V reads, and it changes those that its
// SPIR-V stores to. A small set is gone through at each use, unless nothing has changed since the last. A
// large one would make that quadratic, so it has Histories by descriptor, in which only what changed is
// brought up to date.
#pragma once

#include <map>
#include <memory>
#include <unordered_map>
#include <vector>

#include "analysis/slice/contents.hpp"

namespace vkreplay::slice {

class DescriptorUses {
  public:
    DescriptorUses(const Context& context, Contents& contents) : context_(context), contents_(contents) {}

    // For vkUpdateDescriptorSets, before the model hears of it: a copy needs the updates of its source.
    void link_copies(const args::vkUpdateDescriptorSets& call);
    // After the model has applied any update of descriptor sets.
    void updated();

    // For the set that is bound to `number`.
    void read(Node reader, const std::shared_ptr<const ShaderAccesses>& shaders, uint32_t number,
              const BoundSet& bound);
    void write(Node writer, const ShaderAccesses& shaders, uint32_t number, const BoundSet& bound);

  private:
    // How one pipeline last read one small set, but for its dynamic buffers.
    struct SmallSet {
        // Held so that no other shaders can get this address.
        std::shared_ptr<const ShaderAccesses> shaders;
        uint64_t contents_changes = 0;
        CallIndex set_changed = no_call;
        Dependency all;
        Node group = no_node;
    };
    struct SmallSetKey {
        const ShaderAccesses* shaders;
        ObjectId set;
        uint32_t number;
        bool operator==(const SmallSetKey&) const = default;
    };
    struct HashSmallSetKey {
        size_t operator()(const SmallSetKey& key) const {
            return std::hash<const void*>()(key.shaders) + static_cast<size_t>(key.set) * 67 + key.number;
        }
    };

    struct LargeSet {
        // By DescriptorKey.
        History needs{Edge::validity};
        History values{Edge::value};
        // The nodes that were last made for the needs and the values of a descriptor with several.
        std::unordered_map<DescriptorKey, std::pair<Node, Node>> groups;
        std::vector<DescriptorKey> outdated;
    };

    const DescriptorSetInfo* set_of(const BoundSet& bound) const;
    void collect_needs(const Descriptor& descriptor, Dependencies& dependencies);
    Dependency small_set(const DescriptorSetInfo& set, const std::shared_ptr<const ShaderAccesses>& shaders,
                         uint32_t number, ObjectId id);
    void collect_small(const DescriptorSetInfo& set, const ShaderReach& reads, uint32_t number,
                       Dependencies& dependencies);
    LargeSet& large_set(ObjectId id, const DescriptorSetInfo& set);
    void refresh(LargeSet& large, DescriptorPlace place, const Descriptor& descriptor);

    const Context& context_;
    Contents& contents_;
    std::unordered_map<SmallSetKey, SmallSet, HashSmallSetKey> small_sets_;
    std::unordered_map<ObjectId, LargeSet> large_sets_;
    size_t sweep_at_ = 0;
    Dependencies scratch_;
};

}  // namespace vkreplay::slice
