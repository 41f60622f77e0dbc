// Finding, copying and editing the links of a pNext chain.
#pragma once

#include "common/bytes/arena.hpp"
#include "format/schema/reflection.hpp"

namespace vkreplay {

// More than there are structs to chain to any one; a longer chain is a cycle.
inline constexpr size_t max_chain_length = 1024;

// Programs chain sTypes newer than the headers, which a load of the enum type need not survive.
inline int32_t structure_type_of(const void* link) {
    return load<int32_t>(link);
}

inline const void* next_link(const void* link) {
    return static_cast<const VkBaseInStructure*>(link)->pNext;
}

template <class T>
const T* find_link(const void* chain, VkStructureType type) {
    for (size_t i = 0; chain != nullptr && i < max_chain_length; ++i, chain = next_link(chain)) {
        if (structure_type_of(chain) == type) return static_cast<const T*>(chain);
    }
    return nullptr;
}

// For a chain that the caller owns: decoded from a trace, or returned by a query.
template <class T>
T* find_own_link(const void* chain, VkStructureType type) {
    return const_cast<T*>(find_link<T>(chain, type));
}

// Drops the links that `unwanted` accepts from the chain of `owner`, which the caller owns.
template <class Test>
void remove_links(void* owner, const Test& unwanted) {
    for (auto* link = static_cast<VkBaseOutStructure*>(owner); link->pNext != nullptr;) {
        if (unwanted(structure_type_of(link->pNext))) {
            link->pNext = link->pNext->pNext;
        } else {
            link = link->pNext;
        }
    }
}

inline void remove_link(void* owner, VkStructureType type) {
    remove_links(owner, [type](int32_t other) { return other == type; });
}

inline void prepend_link(void* owner, void* link) {
    auto* head = static_cast<VkBaseOutStructure*>(owner);
    static_cast<VkBaseOutStructure*>(link)->pNext = head->pNext;
    head->pNext = static_cast<VkBaseOutStructure*>(link);
}

// Copies a program's chain up to the link of this type, and returns that copy for editing.
// Returns null if there is no such link, or a struct of unknown size comes before it.
template <class T>
T* make_link_editable(const void*& chain, VkStructureType type, Arena& arena) {
    if (find_link<T>(chain, type) == nullptr) return nullptr;
    for (const void** place = &chain;;) {
        const Type* known = find_struct(structure_type_of(*place));
        if (known == nullptr) return nullptr;
        void* copy = arena.copy(static_cast<const uint8_t*>(*place), known->size);
        *place = copy;
        if (known->structure_type == type) return static_cast<T*>(copy);
        place =
            reinterpret_cast<const void**>(static_cast<uint8_t*>(copy) + offsetof(VkBaseInStructure, pNext));
    }
}

}  // namespace vkreplay
