#include "capture_layer/range/prologue.hpp"

#include <cstring>

#include "common/results/host_buffer.hpp"

namespace vkreplay::layer {

void Prologue::copy(Cmd spelling, Bytes encoded) {
    writer_.add(spelling, thread_, encoded);
    if (writer_.chunk_full()) writer_.write_chunk();
}

VkCommandBuffer Prologue::begin(const KeptQueue& queue) {
    queue_ = queue;
    pool_ = fresh<VkCommandPool>();
    buffer_ = fresh<VkCommandBuffer>();
    const auto device = as_handle<VkDevice>(queue.device);
    const VkCommandPoolCreateInfo pool{VK_STRUCTURE_TYPE_COMMAND_POOL_CREATE_INFO, nullptr, 0, queue.family};
    (*this)(args::vkCreateCommandPool{device, &pool, nullptr, &pool_});
    const VkCommandBufferAllocateInfo one{VK_STRUCTURE_TYPE_COMMAND_BUFFER_ALLOCATE_INFO, nullptr, pool_,
                                          VK_COMMAND_BUFFER_LEVEL_PRIMARY, 1};
    (*this)(args::vkAllocateCommandBuffers{device, &one, &buffer_});
    const VkCommandBufferBeginInfo info{VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO};
    (*this)(args::vkBeginCommandBuffer{buffer_, &info});
    return buffer_;
}

void Prologue::submit() {
    const auto queue = as_handle<VkQueue>(queue_.id);
    const VkMemoryBarrier all{VK_STRUCTURE_TYPE_MEMORY_BARRIER, nullptr, VK_ACCESS_MEMORY_WRITE_BIT,
                              VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT};
    (*this)(args::vkCmdPipelineBarrier{buffer_, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT,
                                       VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, 0, 1, &all});
    (*this)(args::vkEndCommandBuffer{buffer_});
    const VkSubmitInfo info{
        .sType = VK_STRUCTURE_TYPE_SUBMIT_INFO, .commandBufferCount = 1, .pCommandBuffers = &buffer_};
    (*this)(args::vkQueueSubmit{queue, 1, &info, VK_NULL_HANDLE});
    (*this)(args::vkQueueWaitIdle{queue});
    (*this)(args::vkDestroyCommandPool{as_handle<VkDevice>(queue_.device), pool_, nullptr});
}

Staging Prologue::make_staging(ObjectId device, const VkPhysicalDeviceMemoryProperties& types, uint64_t size,
                               VkBufferUsageFlags usage) {
    Staging made{as_handle<VkDevice>(device), fresh<VkBuffer>(), fresh<VkDeviceMemory>()};
    const VkBufferCreateInfo info{VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, nullptr, 0, size, usage};
    (*this)(args::vkCreateBuffer{made.device, &info, nullptr, &made.buffer});
    const auto type = find_memory_type(
        types, UINT32_MAX, VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_COHERENT_BIT, 0);
    const VkMemoryAllocateFlagsInfo addressed{VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO, nullptr,
                                              VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT};
    const VkMemoryAllocateInfo allocation{
        VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO,
        (usage & VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT) != 0 ? &addressed : nullptr,
        align_up(size, 65536), type.value_or(0)};
    (*this)(args::vkAllocateMemory{made.device, &allocation, nullptr, &made.memory});
    (*this)(args::vkBindBufferMemory{made.device, made.buffer, made.memory, 0});
    return made;
}

void Prologue::destroy(const Staging& staging) {
    (*this)(args::vkDestroyBuffer{staging.device, staging.buffer, nullptr});
    (*this)(args::vkFreeMemory{staging.device, staging.memory, nullptr});
}

void Prologue::host_write(ObjectId memory, uint64_t offset, Bytes bytes) {
    // Small, since a slice keeps or drops each write as a whole.
    constexpr uint64_t block = 4096;
    static const std::array<uint8_t, block> zeros{};
    while (!bytes.empty()) {
        const auto size = static_cast<uint32_t>(std::min<uint64_t>(bytes.size(), block - offset % block));
        if (std::memcmp(bytes.data(), zeros.data(), size) != 0)
            (*this)(args::HostWrite{as_handle<VkDeviceMemory>(memory), size, offset, bytes.data()});
        offset += size;
        bytes = bytes.subspan(size);
    }
}

void Prologue::gap(const std::string& reason, CallIndex stand_in) {
    (*this)(args::Gap{reason.c_str()});
    if (stand_in != no_call) gaps_.emplace(reason, stand_in);
}

}  // namespace vkreplay::layer
