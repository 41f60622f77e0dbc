#include "common/vulkan/hidden.hpp"

#include "common/text/text.hpp"
#include "common/vulkan/device_description.hpp"
#include "format/schema/catalog.hpp"

namespace vkreplay {

namespace {

// More than any device has, and keeps the lists short whatever a trace holds.
constexpr size_t most_hidden_items = 2000;
constexpr size_t most_offered_lists = 64;
constexpr CallIndex calls_of_a_start = 200'000;

}  // namespace

std::string newer_than_build_reason() {
    return fmt::format("is newer than the Vulkan headers that vkcapture was built with ({})",
                       version_text(VK_HEADER_VERSION_COMPLETE));
}

std::string why_not_recordable(std::string_view extension) {
    const Extension* known = find_extension(extension);
    return known != nullptr ? known->hidden_because : newer_than_build_reason();
}

bool is_recordable_feature(std::string_view feature) {
    constexpr std::string_view unrecordable =
        "accelerationStructureHostCommands,accelerationStructureIndirectBuild,descriptorBufferCaptureReplay,"
        "descriptorHeapCaptureReplay,rayTracingPipelineShaderGroupHandleCaptureReplay,"
        "rayTracingPipelineShaderGroupHandleCaptureReplayMixed";
    return !any_word(unrecordable, [&](std::string_view name) { return name == feature; });
}

std::string core_version_name(uint32_t api_version) {
    return fmt::format("Vulkan {}.{}", VK_API_VERSION_MAJOR(api_version), VK_API_VERSION_MINOR(api_version));
}

std::vector<HiddenItem> hidden_of(const DeviceDescription& device) {
    std::vector<HiddenItem> hidden;
    for (const std::string& name : device.api().extensions) {
        if (!is_recordable(name)) hidden.push_back({HiddenItem::extension, name, why_not_recordable(name)});
    }
    for (const std::string& name : device.features()) {
        if (!is_recordable_feature(name))
            hidden.push_back({HiddenItem::feature, name, unrecordable_feature_reason});
    }
    constexpr uint32_t patch = 0xFFF;
    if (const uint32_t version = device.properties().apiVersion; version > (recordable_api_version | patch))
        hidden.push_back({HiddenItem::version, core_version_name(version), newer_than_build_reason()});
    return hidden;
}

CommandSet HiddenCollector::commands() {
    CommandSet all;
    for (const Cmd command :
         {Cmd::Program, Cmd::Hidden, Cmd::DeviceDescription, Cmd::vkEnumerateDeviceExtensionProperties}) {
        all.set(index_of(command));
    }
    return all;
}

void HiddenCollector::apply(const Call& call) {
    if (call.command == Cmd::Program) {
        header_version_ = call.as<args::Program>().headerVersion;
    } else if (call.command == Cmd::Hidden) {
        const auto& note = call.as<args::Hidden>();
        add({std::string(text_of(note.pKind)), std::string(text_of(note.pName)),
             std::string(text_of(note.pReason)), note.requested != VK_FALSE});
    } else if (call.command == Cmd::vkEnumerateDeviceExtensionProperties) {
        const auto& get = call.as<args::vkEnumerateDeviceExtensionProperties>();
        if (get.result != VK_SUCCESS || get.pLayerName != nullptr || get.pProperties == nullptr ||
            get.pPropertyCount == nullptr || offered_.size() > most_offered_lists)
            return;
        std::set<std::string>& offered = offered_[id_of(get.physicalDevice)] = {};
        for (const auto& extension : vkreplay::items(get.pProperties, *get.pPropertyCount))
            offered.emplace(extension.extensionName);
    } else if (call.command == Cmd::DeviceDescription) {
        // The loader asks for the list before it creates a device, if the program has not.
        const auto offered = offered_.find(id_of(call.as<args::DeviceDescription>().physicalDevice));
        if (offered != offered_.end()) add_unoffered(DeviceDescription(call), offered->second);
    }
}

void HiddenCollector::add(HiddenItem item) {
    if (items_.size() == most_hidden_items) return;
    const auto [place, added] = items_.try_emplace(std::pair(item.kind, item.name));
    if (added) {
        place->second = std::move(item);
    } else {
        place->second.requested |= item.requested;
    }
}

void HiddenCollector::add_unoffered(const DeviceDescription& device, const std::set<std::string>& offered) {
    for (const std::string& name : device.api().extensions) {
        if (offered.contains(name)) continue;
        const Extension* known = find_extension(name);
        add({HiddenItem::extension, name,
             known != nullptr && !is_recordable(name)
                 ? known->hidden_because
                 : fmt::format(
                       "was unknown to, or not recorded by, the vkcapture that made the trace (Vulkan "
                       "headers {}), or was taken out by --limit-to",
                       version_text(header_version_))});
    }
}

std::vector<HiddenItem> HiddenCollector::items() const {
    std::vector<HiddenItem> all;
    all.reserve(items_.size());
    for (const auto& [key, item] : items_) all.push_back(item);
    return all;
}

std::vector<HiddenItem> hidden_in_trace(const std::string& path, bool start_only) {
    TraceReader reader(path);
    HiddenCollector collector;
    if (!start_only) reader.select(HiddenCollector::commands());
    for (const Call* call = nullptr; (call = reader.next()) != nullptr;) {
        if (start_only && (call->index > calls_of_a_start || call->command == Cmd::vkQueuePresentKHR)) break;
        collector.apply(*call);
    }
    return collector.items();
}

}  // namespace vkreplay
