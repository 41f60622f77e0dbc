#include "capture_layer/range/structure_contents.hpp"

#include <algorithm>

#include "common/text/text.hpp"

namespace vkreplay::layer {

namespace {

constexpr uint64_t serialised_alignment = 256;
// The header ends with the number of bottom-level structures that this one refers to.
constexpr size_t reference_count_offset = size_t{2} * VK_UUID_SIZE + 16;
constexpr VkPipelineStageFlags build_stage = VK_PIPELINE_STAGE_ACCELERATION_STRUCTURE_BUILD_BIT_KHR;

// The objects that reading one structure takes.
class StructureReader {
  public:
    StructureReader(Device& device, VkQueue queue, uint32_t family)
        : device_(device), vk_(device.vk), handle_(device.access.handle), queue_(queue), family_(family) {}
    StructureReader(const StructureReader&) = delete;
    StructureReader& operator=(const StructureReader&) = delete;
    ~StructureReader() {
        vk_(args::vkDestroyQueryPool{handle_, pool_, nullptr});
        vk_(args::vkDestroyBuffer{handle_, buffer_, nullptr});
        vk_(args::vkFreeMemory{handle_, memory_, nullptr});
    }

    // Throws VulkanError.
    std::vector<uint8_t> read(VkAccelerationStructureKHR structure) {
        const uint64_t size = size_of(structure);
        uint8_t* bytes = make_room(size);
        std::memset(bytes, 0, size);
        run_on_queue(device_, queue_, family_, [&](VkCommandBuffer commands) {
            const VkCopyAccelerationStructureToMemoryInfoKHR copy{
                VK_STRUCTURE_TYPE_COPY_ACCELERATION_STRUCTURE_TO_MEMORY_INFO_KHR,
                nullptr,
                structure,
                {address},
                VK_COPY_ACCELERATION_STRUCTURE_MODE_SERIALIZE_KHR};
            vk_(args::vkCmdCopyAccelerationStructureToMemoryKHR{commands, &copy});
            barrier_to_transfer(vk_, commands, build_stage);
        });
        return {bytes, bytes + size};
    }

    // Where the bytes were. No buffer of the program's is there.
    VkDeviceAddress address = 0;

  private:
    uint64_t size_of(VkAccelerationStructureKHR structure) {
        constexpr VkQueryType type = VK_QUERY_TYPE_ACCELERATION_STRUCTURE_SERIALIZATION_SIZE_KHR;
        const VkQueryPoolCreateInfo info{VK_STRUCTURE_TYPE_QUERY_POOL_CREATE_INFO, nullptr, 0, type, 1};
        vk_.check(args::vkCreateQueryPool{handle_, &info, nullptr, &pool_});
        run_on_queue(device_, queue_, family_, [&](VkCommandBuffer commands) {
            vk_(args::vkCmdResetQueryPool{commands, pool_, 0, 1});
            const VkMemoryBarrier built{VK_STRUCTURE_TYPE_MEMORY_BARRIER, nullptr, VK_ACCESS_MEMORY_WRITE_BIT,
                                        VK_ACCESS_MEMORY_READ_BIT};
            vk_(args::vkCmdPipelineBarrier{commands, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, build_stage, 0, 1,
                                           &built});
            vk_(args::vkCmdWriteAccelerationStructuresPropertiesKHR{commands, 1, &structure, type, pool_, 0});
        });
        uint64_t size = 0;
        const VkResult result = vk_(args::vkGetQueryPoolResults{handle_, pool_, 0, 1, sizeof size, &size,
                                                                sizeof size, VK_QUERY_RESULT_64_BIT});
        if (result != VK_SUCCESS || size < reference_count_offset + sizeof size)
            throw VulkanError("the query of its serialised size",
                              result != VK_SUCCESS ? result : VK_ERROR_UNKNOWN);
        return size;
    }

    uint8_t* make_room(uint64_t size) {
        const VkBufferCreateInfo info{
            VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, nullptr, 0, size + serialised_alignment,
            VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT | VK_BUFFER_USAGE_TRANSFER_DST_BIT};
        vk_.check(args::vkCreateBuffer{handle_, &info, nullptr, &buffer_});
        VkMemoryRequirements needs{};
        vk_(args::vkGetBufferMemoryRequirements{handle_, buffer_, &needs});
        const auto type =
            find_memory_type(device_.access.memory, needs.memoryTypeBits,
                             VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_COHERENT_BIT,
                             VK_MEMORY_PROPERTY_HOST_CACHED_BIT);
        if (!type) throw VulkanError("the search for host-coherent memory", VK_ERROR_OUT_OF_DEVICE_MEMORY);
        const VkMemoryAllocateFlagsInfo flags{VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO, nullptr,
                                              VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT};
        const VkMemoryAllocateInfo allocation{VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO, &flags, needs.size,
                                              *type};
        vk_.check(args::vkAllocateMemory{handle_, &allocation, nullptr, &memory_});
        vk_.check(args::vkBindBufferMemory{handle_, buffer_, memory_, 0});
        void* mapping = nullptr;
        vk_.check(args::vkMapMemory{handle_, memory_, 0, VK_WHOLE_SIZE, 0, &mapping});
        const VkBufferDeviceAddressInfo which{VK_STRUCTURE_TYPE_BUFFER_DEVICE_ADDRESS_INFO, nullptr, buffer_};
        const VkDeviceAddress start = vk_(args::vkGetBufferDeviceAddress{handle_, &which});
        address = align_up(start, serialised_alignment);
        return static_cast<uint8_t*>(mapping) + (address - start);
    }

