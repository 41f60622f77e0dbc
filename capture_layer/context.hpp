// What the layer keeps for each instance and device, and how a dispatchable handle leads to it.
#pragma once

#include "capture_layer/command_buffers.hpp"
#include "capture_layer/flights.hpp"
#include "capture_layer/memory/device_writes.hpp"
#include "format/codec/normalize/object_facts.hpp"
#include "format/codec/row_plan.hpp"

namespace vkreplay::layer {

inline constexpr std::string_view layer_name = "VK_LAYER_VKREPLAY_capture";

struct DeviceFrames;

struct Instance {
    Session& session;
    VkInstance handle;
    PFN_vkGetInstanceProcAddr next_address;
    ApiLevel api;
    Dispatch vk;
    // The device commands of instance extensions, which the loader finds through the instance.
    Dispatch for_devices;
};

struct Device {
    // All that most vkCmd* calls need, side by side.
    struct Shortcut {
        // Null for a command that takes the long way.
        std::atomic<const RowPlan*> plan{nullptr};
        PFN_vkVoidFunction function = nullptr;
        void (*invoke)(PFN_vkVoidFunction, void*) = nullptr;
    };

    Device(Instance& owner, VkDevice device, PFN_vkGetDeviceProcAddr address, const ApiLevel& api);

    std::optional<PoolShape> shape_of(VkQueryPool pool);
    // Makes a vkCmd* command run its hooks from now on.
    void watch(Cmd command);

    Session& session;
    Instance& instance;
    // Tells its handles from other devices'. Never zero.
    const uint32_t number;
    PFN_vkGetDeviceProcAddr next_address;
    const Dispatch vk;
    std::array<std::atomic<bool>, command_limit> hooked{};
    // By spelling.
    std::array<Shortcut, command_limit> shortcuts;
    DeviceAccess access;
    std::vector<VkQueueFlags> family_flags;
    bool is_swiftshader = false;
    // The layer has enabled bufferDeviceAddressCaptureReplay.
    bool keeps_addresses = false;

    ObjectFacts facts;
    Tap tap{access};
    CommandBuffers command_buffers;

    // Guards the rest. It is never held across a driver call that can block.
    alignas(64) std::mutex mutex;
    std::unordered_map<VkQueryPool, PoolShape> pools;
    MappedMemory memory;
    DeviceWrites writes{memory};
    Flights flights{*this};
    // Null unless contents are stored: see contents/frames.cpp.
    std::shared_ptr<DeviceFrames> frames;
};

// Finds a context by the loader's dispatch pointer, which all handles of an instance or a device share.
// Lookups take no lock. Nodes are reused and never freed.
template <class Context>
class Contexts {
  public:
    static Context* find(const void* handle) {
        const auto key = load<const void*>(handle);
        for (const Node* node = first.load(std::memory_order_acquire); node != nullptr; node = node->next) {
            if (node->key.load(std::memory_order_acquire) == key)
                return node->context.load(std::memory_order_relaxed);
        }
        return nullptr;
    }

    static void add(const void* handle, Context* context) {
        Node* node = first.load(std::memory_order_acquire);
        for (Context* none = nullptr;
             node != nullptr && !node->context.compare_exchange_strong(none, context); none = nullptr) {
            node = node->next;
        }
        if (node == nullptr) {
            node = new Node{nullptr, context, first.load()};
            while (!first.compare_exchange_weak(node->next, node)) {
            }
        }
        node->key.store(load<const void*>(handle), std::memory_order_release);
    }

    // Before the driver frees the handle, whose dispatch pointer another thread may get at once.
    static void remove(const Context* context) {
        for (Node* node = first.load(std::memory_order_acquire); node != nullptr; node = node->next) {
            if (node->context != context) continue;
            node->key = nullptr;
            node->context = nullptr;
        }
    }

    template <class Visit>
    static void for_each(const Visit& visit) {
        for (const Node* node = first.load(std::memory_order_acquire); node != nullptr; node = node->next) {
            if (Context* context = node->context) visit(*context);
        }
    }

  private:
    struct Node {
        std::atomic<const void*> key;
        std::atomic<Context*> context;
        Node* next;
    };

    static inline std::atomic<Node*> first{nullptr};
};

}  // namespace vkreplay::layer
