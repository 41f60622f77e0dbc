#include "replayer/driver.hpp"

#include <algorithm>

#include "common/os/library.hpp"
#include "common/text/text.hpp"
#include "common/text/text_file.hpp"
#include "format/schema/catalog.hpp"

namespace vkreplay {

namespace {

constexpr const char* install_a_driver = "install one, such as mesa-vulkan-drivers";

int preference(VkPhysicalDeviceType type) {
    switch (type) {
        case VK_PHYSICAL_DEVICE_TYPE_DISCRETE_GPU: return 3;
        case VK_PHYSICAL_DEVICE_TYPE_INTEGRATED_GPU: return 2;
        case VK_PHYSICAL_DEVICE_TYPE_VIRTUAL_GPU: return 1;
        default: return 0;
    }
}

}  // namespace

Driver::Driver(const Application& program) {
    void* loader = os::load_library("libvulkan.so.1");
    if (loader == nullptr) throw Unsupported("the Vulkan loader, libvulkan.so.1, is not installed");
    const auto address =
        reinterpret_cast<PFN_vkGetInstanceProcAddr>(os::find_symbol(loader, "vkGetInstanceProcAddr"));
    if (address == nullptr) throw Unsupported("libvulkan.so.1 is not a Vulkan loader");

    ApiLevel api{recordable_api_version};
    const VkApplicationInfo application{VK_STRUCTURE_TYPE_APPLICATION_INFO,
                                        nullptr,
                                        program.name ? program.name->c_str() : nullptr,
                                        program.version,
                                        program.engine ? program.engine->c_str() : nullptr,
                                        program.engine_version,
                                        api.version};
    // Without this a loader leaves out the drivers that offer only a subset of Vulkan. An old one lacks it.
    const char* every_driver = VK_KHR_PORTABILITY_ENUMERATION_EXTENSION_NAME;
    VkInstanceCreateInfo info{.sType = VK_STRUCTURE_TYPE_INSTANCE_CREATE_INFO,
                              .flags = VK_INSTANCE_CREATE_ENUMERATE_PORTABILITY_BIT_KHR,
                              .pApplicationInfo = &application,
                              .enabledExtensionCount = 1,
                              .ppEnabledExtensionNames = &every_driver};
    const auto create = reinterpret_cast<PFN_vkCreateInstance>(address(nullptr, "vkCreateInstance"));
    VkResult result = create(&info, nullptr, &instance);
    if (result == VK_ERROR_EXTENSION_NOT_PRESENT) {
        info.flags = info.enabledExtensionCount = 0;
        result = create(&info, nullptr, &instance);
    }
    if (result != VK_SUCCESS) {
        throw Unsupported(
            fmt::format("no Vulkan driver could be loaded ({}); {}", result_name(result), install_a_driver));
    }
    vk = Dispatch(Level::instance, api, [&](const char* name) { return address(instance, name); });
    device_address = reinterpret_cast<PFN_vkGetDeviceProcAddr>(address(instance, "vkGetDeviceProcAddr"));

    uint32_t count = 0;
    vk(args::vkEnumeratePhysicalDevices{instance, &count, nullptr});
    std::vector<VkPhysicalDevice> handles(count);
    if (count == 0 || vk(args::vkEnumeratePhysicalDevices{instance, &count, handles.data()}) < 0) {
        throw Unsupported(fmt::format("no Vulkan driver offers a device; {}", install_a_driver));
    }
    for (VkPhysicalDevice handle : items(handles.data(), count)) {
        devices.push_back(
            std::make_unique<PhysicalDevice>(PhysicalDevice{handle, DeviceDescription(vk, api, handle)}));
    }
}

const Driver::PhysicalDevice& Driver::choose(const std::string& wanted,
                                             const DeviceIdentity& recorded) const {
    if (wanted.empty()) {
        const auto rank = [&](const PhysicalDevice& device) {
            return std::pair(identity_of(device.description).same_device(recorded),
                             preference(device.description.properties().deviceType));
        };
        return **std::max_element(devices.begin(), devices.end(),
                                  [&](const auto& a, const auto& b) { return rank(*a) < rank(*b); });
    }
    // A longer number, such as 4090, is part of a name.
    const bool is_index = wanted.size() <= 2 && wanted.find_first_not_of("0123456789") == std::string::npos;
    std::string all;
    for (size_t index = 0; index < devices.size(); ++index) {
        const std::string name = devices[index]->description.name();
        if (is_index ? std::stoul(wanted) == index : contains_ignoring_case(name, wanted))
            return *devices[index];
        all += fmt::format("{}{}: {}", index != 0 ? ", " : "", index, name);
    }
    throw Unsupported(fmt::format("no device matches \"{}\"; the devices are {}", wanted, all));
}

}  // namespace vkreplay