    Device& device_;
    const Dispatch& vk_;
    VkDevice handle_;
    VkQueue queue_;
    uint32_t family_;
    VkQueryPool pool_ = VK_NULL_HANDLE;
    VkBuffer buffer_ = VK_NULL_HANDLE;
    VkDeviceMemory memory_ = VK_NULL_HANDLE;
};

struct SerialisedStructure {
    ObjectId id;
    const KeptQueue* queue;
    std::vector<uint8_t> bytes;
    VkDeviceAddress address;
};

void write_deserialisation(const Device& device, const SerialisedStructure& it, Prologue& out) {
    const Staging staging =
        out.make_staging(it.queue->device, device.access.memory, it.bytes.size(),
                         VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT | VK_BUFFER_USAGE_TRANSFER_SRC_BIT);
    const VkBufferDeviceAddressInfo which{VK_STRUCTURE_TYPE_BUFFER_DEVICE_ADDRESS_INFO, nullptr,
                                          staging.buffer};
    out(args::vkGetBufferDeviceAddress{staging.device, &which, it.address});
    out.host_write(id_of(staging.memory), 0, it.bytes);
    VkCommandBuffer commands = out.begin(*it.queue);
    const VkCopyMemoryToAccelerationStructureInfoKHR copy{
        VK_STRUCTURE_TYPE_COPY_MEMORY_TO_ACCELERATION_STRUCTURE_INFO_KHR,
        nullptr,
        {it.address},
        as_handle<VkAccelerationStructureKHR>(it.id),
        VK_COPY_ACCELERATION_STRUCTURE_MODE_DESERIALIZE_KHR};
    out(args::vkCmdCopyMemoryToAccelerationStructureKHR{commands, &copy});
    out.submit();
    out.destroy(staging);
}

}  // namespace

void restore_structures(Device& device, const StateKeeper& state, std::span<const PlannedResource> planned,
                        const LiveHandles& handles, Prologue& out) {
    std::unordered_map<ObjectId, const PlannedResource*> buffers;
    for (const PlannedResource& it : planned) buffers[it.id] = &it;
    const auto give_up = [&](ObjectId id, std::string_view obstacle) {
        out.gap(fmt::format("acceleration structure {} at the start of the range is not restored: {}", id,
                            obstacle),
                state.live.find(id)->creation->written_at);
    };
    // By memory, or by buffer if that is sparse.
    std::unordered_map<ObjectId, IntervalSet> taken;
    // They must follow the structures that they refer to.
    std::vector<SerialisedStructure> top_levels;
    for (const ObjectId id : state.resources.built_structures()) {
        const AccelerationStructureInfo& structure =
            *state.resources.objects().acceleration_structures.find(id);
        const auto found = buffers.find(structure.buffer);
        if (found == buffers.end()) continue;
        const PlannedResource& storage = *found->second;
        IntervalSet& others = taken[storage.buffer->sparse ? storage.id : storage.buffer->binding.memory];
        const Range place = storage.buffer->bytes().part(structure.bytes);
        // Reading one that has been overwritten could lose the device.
        const char* obstacle =
            others.overlaps(place) ? "one that was built later shares its memory" : storage.obstacle;
        others.add(place);
        if (obstacle == nullptr && (device.family_flags[storage.queue->family] & VK_QUEUE_COMPUTE_BIT) == 0)
            obstacle = "its queue family cannot copy it";
        if (obstacle != nullptr) {
            give_up(id, obstacle);
            continue;
        }
        try {
            StructureReader reader(device, handles.of<VkQueue>(storage.queue->id), storage.queue->family);
            SerialisedStructure it{id, storage.queue, reader.read(handles.of<VkAccelerationStructureKHR>(id)),
                                   reader.address};
            if (load<uint64_t>(&it.bytes[reference_count_offset]) == 0) {
                write_deserialisation(device, it, out);
            } else {
                top_levels.push_back(std::move(it));
            }
        } catch (const VulkanError& error) {
            give_up(id, error.what());
        }
    }
    for (const SerialisedStructure& it : top_levels) write_deserialisation(device, it, out);
}

}  // namespace vkreplay::layer
