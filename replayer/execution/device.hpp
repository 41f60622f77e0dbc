// One logical device of the replay, made to stand in for one of the trace's.
#pragma once

#include "common/results/tap.hpp"
#include "replayer/execution/acceleration_structures.hpp"
#include "replayer/execution/addresses.hpp"
#include "replayer/execution/binding_tables.hpp"
#include "replayer/execution/descriptor_bytes.hpp"
#include "replayer/execution/generated_commands.hpp"
#include "replayer/execution/memory.hpp"
#include "replayer/planning/support.hpp"

namespace vkreplay::replay {

// Apart from Device, so that it is destroyed after everything that belongs to it.
struct DeviceHandle {
    DeviceHandle() = default;
    DeviceHandle(const DeviceHandle&) = delete;
    DeviceHandle& operator=(const DeviceHandle&) = delete;
    ~DeviceHandle();

    VkDevice handle = VK_NULL_HANDLE;
    Dispatch vk;
    FeatureSet features;
    bool has_precise_occlusion = false;
    std::vector<VkFence> idle_fences;
};

struct Device : DeviceHandle {
    struct Queue {
        VkQueue handle = VK_NULL_HANDLE;
        uint32_t family = 0;
    };

    // `recorded` has the trace's own values. Throws VulkanError.
    Device(const Driver& driver, const Support& support, const Survey& survey,
           const DeviceDescription& described, const VkDeviceCreateInfo& recorded, bool probing,
           const Addresses::Context& context);

    // Special values, such as VK_QUEUE_FAMILY_IGNORED, stay as they are.
    uint32_t family_for(uint32_t recorded) const;
    Queue queue_for(uint32_t recorded_family, uint32_t index) const;
    bool binds_sparsely(Queue queue) const;
    VkFence take_fence();
    // Waits for a fence from take_fence(), and takes it back.
    void wait(VkFence fence);

    const DeviceDescription& description;
    std::vector<uint32_t> families;
    // Two of the trace's families are one here.
    bool families_merged = false;
    // By family.
    std::map<uint32_t, std::vector<VkQueue>> queues;
    // For the sparse binds of a queue that cannot make them here.
    Queue sparse_queue;
    DeviceAccess access;
    Tap tap{access};
    Memory memory;
    Addresses addresses;
    DescriptorBytes descriptors;
    AccelerationStructures structures;
    BindingTables tables{*this};
    GeneratedCommands generated;
    std::map<ObjectId, std::vector<Placement>> session_memory;

  private:
    Memory::Options create(const Driver& driver, const Support& support, const Survey& survey,
                           const DeviceDescription& described, const VkDeviceCreateInfo& recorded,
                           bool probing, const Addresses::Context& context);
};

}  // namespace vkreplay::replay
