#include "analysis/slice/descriptor_uses.hpp"

#include <algorithm>

namespace vkreplay::slice {

namespace {

constexpr size_t largest_small_set = 64;
// Beyond this the cache starts afresh, which is how it gets rid of sets that are gone.
constexpr size_t most_small_sets = 1 << 15;

Range keys_of(uint32_t binding) {
    return Range::sized(descriptor_key(binding, 0), uint64_t{1} << 32U);
}

// Calls `visit(Range)` with the keys of each binding of a set that shaders reach.
template <class Visit>
void for_each_reached(const ShaderReach& reach, uint32_t number, const Visit& visit) {
    if (reach.all_bindings) return visit(Range{0, UINT64_MAX});
    for (auto next = reach.bindings.lower_bound({number, 0});
         next != reach.bindings.end() && next->first == number; ++next)
        visit(keys_of(next->second));
}

template <class Visit>
void for_each_reached_descriptor(const DescriptorSetInfo& set, const ShaderReach& reach, uint32_t number,
                                 const Visit& visit) {
    for_each_reached(reach, number, [&](Range keys) {
        for (auto next = set.descriptors.lower_bound(keys.begin);
             next != set.descriptors.end() && next->first < keys.end; ++next) {
            if (next->second.access) visit(next->first, next->second);
        }
    });
}

}  // namespace

void DescriptorUses::link_copies(const args::vkUpdateDescriptorSets& call) {
    for (const VkCopyDescriptorSet& copy : items(call.pDescriptorCopies, call.descriptorCopyCount)) {
        const DescriptorSetInfo* source = context_.objects().descriptor_sets.find(id_of(copy.srcSet));
        if (source == nullptr) continue;
        source->for_each_in(copy.srcBinding, copy.srcArrayElement, copy.descriptorCount,
                            [&](uint32_t, const Descriptor& held) {
                                context_.link(Edge::validity, context_.node_of(held.written_by));
                            });
    }
}

void DescriptorUses::updated() {
    if (large_sets_.empty()) return;
    for (const auto& [set, key] : context_.objects().updated_descriptors) {
        if (const auto large = large_sets_.find(set); large != large_sets_.end())
            large->second.outdated.push_back(key);
    }
}

const DescriptorSetInfo* DescriptorUses::set_of(const BoundSet& bound) const {
    return bound.set != ObjectId::null ? context_.objects().descriptor_sets.find(bound.set) : &bound.pushed;
}

void DescriptorUses::collect_needs(const Descriptor& descriptor, Dependencies& dependencies) {
    dependencies.push_back({Edge::validity, context_.node_of(descriptor.written_by)});
    if (descriptor.access) contents_.collect_needs(*descriptor.access, dependencies);
}

void DescriptorUses::collect_small(const DescriptorSetInfo& set, const ShaderReach& reads, uint32_t number,
                                   Dependencies& dependencies) {
    context_.graph.spend(set.descriptors.size() / 4);
    for (const auto& [key, descriptor] : set.descriptors) collect_needs(descriptor, dependencies);
    for_each_reached_descriptor(set, reads, number, [&](DescriptorKey, const Descriptor& descriptor) {
        if (descriptor.dynamic_range == 0) contents_.collect_values(*descriptor.access, dependencies);
    });
}

Dependency DescriptorUses::small_set(const DescriptorSetInfo& set,
                                     const std::shared_ptr<const ShaderAccesses>& shaders, uint32_t number,
                                     ObjectId id) {
    if (small_sets_.size() == most_small_sets) small_sets_.clear();
    SmallSet& cached = small_sets_[{shaders.get(), id, number}];
    if (cached.contents_changes == contents_.changes() && cached.set_changed == set.changed)
        return cached.all;
    scratch_.clear();
    collect_small(set, shaders->reads, number, scratch_);
    cached.shaders = shaders;
    cached.contents_changes = contents_.changes();
    cached.set_changed = set.changed;
    return cached.all = context_.graph.group(scratch_, cached.group);
}

void DescriptorUses::refresh(LargeSet& large, DescriptorPlace place, const Descriptor& descriptor) {
    const auto earlier = large.groups.find(place.second);
    auto groups = earlier != large.groups.end() ? earlier->second : std::pair(no_node, no_node);
    const auto put = [&](History& history, Node& group) {
        const Range key = Range::sized(place.second, 1);
        const Node node = context_.graph.group(scratch_, group).node;
        Node held = no_node;
        history.for_each(key, [&](Range, Node writer) { held = writer; });
        if (node != held) history.replace(key, node);
    };
    scratch_.clear();
    collect_needs(descriptor, scratch_);
    put(large.needs, groups.first);
    scratch_.clear();
    if (descriptor.access) {
        contents_.collect_values(*descriptor.access, scratch_);
        contents_.watch(*descriptor.access, place);
    }
    put(large.values, groups.second);
    if (groups != std::pair(no_node, no_node)) large.groups[place.second] = groups;
}

DescriptorUses::LargeSet& DescriptorUses::large_set(ObjectId id, const DescriptorSetInfo& set) {
    if (large_sets_.size() >= sweep_at_) {
        std::erase_if(large_sets_, [&](const auto& entry) {
            return context_.objects().descriptor_sets.find(entry.first) == nullptr;
        });
        sweep_at_ = 2 * large_sets_.size() + 16;
    }
    for (const auto& [changed, key] : contents_.take_changed()) {
        if (const auto found = large_sets_.find(changed); found != large_sets_.end())
            found->second.outdated.push_back(key);
    }
    const auto [place, added] = large_sets_.try_emplace(id);
    LargeSet& large = place->second;
    std::vector<DescriptorKey> outdated = std::exchange(large.outdated, {});
    if (added) {
        for (const auto& [key, descriptor] : set.descriptors) outdated.push_back(key);
    }
    std::sort(outdated.begin(), outdated.end());
    outdated.erase(std::unique(outdated.begin(), outdated.end()), outdated.end());
    for (const DescriptorKey key : outdated) {
        if (const auto found = set.descriptors.find(key); found != set.descriptors.end())
            refresh(large, {id, key}, found->second);
    }
    return large;
}

void DescriptorUses::read(Node reader, const std::shared_ptr<const ShaderAccesses>& shaders, uint32_t number,
                          const BoundSet& bound) {
    const DescriptorSetInfo* set = set_of(bound);
    if (set == nullptr) return;
    Graph& graph = context_.graph;
    if (bound.set == ObjectId::null) {
        scratch_.clear();
        collect_small(*set, shaders->reads, number, scratch_);
    } else if (set->descriptors.size() > largest_small_set) {
        // Dynamic offsets are passed over here, so such a buffer is read to its end.
        LargeSet& large = large_set(bound.set, *set);
        scratch_.clear();
        large.needs.collect(graph, {0, UINT64_MAX}, scratch_);
        for_each_reached(shaders->reads, number,
                         [&](Range keys) { large.values.collect(graph, keys, scratch_); });
        return graph.link(reader, scratch_);
    } else {
        const Dependency all = small_set(*set, shaders, number, bound.set);
        scratch_ = {all};
        if (set->layout && set->layout->dynamic_count == 0) return graph.link(reader, scratch_);
    }
    for_each_reached_descriptor(
        *set, shaders->reads, number, [&](DescriptorKey key, const Descriptor& descriptor) {
            if (descriptor.dynamic_range != 0)
                contents_.collect_values(*set->access_at(key, descriptor, bound.dynamic_offsets), scratch_);
        });
    graph.link(reader, scratch_);
}

void DescriptorUses::write(Node writer, const ShaderAccesses& shaders, uint32_t number,
                           const BoundSet& bound) {
    const DescriptorSetInfo* set = shaders.writes.any() ? set_of(bound) : nullptr;
    if (set == nullptr) return;
    for_each_reached_descriptor(
        *set, shaders.writes, number, [&](DescriptorKey key, const Descriptor& descriptor) {
            context_.graph.spend(1);
            contents_.write(writer, *set->access_at(key, descriptor, bound.dynamic_offsets));
        });
}

}  // namespace vkreplay::slice
