// Chooses a device and its queues, enables what the program enabled, and follows batches.
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <map>
#include <vector>

#include "internal.hpp"

VkPhysicalDevice physical_device;
VkDevice device;

namespace {

struct Family {
    uint32_t index, queue_count;
};

std::vector<const char*> enabled_extensions;
VkBaseOutStructure* enabled_features = nullptr;
// By recorded index.
std::map<uint32_t, Family> families;
std::map<uint32_t, VkFence> batch_fences;

bool is_recorded_kind(VkPhysicalDevice candidate) {
    VkPhysicalDeviceDriverProperties driver{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DRIVER_PROPERTIES};
    VkPhysicalDeviceProperties2 all{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PROPERTIES_2, &driver};
    vkGetPhysicalDeviceProperties2(candidate, &all);
    const Recording& recorded = run.recording;
    const auto driver_id = static_cast<uint32_t>(driver.driverID);
    return all.properties.vendorID == recorded.vendor_id && all.properties.deviceID == recorded.device_id &&
           (driver_id == recorded.driver_id || driver_id == 0 || recorded.driver_id == 0);
}

VkPhysicalDeviceProperties properties_of(VkPhysicalDevice candidate) {
    VkPhysicalDeviceProperties properties{};
    vkGetPhysicalDeviceProperties(candidate, &properties);
    return properties;
}

// The highest is chosen; zero is never.
int rank_device(VkPhysicalDevice candidate, uint32_t index, const char* wanted) {
    const VkPhysicalDeviceProperties properties = properties_of(candidate);
    if (wanted == nullptr)
        return is_recorded_kind(candidate) ? 3 : properties.deviceType != VK_PHYSICAL_DEVICE_TYPE_CPU ? 2 : 1;
    char* end = nullptr;
    const unsigned long number = std::strtoul(wanted, &end, 10);
    return (*end == '\0' ? number == index : std::strstr(properties.deviceName, wanted) != nullptr) ? 1 : 0;
}

bool has_extension(const char* name) {
    static const std::vector<VkExtensionProperties> offered = [] {
        uint32_t count = 0;
        check(vkEnumerateDeviceExtensionProperties(physical_device, nullptr, &count, nullptr));
        std::vector<VkExtensionProperties> all(count);
        check(vkEnumerateDeviceExtensionProperties(physical_device, nullptr, &count, all.data()));
        return all;
    }();
    for (const VkExtensionProperties& extension : offered) {
        if (std::strcmp(extension.extensionName, name) == 0) return true;
    }
    return false;
}

void do_without(const char* name, Use use) {
    if (use == needed) stop(unsupported, "unsupported: the device lacks %s", name);
    std::printf("note: the device lacks %s, which the program enabled\n", name);
}

}  // namespace

void choose_physical_device(const char* wanted) {
    const VkApplicationInfo application{.sType = VK_STRUCTURE_TYPE_APPLICATION_INFO,
                                        .pApplicationName = "reproducer",
                                        .apiVersion = run.recording.api_version};
    const VkInstanceCreateInfo info{VK_STRUCTURE_TYPE_INSTANCE_CREATE_INFO, nullptr, 0, &application};
    VkInstance instance{};
    uint32_t count = 0;
    if (vkCreateInstance(&info, nullptr, &instance) < 0 ||
        vkEnumeratePhysicalDevices(instance, &count, nullptr) < 0 || count == 0)
        stop(unsupported, "unsupported: there is no Vulkan device");
    std::vector<VkPhysicalDevice> all(count);
    check(vkEnumeratePhysicalDevices(instance, &count, all.data()));
    int best = 0;
    for (uint32_t index = 0; index < count; ++index) {
        const int rank = rank_device(all[index], index, wanted);
        if (rank <= best) continue;
        best = rank;
        physical_device = all[index];
    }
    if (best == 0) stop(unsupported, "unsupported: no device has the index or the name %s", wanted);
    const VkPhysicalDeviceProperties properties = properties_of(physical_device);
    run.recorded_kind = is_recorded_kind(physical_device);
    std::printf("on %s, %s\n", properties.deviceName,
                run.recorded_kind ? "the recorded kind of device" : "another device than the recorded one");
    if (properties.apiVersion < run.recording.needed_version) {
        stop(unsupported, "unsupported: the calls need Vulkan 1.%u",
             VK_API_VERSION_MINOR(run.recording.needed_version));
    }
}

void want_extension(const char* name, Use use) {
    if (!has_extension(name)) return do_without(name, use);
    enabled_extensions.push_back(name);
}

void want_features(VkStructureType type, size_t size, std::initializer_list<Feature> features) {
    const auto make = [&] {
        auto* made = static_cast<VkBaseOutStructure*>(std::calloc(1, size));
        made->sType = type;
        return made;
    };
    VkBaseOutStructure* offered = make();
    VkBaseOutStructure* enabled = make();
    VkPhysicalDeviceFeatures2 head{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_FEATURES_2, offered};
    vkGetPhysicalDeviceFeatures2(
        physical_device, type == head.sType ? reinterpret_cast<VkPhysicalDeviceFeatures2*>(offered) : &head);
    bool any = false;
    for (const Feature& feature : features) {
        const size_t index = feature.offset / sizeof(VkBool32);
        const VkBool32 has = reinterpret_cast<VkBool32*>(enabled)[index] =
            reinterpret_cast<VkBool32*>(offered)[index];
        if (has == VK_FALSE) do_without(feature.name, feature.use);
        any = any || has != VK_FALSE;
    }
    std::free(offered);
    if (!any) return std::free(enabled);
    enabled->pNext = enabled_features;
    enabled_features = enabled;
}

