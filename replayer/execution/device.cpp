#include "replayer/execution/device.hpp"

#include "common/text/text.hpp"
#include "format/schema/catalog.hpp"
#include "format/schema/chain.hpp"

namespace vkreplay::replay {

namespace {

// The reverse of promoted_features: a core version has these without a feature, and their extensions do not.
constexpr const char* unconditional_in_1_3[] = {"extendedDynamicState", "extendedDynamicState2",
                                                "texelBufferAlignment", "formatA4R4G4B4",
                                                "formatA4B4G4R4",       "ycbcr2plane444Formats"};

// What the program enabled and the device has, under whichever name the device has it.
ApiLevel choose_api(const DeviceDescription& device, const ApiLevel& recorded) {
    ApiLevel api{device.api().version};
    for (const Extension& extension : extensions) {
        if (is_unneeded(extension.name) || !device.api().extensions.contains(extension.name)) continue;
        const bool stands_for_core =
            extension.core_since > api.version && extension.core_since <= recorded.version;
        const auto is_renamed = [&](const std::string& name) {
            const Extension* enabled = find_extension(name);
            return enabled != nullptr && !device.api().extensions.contains(name) &&
                   (text_of(enabled->successor) == extension.name || name == extension.successor);
        };
        if (recorded.extensions.contains(extension.name) || stands_for_core ||
            std::any_of(recorded.extensions.begin(), recorded.extensions.end(), is_renamed)) {
            api.extensions.emplace(extension.name);
        }
    }
    // A device with the first must have it enabled. The others tell why a device was lost.
    for (const char* name : {portability_subset, "VK_EXT_device_fault", "VK_KHR_device_fault"}) {
        if (device.api().extensions.contains(name) && find_extension(name) != nullptr)
            api.extensions.emplace(name);
    }
    if (api.extensions.contains("VK_EXT_device_fault")) api.extensions.erase("VK_KHR_device_fault");
    return api;
}

// A struct that a core version's own feature struct has taken over may not be chained beside that.
bool belongs_in_chain(const Type& type, const ApiLevel& api) {
    const std::string_view name = type.name;
    if (name.starts_with("VkPhysicalDeviceVulkan1")) return true;
    const bool taken_over =
        api.version >= VK_API_VERSION_1_2 && ApiLevel{api.version}.provides(type.providers);
    return !taken_over && api.provides(type.providers);
}

}  // namespace

DeviceHandle::~DeviceHandle() {
    if (handle == VK_NULL_HANDLE) return;
    for (VkFence fence : idle_fences) vk(args::vkDestroyFence{handle, fence, nullptr});
    vk(args::vkDestroyDevice{handle, nullptr});
}

Device::Device(const Driver& driver, const Support& support, const Survey& survey,
               const DeviceDescription& described, const VkDeviceCreateInfo& recorded, bool probing,
               const Addresses::Context& context)
    : description(support.device()),
      families(support.map_families(described)),
      memory(access, survey.memory, create(driver, support, survey, described, recorded, probing, context)),
      addresses(survey.memory, memory, context),
      descriptors(survey.descriptors, memory, addresses, context.warn) {}

Memory::Options Device::create(const Driver& driver, const Support& support, const Survey& survey,
                               const DeviceDescription& described, const VkDeviceCreateInfo& recorded,
                               bool probing, const Addresses::Context& context) {
    ApiLevel wanted{described.api().version};
    wanted.add_extensions(recorded.ppEnabledExtensionNames, recorded.enabledExtensionCount);
    const ApiLevel api = choose_api(description, wanted);
    std::vector<const char*> names;
    for (const std::string& name : api.extensions) names.push_back(name.c_str());

    const FeatureSet asked = enabled_features(recorded);
    FeatureSet enabled = asked;
    for (const auto& [extension, feature] : promoted_features) {
        if (wanted.extensions.contains(extension) || api.extensions.contains(extension))
            enabled.emplace(feature);
    }
    if (wanted.version >= VK_API_VERSION_1_3 && api.version < VK_API_VERSION_1_3)
        enabled.insert(std::begin(unconditional_in_1_3), std::end(unconditional_in_1_3));
    for (const std::string& absent : support.absent_features()) enabled.erase(absent);
    enabled.emplace("deviceFault");
    enabled.merge(subset_features());
    if (probing) enabled.insert({"occlusionQueryPrecise", "pipelineStatisticsQuery"});
    for (const char* unused : {"bufferDeviceAddressCaptureReplay", "bufferDeviceAddressMultiDevice"})
        enabled.erase(unused);
    const bool same_device = identity_of(described).same_device(identity_of(description));
    if (same_device && enabled.contains("bufferDeviceAddress") && !survey.memory.opaque_addresses.empty())
        enabled.emplace("bufferDeviceAddressCaptureReplay");
    Arena arena;
    VkPhysicalDeviceFeatures core = description.note().pFeatures->features;
    VkDeviceCreateInfo info{.sType = VK_STRUCTURE_TYPE_DEVICE_CREATE_INFO, .pEnabledFeatures = &core};
    for (const void* link = description.note().pFeatures->pNext; link != nullptr; link = next_link(link)) {
        const Type& type = *find_struct(structure_type_of(link));
        if (belongs_in_chain(type, api))
            prepend_link(&info, arena.copy(static_cast<const uint8_t*>(link), type.size));
    }
    for_each_feature(&core, info.pNext, [&](const Field& field, VkBool32& flag) {
        // A driver may have accepted a feature that it does not report.
        const bool unreported =
            support.same_device() && asked.contains(field.name) && !described.features().contains(field.name);
        flag = unreported ? VK_TRUE : enabled.contains(field.name) ? flag : VK_FALSE;
        if (flag != VK_FALSE) features.emplace(field.name);
    });

    // The feature of the older extension has the same name, and excludes this one.
    auto* core_1_2 = find_own_link<VkPhysicalDeviceVulkan12Features>(
        info.pNext, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_2_FEATURES);
    if (core_1_2 != nullptr && api.extensions.contains("VK_EXT_buffer_device_address"))
        core_1_2->bufferDeviceAddress = VK_FALSE;

    // A program that asks for precision without the feature gets what its driver gives, here too.
    has_precise_occlusion = description.features().contains("occlusionQueryPrecise");

    std::map<uint32_t, uint32_t> counts;
    std::set<uint32_t> recorded_families;
    for (const VkDeviceQueueCreateInfo& given :
         items(recorded.pQueueCreateInfos, recorded.queueCreateInfoCount)) {
        const uint32_t family = family_for(given.queueFamilyIndex);
        recorded_families.insert(given.queueFamilyIndex);
        counts[family] = std::clamp(given.queueCount, std::max(counts[family], 1U),
                                    std::max(description.family(family).queueCount, 1U));
    }
    if (counts.empty()) counts[0] = 1;
    families_merged = counts.size() < recorded_families.size();
    const bool binds = (survey.abilities & VK_QUEUE_SPARSE_BINDING_BIT) != 0;
    while (binds && sparse_queue.family + 1 < description.families().size() && !binds_sparsely(sparse_queue))
        ++sparse_queue.family;
    if (binds) counts.emplace(sparse_queue.family, 1);
    std::vector<VkDeviceQueueCreateInfo> queue_infos;
    for (const auto& [family, count] : counts) {
        auto* priorities = arena.make<float>(count);
        std::fill_n(priorities, count, 1.0F);
        queue_infos.push_back(
            {VK_STRUCTURE_TYPE_DEVICE_QUEUE_CREATE_INFO, nullptr, 0, family, count, priorities});
    }
    info.queueCreateInfoCount = static_cast<uint32_t>(queue_infos.size());
    info.pQueueCreateInfos = queue_infos.data();
    info.enabledExtensionCount = static_cast<uint32_t>(names.size());
    info.ppEnabledExtensionNames = names.data();

    VkDevice made = VK_NULL_HANDLE;
    driver.vk.check(args::vkCreateDevice{support.physical.handle, &info, nullptr, &made});
    vk = Dispatch(Level::device, api, [&](const char* name) { return driver.device_address(made, name); });
    access = {handle = made, &vk, description.memory()};
    for (const auto& [family, count] : counts) {
        for (uint32_t index = 0; index < count; ++index)
            vk(args::vkGetDeviceQueue{handle, family, index, &queues[family].emplace_back()});
    }
    if (binds) sparse_queue.handle = queues[sparse_queue.family][0];
    const bool addressable =
        features.contains("bufferDeviceAddress") && !api.extensions.contains("VK_EXT_buffer_device_address");
    return {
        .same_device = same_device,
        .addressable = addressable,
        .replays_addresses = addressable && features.contains("bufferDeviceAddressCaptureReplay"),
        .granularity = std::max<uint64_t>(description.properties().limits.bufferImageGranularity, 1),
        .recorded_granularity = described.properties().limits.bufferImageGranularity,
        .recorded_aligned_mips = described.properties().sparseProperties.residencyAlignedMipSize != VK_FALSE,
        .warn = context.warn};
}

uint32_t Device::family_for(uint32_t recorded) const {
    if (recorded >= VK_QUEUE_FAMILY_FOREIGN_EXT)
        return recorded == VK_QUEUE_FAMILY_FOREIGN_EXT ? VK_QUEUE_FAMILY_EXTERNAL : recorded;
    return recorded < families.size() && families[recorded] != UINT32_MAX ? families[recorded] : 0;
}

Device::Queue Device::queue_for(uint32_t recorded_family, uint32_t index) const {
    auto family = queues.find(family_for(recorded_family));
    if (family == queues.end()) family = queues.begin();
    return {family->second[index % family->second.size()], family->first};
}

bool Device::binds_sparsely(Queue queue) const {
    return (description.family(queue.family).queueFlags & VK_QUEUE_SPARSE_BINDING_BIT) != 0;
}

void Device::wait(VkFence fence) {
    // The parent process bounds this wait.
    while (vk.check(args::vkWaitForFences{handle, 1, &fence, VK_TRUE, UINT64_MAX}) == VK_TIMEOUT) {
    }
    idle_fences.push_back(fence);
}

VkFence Device::take_fence() {
    VkFence fence = VK_NULL_HANDLE;
    if (idle_fences.empty()) {
        const VkFenceCreateInfo info{VK_STRUCTURE_TYPE_FENCE_CREATE_INFO};
        vk.check(args::vkCreateFence{handle, &info, nullptr, &fence});
    } else {
        fence = idle_fences.back();
        idle_fences.pop_back();
        vk.check(args::vkResetFences{handle, 1, &fence});
    }
    return fence;
}

}  // namespace vkreplay::replay
