// Opens a Vulkan device, and owns the handles made on it and the command buffers run on it.
#pragma once

#include <vulkan/vulkan_core.h>

#include <cstdint>
#include <utility>
#include <vector>

// The entry point NAME of DEVICE, for commands that the loader does not export.
#define KIT_FUNCTION(device, name) reinterpret_cast<PFN_##name>((device).function(#name))

namespace kit {

// Throws std::runtime_error, naming the caller's line, unless the result is VK_SUCCESS.
void check(VkResult result, const char* file = __builtin_FILE(), int line = __builtin_LINE());

// A child of a device, destroyed with its owner.
template <class Handle>
class Owned {
  public:
    using Destroy = void (*)(VkDevice, Handle, const VkAllocationCallbacks*);

    Owned() = default;
    Owned(VkDevice device, Handle handle, Destroy destroy)
        : device_(device), handle_(handle), destroy_(destroy) {}
    Owned(Owned&& other) noexcept { *this = std::move(other); }
    Owned& operator=(Owned&& other) noexcept {
        std::swap(device_, other.device_);
        std::swap(handle_, other.handle_);
        std::swap(destroy_, other.destroy_);
        return *this;
    }
    ~Owned() {
        if (handle_) destroy_(device_, handle_, nullptr);
    }

    operator Handle() const { return handle_; }
    const Handle* address() const { return &handle_; }

  private:
    VkDevice device_{};
    Handle handle_{};
    Destroy destroy_{};
};

// An instance with debug utilities, and the first of its physical devices.
class Instance {
  public:
    explicit Instance(uint32_t api_version, std::vector<const char*> extensions = {});
    Instance(const Instance&) = delete;
    Instance& operator=(const Instance&) = delete;
    ~Instance();

    operator VkInstance() const { return instance_; }
    VkPhysicalDevice physical_device() const { return physical_device_; }

  private:
    VkInstance instance_{};
    VkPhysicalDevice physical_device_{};
};

struct DeviceOptions {
    uint32_t api_version = VK_API_VERSION_1_1;
    std::vector<const char*> instance_extensions;
    std::vector<const char*> extensions;
    VkPhysicalDeviceFeatures features{};
    const void* feature_chain = nullptr;
    // Opens all queues of all families, instead of the first of family 0.
    bool every_queue = false;
};

class Device {
  public:
    explicit Device(const DeviceOptions& options);
    Device(const Device&) = delete;
    Device& operator=(const Device&) = delete;
    ~Device();

    operator VkDevice() const { return device_; }
    VkInstance instance() const { return instance_; }
    VkPhysicalDevice physical_device() const { return instance_.physical_device(); }
    VkQueue queue(uint32_t family = 0, uint32_t index = 0) const;
    PFN_vkVoidFunction function(const char* name) const;

    template <class Info, class Handle>
    Owned<Handle> create(VkResult (*make)(VkDevice, const Info*, const VkAllocationCallbacks*, Handle*),
                         typename Owned<Handle>::Destroy destroy, const Info& info,
                         const char* file = __builtin_FILE(), int line = __builtin_LINE()) const {
        Handle handle{};
        check(make(device_, &info, nullptr, &handle), file, line);
        return {device_, handle, destroy};
    }

    Owned<VkFence> fence() const;
    // Submits to the first queue and waits for a fence.
    void run(VkCommandBuffer commands) const;

  private:
    Instance instance_;
    VkDevice device_{};
};

struct CommandOptions {
    VkCommandBufferUsageFlags usage = 0;
    uint32_t family = 0;
    // Makes the command buffer a secondary one.
    const VkCommandBufferInheritanceInfo* inheritance = nullptr;
};

// A command buffer in a pool of its own, recording from the start.
class Commands {
  public:
    explicit Commands(const Device& device, const CommandOptions& options = {});

    operator VkCommandBuffer() const { return commands_; }
    // Ends the recording, unless that was done before.
    VkCommandBuffer finish();

  private:
    Owned<VkCommandPool> pool_;
    VkCommandBuffer commands_{};
    bool recording_ = true;
};

// A debug label around the commands recorded during its lifetime.
class Label {
  public:
    Label(const Device& device, VkCommandBuffer commands, const char* text);
    Label(const Label&) = delete;
    Label& operator=(const Label&) = delete;
    ~Label() { end_(commands_); }

  private:
    VkCommandBuffer commands_;
    PFN_vkCmdEndDebugUtilsLabelEXT end_;
};

void set_name(const Device& device, VkQueryPool pool, const char* name);

}  // namespace kit
