// Gives each object its id. Handles are not wrapped, so this is a table from handle values to ids.
// Looking one up takes no lock and writes no memory.
#pragma once

#include <vulkan/vulkan_core.h>

#include <atomic>
#include <deque>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <vector>

#include "format/schema/ids.hpp"

namespace vkreplay::layer {

class ObjectIds {
  public:
    struct Key {
        // `device` is a small number: two devices may use one value for different objects.
        Key(VkObjectType type, uint64_t value, uint32_t device) : handle(value) {
            const auto number = static_cast<uint32_t>(type);
            tag = (number < 1000 ? number : number % 65521) << 16U |
                  (is_above_devices(type) ? 0 : device % dead_bit);
        }

        uint64_t handle;
        // The type in the high half, and the device in the low one.
        uint32_t tag;

        auto operator<=>(const Key&) const = default;
    };

    ObjectIds();

    // A handle that was destroyed a short while ago, or that belongs to another device, still has its id.
    ObjectId find(Key key) const {
        const uint64_t version = version_.load(std::memory_order_acquire);
        const Entry& entry = table_.load(std::memory_order_acquire)->home(key.handle);
        const bool hit = entry.handle.load(std::memory_order_acquire) == key.handle;
        const uint64_t value = entry.value.load(std::memory_order_acquire);
        if (hit && value >> 32U == key.tag && version_.load(std::memory_order_relaxed) == version)
            [[likely]] {
            return static_cast<ObjectId>(value);
        }
        return search(key);
    }

    // An object with a parent ends with it. With `existing`, the call returns an object that it may have
    // returned before, as vkGetDeviceQueue does.
    ObjectId create(Key key, std::optional<Key> parent, bool existing);
    ObjectId destroy(Key key, std::optional<Key> parent);
    void destroy_children(Key parent);
    void destroy_device(uint32_t device);

    // For an object that only the trace has.
    ObjectId take_unused();
    void for_each_live(const std::function<void(ObjectId, uint64_t handle)>& visit);

  private:
    static constexpr uint32_t dead_bit = 1U << 15U;

    struct Entry {
        std::atomic<uint64_t> handle{0};
        // The tag, then the id.
        std::atomic<uint64_t> value{0};
    };

    struct Table {
        explicit Table(size_t size) : entries(size) {}
        size_t index(uint64_t handle) const {
            return (handle * 0x9E3779B97F4A7C15U >> 32U) & (entries.size() - 1);
        }
        const Entry& home(uint64_t handle) const { return entries[index(handle)]; }
        // The entry for the key, dead or alive, or the empty one where it would go.
        Entry& place(Key key);

        std::vector<Entry> entries;
    };

    // A child that is freed stays listed until the list is next swept. Its id tells it from a later object.
    struct Family {
        uint32_t tag = 0;
        size_t freed = 0;
        std::vector<std::pair<uint64_t, ObjectId>> members;
    };

    static bool is_above_devices(VkObjectType type) {
        if (type < VK_OBJECT_TYPE_SURFACE_KHR) return type <= VK_OBJECT_TYPE_DEVICE;
        return type == VK_OBJECT_TYPE_SURFACE_KHR || type == VK_OBJECT_TYPE_DISPLAY_KHR ||
               type == VK_OBJECT_TYPE_DISPLAY_MODE_KHR || type == VK_OBJECT_TYPE_DEBUG_REPORT_CALLBACK_EXT ||
               type == VK_OBJECT_TYPE_DEBUG_UTILS_MESSENGER_EXT;
    }

    ObjectId search(Key key) const;
    bool is_alive(Key key, ObjectId id) const;
    ObjectId kill(Key key);
    void rebuild();

    // Changes before a table that readers may still hold is used again. Tables are never freed.
    alignas(64) std::atomic<uint64_t> version_{0};
    std::atomic<Table*> table_{nullptr};

    alignas(64) std::mutex mutex_;
    std::vector<std::unique_ptr<Table>> tables_;
    size_t used_ = 0;
    uint32_t last_id_ = 0;
    std::deque<Key> recently_dead_;
    std::map<Key, Family> children_;
    // A driver may return one value for equal objects. Uses get the oldest id, and a destroy the newest.
    std::map<Key, std::vector<ObjectId>> twins_;
};

}  // namespace vkreplay::layer