void want_queues(uint32_t recorded_family, VkQueueFlags recorded_flags, uint32_t count) {
    uint32_t family_count = 0;
    vkGetPhysicalDeviceQueueFamilyProperties(physical_device, &family_count, nullptr);
    std::vector<VkQueueFamilyProperties> offered(family_count);
    vkGetPhysicalDeviceQueueFamilyProperties(physical_device, &family_count, offered.data());
    constexpr VkQueueFlags general = VK_QUEUE_GRAPHICS_BIT | VK_QUEUE_COMPUTE_BIT;
    // On another device, the most general family: it has the finest copy granularity, and timestamps.
    uint32_t chosen = recorded_family;
    if (!run.recorded_kind || chosen >= family_count || offered[chosen].queueFlags != recorded_flags) {
        chosen = UINT32_MAX;
        for (const VkQueueFlags wanted : {general, recorded_flags & general}) {
            for (uint32_t index = 0; index < family_count && chosen == UINT32_MAX; ++index) {
                const VkQueueFlags flags = offered[index].queueFlags;
                if ((flags & wanted) == wanted && (flags & general) != 0) chosen = index;
            }
        }
        if (chosen == UINT32_MAX)
            stop(unsupported, "unsupported: no queue family can stand in for family %u", recorded_family);
    }
    const VkQueueFamilyProperties& properties = offered[chosen];
    families[recorded_family] = {chosen, count < properties.queueCount ? count : properties.queueCount};
    if (properties.timestampValidBits == 0) return;
    if (properties.timestampValidBits < run.timestamp_bits)
        run.timestamp_bits = properties.timestampValidBits;
    if ((properties.queueFlags & general) != 0) run.recorded_timing_family = recorded_family;
}

void create_device() {
    std::map<uint32_t, std::vector<float>> priorities;
    for (const auto& [recorded, chosen] : families) {
        std::vector<float>& of_family = priorities[chosen.index];
        if (of_family.size() < chosen.queue_count) of_family.resize(chosen.queue_count, 1.0F);
    }
    std::vector<VkDeviceQueueCreateInfo> queues;
    queues.reserve(priorities.size());
    for (const auto& [index, of_family] : priorities) {
        queues.push_back({VK_STRUCTURE_TYPE_DEVICE_QUEUE_CREATE_INFO, nullptr, 0, index,
                          static_cast<uint32_t>(of_family.size()), of_family.data()});
    }
    const VkDeviceCreateInfo info{.sType = VK_STRUCTURE_TYPE_DEVICE_CREATE_INFO,
                                  .pNext = enabled_features,
                                  .queueCreateInfoCount = static_cast<uint32_t>(queues.size()),
                                  .pQueueCreateInfos = queues.data(),
                                  .enabledExtensionCount = static_cast<uint32_t>(enabled_extensions.size()),
                                  .ppEnabledExtensionNames = enabled_extensions.data()};
    check(vkCreateDevice(physical_device, &info, nullptr, &device));
}

uint32_t family(uint32_t recorded) {
    return (families.contains(recorded) ? families[recorded] : families.begin()->second).index;
}

VkQueue get_queue(uint32_t recorded_family, uint32_t index) {
    const Family& chosen = families.at(recorded_family);
    VkQueue queue{};
    vkGetDeviceQueue(device, chosen.index, index % chosen.queue_count, &queue);
    return queue;
}

PFN_vkVoidFunction device_function(const char* name) {
    const PFN_vkVoidFunction function = vkGetDeviceProcAddr(device, name);
    if (function == nullptr) stop(unsupported, "unsupported: the device lacks %s", name);
    return function;
}

VkFence fence_of_batch(uint32_t batch) {
    const VkFenceCreateInfo info{VK_STRUCTURE_TYPE_FENCE_CREATE_INFO};
    check(vkCreateFence(device, &info, nullptr, &batch_fences[batch]));
    return batch_fences[batch];
}

void wait_for_batch(uint32_t batch) {
    const auto found = batch_fences.find(batch);
    if (found == batch_fences.end()) return;
    // The watchdog bounds this wait.
    while (check(vkWaitForFences(device, 1, &found->second, VK_TRUE, UINT64_MAX)) == VK_TIMEOUT) {
    }
    vkDestroyFence(device, found->second, nullptr);
    batch_fences.erase(found);
}

void acquire_image(VkQueue queue, VkSemaphore signalled) {
    const VkSubmitInfo info{
        .sType = VK_STRUCTURE_TYPE_SUBMIT_INFO, .signalSemaphoreCount = 1, .pSignalSemaphores = &signalled};
    check(vkQueueSubmit(queue, 1, &info, VK_NULL_HANDLE));
}

void present(VkQueue queue, std::initializer_list<VkSemaphore> awaited, VkFence fence) {
    const std::vector<VkPipelineStageFlags> stages(awaited.size(), VK_PIPELINE_STAGE_ALL_COMMANDS_BIT);
    const VkSubmitInfo info{VK_STRUCTURE_TYPE_SUBMIT_INFO, nullptr, static_cast<uint32_t>(awaited.size()),
                            awaited.begin(), stages.data()};
    check(vkQueueSubmit(queue, 1, &info, fence));
}
