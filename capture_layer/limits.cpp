// Hides from the program what the layer cannot record, and what the --limit-to profiles lack.
#include "capture_layer/hooks.hpp"
#include "common/vulkan/device_description.hpp"
#include "common/vulkan/resources.hpp"
#include "format/schema/catalog.hpp"
#include "format/schema/chain.hpp"

namespace vkreplay::layer {

namespace {

const std::vector<Profile>& profiles_of(const Invocation& call) {
    return call.instance->session.profiles;
}

bool is_offered(const Invocation& call, std::string_view extension) {
    return is_recordable(extension) &&
           std::all_of(profiles_of(call).begin(), profiles_of(call).end(), [&](const Profile& profile) {
               // Replay needs no swapchain, and a profile made without a display may not list one.
               return profile.has_extension(extension) || find_extension(extension)->windowed;
           });
}

void enumerate_extensions(Invocation& call, args::vkEnumerateDeviceExtensionProperties& arguments) {
    uint32_t count = 0;
    auto asked = arguments;
    asked.result = VK_SUCCESS;
    asked.pPropertyCount = &count;
    asked.pProperties = nullptr;
    const bool ours = arguments.pLayerName != nullptr && std::string_view(arguments.pLayerName) == layer_name;
    call.forwarded = true;
    if (!ours) call.forward(&asked);
    std::vector<VkExtensionProperties> offered(count);
    asked.pProperties = offered.data();
    if (count != 0) call.forward(&asked);
    arguments.result = asked.result;
    if (asked.result < 0) return;
    offered.resize(count);
    std::erase_if(offered, [&](const auto& extension) { return !is_offered(call, extension.extensionName); });
    count = static_cast<uint32_t>(offered.size());
    if (arguments.pProperties != nullptr) {
        arguments.result = *arguments.pPropertyCount < count ? VK_INCOMPLETE : VK_SUCCESS;
        count = std::min(count, *arguments.pPropertyCount);
        std::copy_n(offered.begin(), count, arguments.pProperties);
    }
    *arguments.pPropertyCount = count;
}

void limit_features(const Invocation& call, VkPhysicalDeviceFeatures* core, void* chain) {
    for_each_feature(core, chain, [&](const Field& field, VkBool32& flag) {
        const std::string_view name = field.name;
        // Their commands take pointers into the program, or counts that only the device knows.
        if (name == "accelerationStructureHostCommands" || name == "accelerationStructureIndirectBuild")
            flag = VK_FALSE;
        for (const Profile& profile : profiles_of(call)) flag = profile.has_feature(name) ? flag : VK_FALSE;
    });
}

void limit_properties(const Invocation& call, VkPhysicalDeviceProperties& properties, void* chain) {
    uint32_t ceiling = recordable_api_version;
    for (const Profile& profile : profiles_of(call)) {
        ceiling = std::min(ceiling, profile.api_version());
        profile.limit_properties(*find_struct("VkPhysicalDeviceProperties"), &properties);
        for (auto* link = static_cast<VkBaseOutStructure*>(chain); link != nullptr; link = link->pNext) {
            if (const Type* type = find_struct(structure_type_of(link)))
                profile.limit_properties(*type, link);
        }
    }
    constexpr uint32_t patch = 0xFFF;
    if (properties.apiVersion > (ceiling | patch))
        properties.apiVersion = (ceiling & ~patch) | (properties.apiVersion & patch);
}

template <class Properties>
void limit_format(const Invocation& call, VkFormat format, Properties* properties) {
    for (const Profile& profile : properties != nullptr
                                      ? items(profiles_of(call).data(), profiles_of(call).size())
                                      : std::span<const Profile>()) {
        const std::array<uint64_t, 3> features = profile.format_features(format);
        properties->linearTilingFeatures &= features[0];
        properties->optimalTilingFeatures &= features[1];
        properties->bufferFeatures &= features[2];
    }
}

template <class Question>
VkResult limit_image(const Invocation& call, const Question& question, VkImageFormatProperties& answer) {
    if (profiles_of(call).empty() || call.result() != VK_SUCCESS) return call.result();
    const bool other_formats = (question.flags & VK_IMAGE_CREATE_EXTENDED_USAGE_BIT) != 0;
    for (const Profile& profile : profiles_of(call)) {
        const uint64_t features =
            profile.format_features(question.format)[question.tiling == VK_IMAGE_TILING_LINEAR ? 0 : 1];
        const uint64_t needed = other_formats ? 0 : format_features_for(question.usage);
        if (features != 0 && (needed & ~features) == 0) continue;
        answer = {};
        return VK_ERROR_FORMAT_NOT_SUPPORTED;
    }
    VkPhysicalDeviceProperties properties{};
    call.instance->vk(
        args::vkGetPhysicalDeviceProperties{load<VkPhysicalDevice>(call.arguments), &properties});
    limit_properties(call, properties, nullptr);
    const VkPhysicalDeviceLimits& limits = properties.limits;
    const uint32_t side = question.type == VK_IMAGE_TYPE_3D   ? limits.maxImageDimension3D
                          : question.type == VK_IMAGE_TYPE_2D ? limits.maxImageDimension2D
                                                              : limits.maxImageDimension1D;
    for (uint32_t* extent : {&answer.maxExtent.width, &answer.maxExtent.height, &answer.maxExtent.depth})
        *extent = std::min(*extent, side);
    answer.maxArrayLayers = std::min(answer.maxArrayLayers, limits.maxImageArrayLayers);
    answer.sampleCounts &= limits.framebufferColorSampleCounts | limits.framebufferDepthSampleCounts;
    return VK_SUCCESS;
}

void limit_family(const Invocation& call, VkQueueFamilyProperties& family) {
    for (const Profile& profile : profiles_of(call)) {
        if (!profile.has_timestamps(family.queueFlags)) family.timestampValidBits = 0;
    }
}

}  // namespace

void add_limit_hooks(Hooks& hooks) {
    hooks.forward.add<args::vkEnumerateDeviceExtensionProperties>(
        [](Invocation& call, auto& arguments) { enumerate_extensions(call, arguments); });
    Handlers<Invocation>& on = hooks.filter;
    on.add<args::vkGetPhysicalDeviceFeatures>(
        [](Invocation& call, auto& get) { limit_features(call, get.pFeatures, nullptr); });
    on.add<args::vkGetPhysicalDeviceFeatures2>(
        [](Invocation& call, auto& get) { limit_features(call, nullptr, get.pFeatures); });
    on.add<args::vkGetPhysicalDeviceProperties>(
        [](Invocation& call, auto& get) { limit_properties(call, *get.pProperties, nullptr); });
    on.add<args::vkGetPhysicalDeviceProperties2>([](Invocation& call, auto& get) {
        limit_properties(call, get.pProperties->properties, get.pProperties->pNext);
    });
    on.add<args::vkGetPhysicalDeviceFormatProperties>(
        [](Invocation& call, auto& get) { limit_format(call, get.format, get.pFormatProperties); });
    on.add<args::vkGetPhysicalDeviceFormatProperties2>([](Invocation& call, auto& get) {
        limit_format(call, get.format, &get.pFormatProperties->formatProperties);
        limit_format(
            call, get.format,
            find_own_link<VkFormatProperties3>(get.pFormatProperties, VK_STRUCTURE_TYPE_FORMAT_PROPERTIES_3));
    });
    on.add<args::vkGetPhysicalDeviceImageFormatProperties>([](Invocation& call, auto& get) {
        get.result = limit_image(call, get, *get.pImageFormatProperties);
    });
    on.add<args::vkGetPhysicalDeviceImageFormatProperties2>([](Invocation& call, auto& get) {
        get.result =
            limit_image(call, *get.pImageFormatInfo, get.pImageFormatProperties->imageFormatProperties);
    });
    // Their extensions are hidden, but programs such as mpv go by these answers alone.
    on.add<args::vkGetPhysicalDeviceExternalBufferProperties>(
        [](Invocation&, auto& get) { get.pExternalBufferProperties->externalMemoryProperties = {}; });
    on.add<args::vkGetPhysicalDeviceExternalFenceProperties>([](Invocation&, auto& get) {
        *get.pExternalFenceProperties = {get.pExternalFenceProperties->sType,
                                         get.pExternalFenceProperties->pNext};
    });
    on.add<args::vkGetPhysicalDeviceExternalSemaphoreProperties>([](Invocation&, auto& get) {
        *get.pExternalSemaphoreProperties = {get.pExternalSemaphoreProperties->sType,
                                             get.pExternalSemaphoreProperties->pNext};
    });
    on.add<args::vkGetPhysicalDeviceImageFormatProperties2>([](Invocation&, auto& get) {
        const auto* external = find_link<VkPhysicalDeviceExternalImageFormatInfo>(
            get.pImageFormatInfo, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_EXTERNAL_IMAGE_FORMAT_INFO);
        if (external != nullptr && external->handleType != 0) get.result = VK_ERROR_FORMAT_NOT_SUPPORTED;
    });
    on.add<args::vkGetPhysicalDeviceQueueFamilyProperties>([](Invocation& call, auto& get) {
        for (auto& family : items(get.pQueueFamilyProperties, *get.pQueueFamilyPropertyCount))
            limit_family(call, family);
    });
    on.add<args::vkGetPhysicalDeviceQueueFamilyProperties2>([](Invocation& call, auto& get) {
        for (auto& family : items(get.pQueueFamilyProperties, *get.pQueueFamilyPropertyCount)) {
            limit_family(call, family.queueFamilyProperties);
        }
    });
}

}  // namespace vkreplay::layer
