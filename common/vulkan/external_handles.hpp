// What capture, the model and replay agree on about memory, semaphores and fences that are shared through
// file descriptors.
//
// A trace holds no descriptor. The layer numbers the program's exports from 1, and stores that number as the
// `fd` of the export and of each import of the same file, whichever descriptor the program had for it then.
#pragma once

#include <vulkan/vulkan_core.h>

#include <optional>
#include <unordered_map>

#include "format/schema/chain.hpp"

namespace vkreplay {

// The `fd` of an import of something that the program did not export.
inline constexpr int outside_fd = 0;
// As in Vulkan: stands for a sync file that is signalled already.
inline constexpr int signalled_fd = -1;

// Null if the allocation imports nothing.
inline const VkImportMemoryFdInfoKHR* find_memory_import(const VkMemoryAllocateInfo& info) {
    const auto* import =
        find_link<VkImportMemoryFdInfoKHR>(info.pNext, VK_STRUCTURE_TYPE_IMPORT_MEMORY_FD_INFO_KHR);
    return import != nullptr && load<uint32_t>(&import->handleType) != 0 ? import : nullptr;
}

inline bool is_exportable(const VkSemaphoreCreateInfo& info) {
    const auto* exported =
        find_link<VkExportSemaphoreCreateInfo>(info.pNext, VK_STRUCTURE_TYPE_EXPORT_SEMAPHORE_CREATE_INFO);
    return exported != nullptr && exported->handleTypes != 0;
}

// A sync file is a copy of one signal. An opaque descriptor refers to the payload itself.
inline bool is_sync_file(const VkExternalSemaphoreHandleTypeFlagBits& type) {
    return load<uint32_t>(&type) == VK_EXTERNAL_SEMAPHORE_HANDLE_TYPE_SYNC_FD_BIT;
}
inline bool is_sync_file(const VkExternalFenceHandleTypeFlagBits& type) {
    return load<uint32_t>(&type) == VK_EXTERNAL_FENCE_HANDLE_TYPE_SYNC_FD_BIT;
}

// Which payload, in Vulkan's word for the state behind the handle, each semaphore or fence has. An import
// replaces it: for good, or until the semaphore's next wait or the fence's next reset.
template <class Object, class Payload>
class PayloadTable {
  public:
    bool empty() const { return bindings_.empty(); }

    // Null for an object that has never been given one, or has its own again.
    const Payload* find(Object object) const {
        const auto found = bindings_.find(object);
        if (found == bindings_.end()) return nullptr;
        return found->second.temporary ? &*found->second.temporary : &*found->second.permanent;
    }

    void assign(Object object, Payload payload, bool temporary) {
        Binding& binding = bindings_[object];
        binding.temporary.reset();
        (temporary ? binding.temporary : binding.permanent) = std::move(payload);
    }

    // Ends a temporary import.
    void restore(Object object) {
        const auto found = bindings_.find(object);
        if (found == bindings_.end()) return;
        found->second.temporary.reset();
        if (!found->second.permanent) bindings_.erase(found);
    }

    void erase(Object object) { bindings_.erase(object); }

  private:
    // It has at least one of the two.
    struct Binding {
        std::optional<Payload> permanent;
        std::optional<Payload> temporary;
    };

    std::unordered_map<Object, Binding> bindings_;
};

}  // namespace vkreplay
