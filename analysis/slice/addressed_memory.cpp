#include "analysis/slice/addressed_memory.hpp"

#include <algorithm>
#include <utility>

#include "format/schema/errors.hpp"

namespace vkreplay::slice {

namespace {

// The room that each allocation has in the mirror, which is more than any device allows one.
constexpr uint64_t allocation_room = uint64_t{1} << 40U;

Range place_of(ObjectId buffer) {
    return Range::sized(static_cast<uint32_t>(buffer), 1);
}

}  // namespace

void AddressedMemory::mirror(const Memory& memory, Range range, Node node) {
    contents_.replace(Range::sized(memory.base, allocation_room).part(range), node);
}

void AddressedMemory::add(ObjectId id, const BufferInfo& buffer, uint64_t address, Node asked,
                          History& contents) {
    const Range addresses = Range::sized(address, buffer.size);
    addresses_.replace(addresses, asked);
    address_bounds_ = {std::min(address_bounds_.begin, addresses.begin),
                       std::max(address_bounds_.end, addresses.end)};
    holders_.for_each(addresses, [&](Range, Node alias) {
        ambiguous_ = ambiguous_ || memory_of_[alias] != buffer.binding.memory;
        // Only that one may have the usage which a command needs of the address.
        translations_.for_each(Range::sized(alias, 1),
                               [&](Range, Node earlier) { graph_.link(asked, Edge::validity, earlier); });
    });
    holders_.replace(addresses, static_cast<Node>(id));
    memory_of_[static_cast<Node>(id)] = buffer.binding.memory;
    translations_.replace(place_of(id), asked);
    const auto [place, added] = memories_.try_emplace(buffer.binding.memory);
    Memory& memory = place->second;
    if (added) {
        if (next_base_ > UINT64_MAX - 2 * allocation_room)
            throw BadTrace("the trace takes addresses in more than 16 million allocations");
        memory.base = std::exchange(next_base_, next_base_ + allocation_room);
    }
    const Range bytes = buffer.bytes();
    memory.aliased = memory.aliased || memory.addressed.overlaps(bytes);
    memory.addressed.for_each_gap(bytes, [&](Range gap) {
        // No pointer has reached these bytes so far.
        if (std::exchange(memory.overwritten_after, stores_) != stores_) memory.overwritten = {};
        memory.overwritten.add(gap);
        contents.for_each(gap, [&](Range part, Node writer) {
            graph_.spend(1);
            mirror(memory, part, writer);
        });
    });
    memory.addressed.add(bytes);
}

void AddressedMemory::remove(ObjectId id, const BufferInfo& buffer, Node destruction) {
    // Or replay would take the address for this buffer's when another has it.
    translations_.for_each(place_of(id),
                           [&](Range, Node asked) { graph_.link(asked, Edge::must_follow, destruction); });
    translations_.replace(place_of(id), no_node);
    std::vector<Range> held;
    holders_.for_each(Range::sized(buffer.address, buffer.size), [&](Range part, Node holder) {
        graph_.spend(1);
        if (holder == static_cast<Node>(id)) held.push_back(part);
    });
    for (const Range part : held) holders_.replace(part, no_node);
    memory_of_.erase(static_cast<Node>(id));
    const auto found = memories_.find(buffer.binding.memory);
    // What was stored through pointers stays in the memory, where another buffer may find it.
    if (found == memories_.end() || found->second.aliased || stores_ != no_node) return;
    found->second.addressed.remove(buffer.bytes());
    mirror(found->second, buffer.bytes(), no_node);
}

void AddressedMemory::free(ObjectId memory) {
    if (const auto freed = memories_.extract(memory)) mirror(freed.mapped(), {0, allocation_room}, no_node);
}

void AddressedMemory::written(ObjectId id, Range range, Node node, bool overwritten) {
    Memory& memory = memories_.at(id);
    memory.addressed.for_each_in(range, [&](Range part) {
        graph_.spend(1);
        mirror(memory, part, node);
    });
    if (!overwritten || stores_ == no_node) return;
    if (std::exchange(memory.overwritten_after, stores_) != stores_) memory.overwritten = {};
    memory.overwritten.add(range);
}

void AddressedMemory::collect_stores(ObjectId id, Range range, Dependencies& dependencies) {
    if (stores_ == no_node) return;
    const Memory& memory = memories_.at(id);
    bool reached = false;
    if (memory.overwritten_after == stores_) {
        memory.overwritten.for_each_gap(range, [&](Range gap) {
            graph_.spend(1);
            reached = reached || memory.addressed.overlaps(gap);
        });
    } else {
        reached = memory.addressed.overlaps(range);
    }
    if (reached) dependencies.push_back({Edge::value, stores_});
}

ObjectId AddressedMemory::buffer_at(uint64_t address, Node user) {
    ObjectId id = ObjectId::null;
    if (ambiguous_) return id;
    holders_.for_each(Range::sized(address, 1),
                      [&](Range, Node holder) { id = static_cast<ObjectId>(holder); });
    translations_.for_each(place_of(id),
                           [&](Range, Node asked) { graph_.link(user, Edge::validity, asked); });
    return id;
}

void AddressedMemory::collect_translations(Dependencies& dependencies) {
    translations_.collect(graph_, {0, UINT64_MAX}, dependencies);
}

void AddressedMemory::collect_contents(Dependencies& dependencies) {
    contents_.collect(graph_, {0, UINT64_MAX}, dependencies);
    dependencies.push_back({Edge::value, stores_});
}

void AddressedMemory::link_pointers(Node write, uint64_t offset, Bytes bytes) {
    constexpr size_t alignment = 4;
    if (address_bounds_.empty()) return;
    Dependencies askers;
    for (size_t at = (alignment - offset % alignment) % alignment; at + sizeof(uint64_t) <= bytes.size();
         at += alignment) {
        const auto word = load<uint64_t>(&bytes[at]);
        if (word < address_bounds_.begin || word >= address_bounds_.end) continue;
        addresses_.collect(graph_, Range::sized(word, 1), askers);
    }
    Node group = no_node;
    graph_.link(write, {graph_.group(askers, group)});
}

Node AddressedMemory::store(Node writer) {
    const Node all = graph_.add(Kind::support);
    graph_.link(all, Edge::value, stores_);
    graph_.link(all, Edge::value, writer);
    return stores_ = all;
}

}  // namespace vkreplay::slice
