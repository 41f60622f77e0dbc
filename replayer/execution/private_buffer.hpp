// A buffer with a device address that stands for nothing in the trace, or for bytes that are too few here.
#pragma once

#include "replayer/execution/blocks.hpp"

namespace vkreplay::replay {

struct Device;

class PrivateBuffer {
  public:
    struct Request {
        uint64_t size = 0;
        // Besides that of having an address.
        uint64_t usage = 0;
        bool host_access = false;
        uint32_t memory_types = ~0U;
    };

    // No device asks for more, of acceleration structures, scratch memory or shader binding tables.
    static constexpr uint64_t alignment = 256;

    // Every queue may use it. Throws VulkanError or Unsupported.
    PrivateBuffer(Device& device, const Request& request);
    PrivateBuffer(const PrivateBuffer&) = delete;
    PrivateBuffer& operator=(const PrivateBuffer&) = delete;
    ~PrivateBuffer();

    uint8_t* data() const { return place_.data(); }

    const uint64_t size;
    VkBuffer handle = VK_NULL_HANDLE;
    VkDeviceAddress address = 0;

  private:
    const DeviceAccess& device_;
    Placement place_;
};

// What one recording of a command buffer uses.
class PrivateBuffers {
  public:
    PrivateBuffer& keep(std::shared_ptr<PrivateBuffer> buffer) {
        return *kept_.emplace_back(std::move(buffer));
    }
    // Room for one command, which a full barrier must part from the last that had any.
    VkDeviceAddress scratch(Device& device, uint64_t size, uint64_t usage);

  private:
    std::vector<std::shared_ptr<PrivateBuffer>> kept_;
    // By usage.
    std::map<uint64_t, const PrivateBuffer*> scratch_;
};

// Orders everything before it against everything after. The program's barriers may name only its own buffers.
void full_barrier(const Device& device, VkCommandBuffer commands);

}  // namespace vkreplay::replay
