#include "common/vulkan/device_description.hpp"

#include "common/text/text.hpp"
#include "format/container/trace_reader.hpp"
#include "format/schema/catalog.hpp"
#include "format/schema/chain.hpp"

namespace vkreplay {

namespace {

bool extends(const Type& type, std::string_view base) {
    return any_word(type.extends, [&](std::string_view name) { return name == base; });
}

}  // namespace

void for_each_feature(const Type& type, const void* object,
                      const std::function<void(const Field&, VkBool32&)>& visit) {
    for (const Field& field : type.fields) {
        if (field.role != Role::boolean || field.shape != Shape::value) continue;
        visit(field, *reinterpret_cast<VkBool32*>(const_cast<uint8_t*>(field.data(object))));
    }
}

void for_each_feature(const VkPhysicalDeviceFeatures* core, const void* chain,
                      const std::function<void(const Field&, VkBool32&)>& visit) {
    const auto* wrapped =
        find_link<VkPhysicalDeviceFeatures2>(chain, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_FEATURES_2);
    if (wrapped != nullptr) core = &wrapped->features;
    if (core != nullptr) for_each_feature(*find_struct("VkPhysicalDeviceFeatures"), core, visit);
    for (size_t i = 0; chain != nullptr && i < max_chain_length; ++i, chain = next_link(chain)) {
        const Type* type = find_struct(structure_type_of(chain));
        if (type != nullptr && extends(*type, "VkPhysicalDeviceFeatures2"))
            for_each_feature(*type, chain, visit);
    }
}

FeatureSet enabled_features(const VkDeviceCreateInfo& info) {
    FeatureSet features;
    for_each_feature(info.pEnabledFeatures, info.pNext, [&](const Field& field, const VkBool32& flag) {
        if (flag != VK_FALSE) features.emplace(field.name);
    });
    return features;
}

DeviceDescription::DeviceDescription() {
    note_.pProperties = arena_.make<VkPhysicalDeviceProperties2>();
    note_.pFeatures = arena_.make<VkPhysicalDeviceFeatures2>();
    note_.pMemory = arena_.make<VkPhysicalDeviceMemoryProperties>();
}

DeviceDescription::DeviceDescription(const Call& note) : note_(note.copy<args::DeviceDescription>(arena_)) {
    api_.version = properties().apiVersion;
    for (const auto& extension : items(note_.pExtensions, note_.extensionCount)) {
        api_.extensions.emplace(extension.extensionName);
    }
    index();
}

DeviceDescription::DeviceDescription(const Dispatch& vk, const ApiLevel& instance_api,
                                     VkPhysicalDevice device) {
    auto* properties = arena_.make<VkPhysicalDeviceProperties2>();
    auto* features = arena_.make<VkPhysicalDeviceFeatures2>();
    auto* memory = arena_.make<VkPhysicalDeviceMemoryProperties>();
    properties->sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PROPERTIES_2;
    features->sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_FEATURES_2;
    vk(args::vkGetPhysicalDeviceProperties{device, &properties->properties});
    vk(args::vkGetPhysicalDeviceFeatures{device, &features->features});
    vk(args::vkGetPhysicalDeviceMemoryProperties{device, memory});
    api_.version = std::min(properties->properties.apiVersion, instance_api.version | 0xFFFU);

    uint32_t extension_count = 0;
    vk(args::vkEnumerateDeviceExtensionProperties{device, nullptr, &extension_count, nullptr});
    auto* offered = arena_.make<VkExtensionProperties>(extension_count);
    vk(args::vkEnumerateDeviceExtensionProperties{device, nullptr, &extension_count, offered});
    for (const auto& extension : items(offered, extension_count))
        api_.extensions.emplace(extension.extensionName);

    uint32_t family_count = 0;
    vk(args::vkGetPhysicalDeviceQueueFamilyProperties{device, &family_count, nullptr});
    auto* plain = arena_.make<VkQueueFamilyProperties>(family_count);
    vk(args::vkGetPhysicalDeviceQueueFamilyProperties{device, &family_count, plain});
    auto* families = arena_.make<VkQueueFamilyProperties2>(family_count);
    const bool chains = vk.has<args::vkGetPhysicalDeviceProperties2>();
    for (uint32_t i = 0; i < family_count; ++i) {
        families[i] = {VK_STRUCTURE_TYPE_QUEUE_FAMILY_PROPERTIES_2,
                       chains ? chain_for("VkQueueFamilyProperties2") : nullptr, plain[i]};
    }
    if (chains) {
        properties->pNext = chain_for("VkPhysicalDeviceProperties2");
        features->pNext = chain_for("VkPhysicalDeviceFeatures2");
        vk(args::vkGetPhysicalDeviceProperties2{device, properties});
        vk(args::vkGetPhysicalDeviceFeatures2{device, features});
        vk(args::vkGetPhysicalDeviceQueueFamilyProperties2{device, &family_count, families});
    }
    note_ = {device, properties, features, memory, family_count, families, extension_count, offered};
    index();
}

void* DeviceDescription::chain_for(std::string_view base) {
    VkBaseOutStructure head{};
    for (const Type* type : struct_types) {
        if (type->link < 0 || !extends(*type, base) || !api_.provides(type->providers)) continue;
        // The registry files this under synchronization2, although it needs a vendor's extension too.
        if (type->structure_type == VK_STRUCTURE_TYPE_QUEUE_FAMILY_CHECKPOINT_PROPERTIES_2_NV) continue;
        uint8_t* link = arena_.zeroed(type->size);
        store(link, type->structure_type);
        prepend_link(&head, link);
    }
    return head.pNext;
}

void DeviceDescription::index() {
    for_each_feature(nullptr, note_.pFeatures, [&](const Field& field, const VkBool32& flag) {
        if (flag != VK_FALSE) features_.emplace(field.name);
    });
}

VkQueueFamilyProperties DeviceDescription::family(uint32_t index) const {
    return index < families().size() ? families()[index].queueFamilyProperties : VkQueueFamilyProperties{};
}

std::string DeviceDescription::driver() const {
    const auto* driver = find_link<VkPhysicalDeviceDriverProperties>(
        note_.pProperties, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DRIVER_PROPERTIES);
    const std::string version = version_text(properties().driverVersion);
    if (driver == nullptr || *driver->driverName == '\0') return fmt::format("driver {}", version);
    return fmt::format("{} {}", driver->driverName,
                       *driver->driverInfo != '\0' ? driver->driverInfo : version);
}

bool DeviceDescription::is_swiftshader() const {
    const auto* driver = find_link<VkPhysicalDeviceDriverProperties>(
        note_.pProperties, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DRIVER_PROPERTIES);
    constexpr uint32_t google = 0x1AE0;
    return properties().vendorID == google ||
           (driver != nullptr && driver->driverID == VK_DRIVER_ID_GOOGLE_SWIFTSHADER);
}

}  // namespace vkreplay
