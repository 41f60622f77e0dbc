// Works out which host-visible memory a command buffer may write when it runs. The program is shown the
// device's bytes only there, so every doubt is settled towards yes.
#pragma once

#include <array>
#include <map>
#include <set>
#include <unordered_map>
#include <unordered_set>

#include "capture_layer/memory/mapped_memory.hpp"
#include "common/bytes/pooled_objects.hpp"
#include "common/vulkan/accesses.hpp"
#include "common/vulkan/addressed_buffers.hpp"
#include "common/vulkan/spirv.hpp"

namespace vkreplay::layer {

// A part of a buffer, or an image.
struct WriteTarget {
    bool is_image = false;
    uint64_t handle = 0;
    Range range;
    // As in MemoryWrite.
    bool exact = false;
    bool narrow = false;
};

// What a command buffer names. It is resolved at each submit, since descriptors may change until then.
struct RecordedWrites {
    struct Pushed {
        WriteTarget target;
        uint32_t set;
        uint32_t binding;
    };

    void add(const ResourceAccess& access);
    // Shaders are about to run.
    void note_shader_state() { shaders_after = commands.size(); }
    void merge(const RecordedWrites& secondary);

    // What commands write by themselves, in their order, and how many of them come before the last shaders.
    std::vector<WriteTarget> commands;
    size_t shaders_after = 0;
    // Pipelines, shader objects and the execution sets of generated commands.
    std::vector<uint64_t> programs;
    std::vector<std::pair<uint32_t, VkDescriptorSet>> sets;
    std::vector<Pushed> pushed;
    // Descriptor buffers or a heap.
    bool binds_descriptor_memory = false;
    bool through_addresses = false;
};

// What one batch may write.
struct BatchWrites {
    // In the order of its commands, as far as that is known.
    std::vector<MemoryWrite> ranges;
    // It may also write any buffer whose address the program learns while it is pending.
    bool through_addresses = false;
};

// The resources, descriptors and shaders of one device. Members need the device's mutex.
class DeviceWrites {
  public:
    struct Resource {
        // What it takes in memory.
        uint64_t size = 0;
        // An optimal image.
        bool opaque = false;
        // An image that passes, shaders or video commands can write. Which of them do is not followed.
        bool rendered_to = false;
        // A buffer that can be reached by address.
        bool addressed = false;
    };

    explicit DeviceWrites(MappedMemory& memory) : memory_(memory) {}

    // Buffers and images are told apart by `is_image`, as their handles may be equal.
    void add(bool is_image, uint64_t handle, const Resource& resource);
    void bind(bool is_image, uint64_t handle, VkDeviceMemory memory, uint64_t offset);
    // For a plane or a sparse block. A write to any part of the resource counts for all that were ever bound.
    void bind_part(bool is_image, uint64_t handle, VkDeviceMemory memory, Range range);
    void remove(bool is_image, uint64_t handle);
    // The program has asked for the buffer's address. True the first time.
    bool give_address(VkBuffer buffer);
    bool is_opaque(VkImage image) const;
    // The two are the same memory, by export and import.
    void alias(VkDeviceMemory imported, VkDeviceMemory exporter);

    void resolve(const RecordedWrites& recorded, BatchWrites& batch) const;
    // What any command buffer may write: the images that are rendered to, where the host can see their bytes.
    void add_unconditional(BatchWrites& batch) const;
    void add_write(const WriteTarget& target, bool unordered, std::vector<MemoryWrite>& writes) const;

    AddressedBuffers by_address;
    std::unordered_map<uint64_t, WriteTarget> views;
    // The storage descriptors, by binding and element.
    PooledObjects<std::map<std::pair<uint32_t, uint32_t>, WriteTarget>> sets;
    // Only those that write anything.
    std::unordered_map<VkShaderModule, ShaderAccesses> modules;
    std::unordered_map<uint64_t, ShaderAccesses> programs;

  private:
    using Key = std::pair<bool, uint64_t>;

    struct Place {
        std::shared_ptr<Allocation> allocation;
        Range range;
    };

    struct Known : Resource {
        // Those in host-visible memory.
        std::vector<Place> places;
        bool in_parts = false;
        // The host can see its bytes: it is not opaque, or shares them with something that is not.
        bool exposed = false;
    };

    void place(Key key, Known& resource, const Place& where);
    void expose(Key key, Known& resource);
    void add_shader_writes(const RecordedWrites& recorded, BatchWrites& batch) const;

    MappedMemory& memory_;
    std::map<Key, Known> resources_;
    // For each allocation, the resources that are not opaque, and those that are.
    std::unordered_map<const Allocation*, std::array<std::set<Key>, 2>> residents_;
    // Both only of resources in host-visible memory.
    std::set<Key> addressed_;
    std::set<Key> unconditional_;
};

}  // namespace vkreplay::layer
