// The replay's handle for each id of the trace. Its memory follows the objects that are alive.
#pragma once

#include <vulkan/vulkan_core.h>

#include <array>
#include <memory>
#include <vector>

#include "format/schema/ids.hpp"

namespace vkreplay::replay {

struct Device;

class ObjectTable {
  public:
    struct Entry {
        // Zero for an object that replay leaves out, along with every call that needs it.
        uint64_t handle = 0;
        Device* device = nullptr;
        // Unknown where there is no object.
        VkObjectType type = VK_OBJECT_TYPE_UNKNOWN;
    };

    const Entry& find(ObjectId id) const {
        static const Entry none{0, nullptr, VK_OBJECT_TYPE_UNKNOWN};
        const size_t page = static_cast<size_t>(id) / page_size;
        return page < pages_.size() && pages_[page]
                   ? pages_[page]->entries[static_cast<size_t>(id) % page_size]
                   : none;
    }

    template <class Handle>
    Handle handle(ObjectId id) const {
        return reinterpret_cast<Handle>(find(id).handle);
    }

    void add(ObjectId id, const Entry& entry) {
        if (id == ObjectId::null || id == ObjectId::unknown) return;
        const size_t index = static_cast<size_t>(id) / page_size;
        if (index >= pages_.size()) pages_.resize(index + 1);
        if (!pages_[index]) pages_[index] = std::make_unique<Page>();
        Entry& place = pages_[index]->entries[static_cast<size_t>(id) % page_size];
        pages_[index]->alive += place.type == VK_OBJECT_TYPE_UNKNOWN ? 1 : 0;
        place = entry;
    }

    void remove(ObjectId id) {
        if (find(id).type == VK_OBJECT_TYPE_UNKNOWN) return;
        std::unique_ptr<Page>& page = pages_[static_cast<size_t>(id) / page_size];
        page->entries[static_cast<size_t>(id) % page_size] = {};
        if (--page->alive == 0) page.reset();
    }

    void remove_all_of(const Device* device) {
        for (size_t id = 0; id < pages_.size() * page_size;
             id += pages_[id / page_size] ? 1 : page_size - id % page_size) {
            if (find(static_cast<ObjectId>(id)).device == device) remove(static_cast<ObjectId>(id));
        }
    }

  private:
    static constexpr size_t page_size = 256;

    struct Page {
        std::array<Entry, page_size> entries;
        size_t alive = 0;
    };

    std::vector<std::unique_ptr<Page>> pages_;
};

}  // namespace vkreplay::replay
