// Hides from the program what the layer cannot record, and what the --limit-to profiles lack.
#include "capture_layer/hidden_notes.hpp"
#include "capture_layer/hooks.hpp"
#include "common/text/text.hpp"
#include "common/vulkan/device_description.hpp"
#include "common/vulkan/resources.hpp"
#include "format/schema/catalog.hpp"
#include "format/schema/chain.hpp"

namespace vkreplay::layer {

namespace {

const std::vector<Profile>& profiles_of(const Invocation& call) {
    return call.instance->session.profiles;
}

std::string absent_from(const Profile& profile) {
    return fmt::format("is not in the profile {} (--limit-to)", profile.name());
}

// These two give nothing for what is offered.
std::string why_extension_is_hidden(const Invocation& call, std::string_view extension) {
    if (!is_recordable(extension)) return why_not_recordable(extension);
    // Replay needs no swapchain, and a profile made without a display may not list one.
    if (find_extension(extension)->windowed) return "";
    for (const Profile& profile : profiles_of(call)) {
        if (!profile.has_extension(extension)) return absent_from(profile);
    }
    return "";
}

std::string why_feature_is_hidden(const Invocation& call, std::string_view feature) {
    if (!is_recordable_feature(feature)) return unrecordable_feature_reason;
    for (const Profile& profile : profiles_of(call)) {
        if (!profile.has_feature(feature)) return absent_from(profile);
    }
    return "";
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
    std::erase_if(offered, [&](const VkExtensionProperties& extension) {
        const std::string reason = why_extension_is_hidden(call, extension.extensionName);
        if (!reason.empty()) note_hidden(call, {HiddenItem::extension, extension.extensionName, reason});
        return !reason.empty();
    });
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
        const std::string reason = flag != VK_FALSE ? why_feature_is_hidden(call, field.name) : "";
        if (reason.empty()) return;
        flag = VK_FALSE;
        note_hidden(call, {HiddenItem::feature, field.name, reason});
    });
}

// The driver has them, so it lets a program enable features that it was told are absent.
void note_requested_features(const Invocation& call, const VkDeviceCreateInfo& info) {
    for (const std::string& feature : enabled_features(info)) {
        const std::string reason = why_feature_is_hidden(call, feature);
        if (!reason.empty()) note_hidden(call, {HiddenItem::feature, feature, reason, true});
    }
}

void limit_properties(const Invocation& call, VkPhysicalDeviceProperties& properties, void* chain) {
    uint32_t ceiling = recordable_api_version;
    const Profile* lowest = nullptr;
    constexpr uint32_t patch = 0xFFF;
    for (const Profile& profile : profiles_of(call)) {
        if (profile.api_version() < ceiling) {
            ceiling = profile.api_version();
            lowest = &profile;
        }
        profile.limit_properties(*find_struct("VkPhysicalDeviceProperties"), &properties);
        for (auto* link = static_cast<VkBaseOutStructure*>(chain); link != nullptr; link = link->pNext) {
            if (const Type* type = find_struct(structure_type_of(link)))
                profile.limit_properties(*type, link);
        }
    }
    if (properties.apiVersion <= (ceiling | patch)) return;
    note_hidden(call, {HiddenItem::version, core_version_name(properties.apiVersion),
                       lowest != nullptr ? absent_from(*lowest) : newer_than_build_reason()});
    properties.apiVersion = (ceiling & ~patch) | (properties.apiVersion & patch);
}

