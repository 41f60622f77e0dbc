#include "examples/kit/device.hpp"

#include <stdexcept>
#include <string>

namespace kit {

void check(VkResult result, const char* file, int line) {
    if (result == VK_SUCCESS) return;
    throw std::runtime_error(std::string(file) + ":" + std::to_string(line) + ": Vulkan returned " +
                             std::to_string(result));
}

Instance::Instance(uint32_t api_version, std::vector<const char*> extensions) {
    extensions.push_back(VK_EXT_DEBUG_UTILS_EXTENSION_NAME);
    const VkApplicationInfo application{.sType = VK_STRUCTURE_TYPE_APPLICATION_INFO,
                                        .apiVersion = api_version};
    const VkInstanceCreateInfo info{.sType = VK_STRUCTURE_TYPE_INSTANCE_CREATE_INFO,
                                    .pApplicationInfo = &application,
                                    .enabledExtensionCount = static_cast<uint32_t>(extensions.size()),
                                    .ppEnabledExtensionNames = extensions.data()};
    check(vkCreateInstance(&info, nullptr, &instance_));
    uint32_t count = 1;
    if (vkEnumeratePhysicalDevices(instance_, &count, &physical_device_) < 0 || count == 0) {
        vkDestroyInstance(instance_, nullptr);
        throw std::runtime_error("no Vulkan device; install a driver such as Mesa's lavapipe");
    }
}

Instance::~Instance() {
    vkDestroyInstance(instance_, nullptr);
}

Device::Device(const DeviceOptions& options) : instance_(options.api_version, options.instance_extensions) {
    uint32_t count = 0;
    vkGetPhysicalDeviceQueueFamilyProperties(physical_device(), &count, nullptr);
    std::vector<VkQueueFamilyProperties> families(count);
    vkGetPhysicalDeviceQueueFamilyProperties(physical_device(), &count, families.data());

    const std::vector<float> priorities(64, 1.0F);
    std::vector<VkDeviceQueueCreateInfo> queues(options.every_queue ? count : 1);
    for (uint32_t family = 0; family < queues.size(); ++family) {
        queues[family] = {.sType = VK_STRUCTURE_TYPE_DEVICE_QUEUE_CREATE_INFO,
                          .queueFamilyIndex = family,
                          .queueCount = options.every_queue ? families[family].queueCount : 1,
                          .pQueuePriorities = priorities.data()};
    }
    const VkDeviceCreateInfo info{.sType = VK_STRUCTURE_TYPE_DEVICE_CREATE_INFO,
                                  .pNext = options.feature_chain,
                                  .queueCreateInfoCount = static_cast<uint32_t>(queues.size()),
                                  .pQueueCreateInfos = queues.data(),
                                  .enabledExtensionCount = static_cast<uint32_t>(options.extensions.size()),
                                  .ppEnabledExtensionNames = options.extensions.data(),
                                  .pEnabledFeatures = &options.features};
    check(vkCreateDevice(physical_device(), &info, nullptr, &device_));
}

Device::~Device() {
    vkDestroyDevice(device_, nullptr);
}

VkQueue Device::queue(uint32_t family, uint32_t index) const {
    VkQueue queue{};
    vkGetDeviceQueue(device_, family, index, &queue);
    return queue;
}

PFN_vkVoidFunction Device::function(const char* name) const {
    if (const auto function = vkGetDeviceProcAddr(device_, name)) return function;
    if (const auto function = vkGetInstanceProcAddr(instance_, name)) return function;
    throw std::runtime_error(std::string("the device lacks ") + name);
}

Owned<VkFence> Device::fence() const {
    return create(vkCreateFence, vkDestroyFence, {.sType = VK_STRUCTURE_TYPE_FENCE_CREATE_INFO});
}

void Device::run(VkCommandBuffer commands) const {
    const auto done = fence();
    const VkSubmitInfo submit{
        .sType = VK_STRUCTURE_TYPE_SUBMIT_INFO, .commandBufferCount = 1, .pCommandBuffers = &commands};
    check(vkQueueSubmit(queue(), 1, &submit, done));
    check(vkWaitForFences(device_, 1, done.address(), VK_TRUE, UINT64_MAX));
}

Commands::Commands(const Device& device, const CommandOptions& options)
    : pool_(device.create(vkCreateCommandPool, vkDestroyCommandPool,
                          {.sType = VK_STRUCTURE_TYPE_COMMAND_POOL_CREATE_INFO,
                           .flags = VK_COMMAND_POOL_CREATE_RESET_COMMAND_BUFFER_BIT,
                           .queueFamilyIndex = options.family})) {
    const VkCommandBufferAllocateInfo allocate{
        .sType = VK_STRUCTURE_TYPE_COMMAND_BUFFER_ALLOCATE_INFO,
        .commandPool = pool_,
        .level = options.inheritance ? VK_COMMAND_BUFFER_LEVEL_SECONDARY : VK_COMMAND_BUFFER_LEVEL_PRIMARY,
        .commandBufferCount = 1};
    check(vkAllocateCommandBuffers(device, &allocate, &commands_));
    const VkCommandBufferBeginInfo begin{.sType = VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO,
                                         .flags = options.usage,
                                         .pInheritanceInfo = options.inheritance};
    check(vkBeginCommandBuffer(commands_, &begin));
}

VkCommandBuffer Commands::finish() {
    if (std::exchange(recording_, false)) check(vkEndCommandBuffer(commands_));
    return commands_;
}

Label::Label(const Device& device, VkCommandBuffer commands, const char* text)
    : commands_(commands), end_(KIT_FUNCTION(device, vkCmdEndDebugUtilsLabelEXT)) {
    const VkDebugUtilsLabelEXT label{.sType = VK_STRUCTURE_TYPE_DEBUG_UTILS_LABEL_EXT, .pLabelName = text};
    KIT_FUNCTION(device, vkCmdBeginDebugUtilsLabelEXT)(commands, &label);
}

void set_name(const Device& device, VkQueryPool pool, const char* name) {
    const VkDebugUtilsObjectNameInfoEXT info{.sType = VK_STRUCTURE_TYPE_DEBUG_UTILS_OBJECT_NAME_INFO_EXT,
                                             .objectType = VK_OBJECT_TYPE_QUERY_POOL,
                                             .objectHandle = reinterpret_cast<uint64_t>(pool),
                                             .pObjectName = name};
    check(KIT_FUNCTION(device, vkSetDebugUtilsObjectNameEXT)(device, &info));
}

}  // namespace kit
