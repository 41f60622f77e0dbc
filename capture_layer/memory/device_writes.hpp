// Works out which host-visible memory a command buffer may write when it runs.
#pragma once

#include <map>

#include "capture_layer/memory/mapped_memory.hpp"
#include "common/vulkan/spirv.hpp"

namespace vkreplay::layer {

struct BufferRange {
    VkBuffer buffer = VK_NULL_HANDLE;
    Range range;
};

// What a command buffer names. It is resolved at each submit, since descriptors may change until then.
struct RecordedWrites {
    struct Transfer : BufferRange {
        bool exact;
    };
    struct Pushed : BufferRange {
        uint32_t set;
        uint32_t binding;
    };

    void add(VkBuffer buffer, Range range, bool exact = true) {
        transfers.push_back({{buffer, range}, exact});
    }
    void merge(const RecordedWrites& secondary);

    std::vector<Transfer> transfers;
    std::vector<VkImage> images;
    // Pipelines and shader objects.
    std::vector<uint64_t> programs;
    std::vector<std::pair<uint32_t, VkDescriptorSet>> sets;
    std::vector<Pushed> pushed;
    bool through_addresses = false;
};

// The resources, descriptors and shaders of one device. Members need the device's mutex.
class DeviceWrites {
  public:
    explicit DeviceWrites(MappedMemory& memory) : memory_(memory) {}

    // `size` is what it takes in memory.
    void add_buffer(VkBuffer handle, uint64_t size, bool addressable);
    void add_image(VkImage handle, uint64_t size, bool linear, bool rendered_to);
    // Buffers and images are told apart by `is_image`, as their handles may be equal.
    void bind(bool is_image, uint64_t handle, VkDeviceMemory memory, uint64_t offset);
    void remove(bool is_image, uint64_t handle);

    void resolve(const RecordedWrites& recorded, std::vector<MemoryWrite>& writes) const;
    // What any command buffer may write: linear attachments and storage images, and buffers that alias an
    // image.
    void add_unconditional(std::vector<MemoryWrite>& writes) const;

    std::unordered_map<VkBufferView, BufferRange> views;
    // The storage descriptors, by binding and element.
    std::unordered_map<VkDescriptorSet, std::map<std::pair<uint32_t, uint32_t>, BufferRange>> sets;
    std::unordered_map<VkDescriptorPool, std::unordered_set<VkDescriptorSet>> set_pools;
    // Only those that write anything.
    std::unordered_map<VkShaderModule, ShaderReach> modules;
    std::unordered_map<uint64_t, ShaderReach> programs;

  private:
    using Key = std::pair<bool, uint64_t>;

    struct Resource {
        uint64_t size = 0;
        bool opaque = false;
        bool addressable = false;
        bool rendered_to = false;
        std::shared_ptr<Allocation> allocation;
        Range place;
    };

    void add_write(Key key, Range range, bool exact, std::vector<MemoryWrite>& writes) const;

    MappedMemory& memory_;
    std::map<Key, Resource> resources_;
    // Of those in host-visible memory.
    std::unordered_map<const Allocation*, std::array<std::set<Key>, 2>> residents_;
    std::set<Key> addressable_;
    std::set<Key> unconditional_;
};

}  // namespace vkreplay::layer