template <class Properties>
void limit_format(const Invocation& call, VkFormat format, Properties* properties) {
    if (properties == nullptr) return;
    for (const Profile& profile : profiles_of(call)) {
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

// Programs such as mpv go by the answers about handle types alone, so those of hidden extensions are taken
// out.
struct HandleType {
    uint32_t bit;
    const char* extension;
};

constexpr HandleType memory_handle_types[] = {
    {VK_EXTERNAL_MEMORY_HANDLE_TYPE_OPAQUE_FD_BIT, "VK_KHR_external_memory_fd"},
    {VK_EXTERNAL_MEMORY_HANDLE_TYPE_DMA_BUF_BIT_EXT, "VK_EXT_external_memory_dma_buf"}};
constexpr HandleType semaphore_handle_types[] = {
    {VK_EXTERNAL_SEMAPHORE_HANDLE_TYPE_OPAQUE_FD_BIT | VK_EXTERNAL_SEMAPHORE_HANDLE_TYPE_SYNC_FD_BIT,
     "VK_KHR_external_semaphore_fd"}};
constexpr HandleType fence_handle_types[] = {
    {VK_EXTERNAL_FENCE_HANDLE_TYPE_OPAQUE_FD_BIT | VK_EXTERNAL_FENCE_HANDLE_TYPE_SYNC_FD_BIT,
     "VK_KHR_external_fence_fd"}};

// False if the type that was asked about is hidden.
template <class Answer>
bool limit_handle_types(const Invocation& call, std::span<const HandleType> types, uint32_t asked,
                        Answer* answer) {
    uint32_t offered = 0;
    for (const HandleType& type : types)
        offered |= why_extension_is_hidden(call, type.extension).empty() ? type.bit : 0;
    if ((asked & offered) == 0) offered = 0;
    if (answer != nullptr) {
        answer->exportFromImportedHandleTypes &= offered;
        answer->compatibleHandleTypes &= offered;
    }
    return offered != 0;
}

void add_handle_type_filters(Handlers<Invocation>& on) {
    on.add<args::vkGetPhysicalDeviceExternalBufferProperties>([](Invocation& call, auto& get) {
        VkExternalMemoryProperties& answer = get.pExternalBufferProperties->externalMemoryProperties;
        if (!limit_handle_types(call, memory_handle_types, get.pExternalBufferInfo->handleType, &answer))
            answer.externalMemoryFeatures = 0;
    });
    on.add<args::vkGetPhysicalDeviceExternalFenceProperties>([](Invocation& call, auto& get) {
        VkExternalFenceProperties& answer = *get.pExternalFenceProperties;
        if (!limit_handle_types(call, fence_handle_types, get.pExternalFenceInfo->handleType, &answer))
            answer.externalFenceFeatures = 0;
    });
    on.add<args::vkGetPhysicalDeviceExternalSemaphoreProperties>([](Invocation& call, auto& get) {
        VkExternalSemaphoreProperties& answer = *get.pExternalSemaphoreProperties;
        if (!limit_handle_types(call, semaphore_handle_types, get.pExternalSemaphoreInfo->handleType,
                                &answer))
            answer.externalSemaphoreFeatures = 0;
    });
    on.add<args::vkGetPhysicalDeviceImageFormatProperties2>([](Invocation& call, auto& get) {
        const auto* asked = find_link<VkPhysicalDeviceExternalImageFormatInfo>(
            get.pImageFormatInfo, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_EXTERNAL_IMAGE_FORMAT_INFO);
        if (asked == nullptr || asked->handleType == 0) return;
        auto* answer = find_own_link<VkExternalImageFormatProperties>(
            get.pImageFormatProperties, VK_STRUCTURE_TYPE_EXTERNAL_IMAGE_FORMAT_PROPERTIES);
        if (!limit_handle_types(call, memory_handle_types, asked->handleType,
                                answer != nullptr ? &answer->externalMemoryProperties : nullptr))
            get.result = VK_ERROR_FORMAT_NOT_SUPPORTED;
    });
}

}  // namespace

void add_limit_hooks(Hooks& hooks) {
    hooks.forward.add<args::vkEnumerateDeviceExtensionProperties>(
        [](Invocation& call, auto& arguments) { enumerate_extensions(call, arguments); });
    hooks.after.add<args::vkCreateDevice>(
        [](Invocation& call, auto& arguments) { note_requested_features(call, *arguments.pCreateInfo); });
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
    add_handle_type_filters(on);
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
