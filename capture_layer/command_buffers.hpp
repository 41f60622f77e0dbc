// What the layer keeps for each command buffer and command pool.
#pragma once

#include <shared_mutex>

#include "capture_layer/flights.hpp"
#include "capture_layer/session.hpp"
#include "common/results/tap.hpp"

namespace vkreplay::layer {

struct Device;

struct alignas(64) CommandPool {
    // The id of the thread that is in a call on it, plus one.
    std::atomic<ThreadId> user{0};
    std::unordered_set<CommandBuffer*> buffers;
};

// Notes in the trace when two threads are in one pool at once, which Vulkan forbids.
class PoolUse {
  public:
    PoolUse(CommandPool& pool, Thread& thread) : pool_(pool) {
        const ThreadId other = pool.user.load(std::memory_order_relaxed);
        pool.user.store(thread.id + 1, std::memory_order_relaxed);
        if (other != 0 && other != thread.id + 1) [[unlikely]] {
            note_contention(thread, other - 1);
        }
    }
    PoolUse(const PoolUse&) = delete;
    PoolUse& operator=(const PoolUse&) = delete;
    ~PoolUse() { pool_.user.store(0, std::memory_order_relaxed); }

  private:
    static void note_contention(Thread& thread, ThreadId other) noexcept;

    CommandPool& pool_;
};

// Reused and never freed, so that a thread may keep a pointer to one and check its handle.
struct alignas(64) CommandBuffer {
    void reset();

    std::atomic<VkCommandBuffer> handle{VK_NULL_HANDLE};
    // The last one that recorded to it.
    std::atomic<const Thread*> thread{nullptr};
    Device* device = nullptr;
    CommandPool* pool = nullptr;
    ObjectId id = ObjectId::null;
    // Most of this recording's commands are not stored: see range/skimming.hpp.
    bool skimmed = false;

    Tap::Recording tap;
    RecordedWrites writes;
    std::vector<EventStep> event_steps;
};

// Those of one device. Safe to use from any thread.
class CommandBuffers {
  public:
    ~CommandBuffers();

    // Null for a handle that is not alive.
    CommandBuffer* find(VkCommandBuffer handle) const;
    CommandPool* find(VkCommandPool handle) const;

    void add(Device& device, VkCommandPool pool, VkCommandBuffer handle, ObjectId id);
    void remove(VkCommandBuffer handle);
    void remove(VkCommandPool handle);
    void reset(VkCommandPool handle);

  private:
    void retire(CommandBuffer* buffer);

    mutable std::shared_mutex mutex_;
    std::unordered_map<VkCommandBuffer, CommandBuffer*> buffers_;
    std::unordered_map<VkCommandPool, std::unique_ptr<CommandPool>> pools_;
};

}  // namespace vkreplay::layer
