#include "format/schema/reflection.hpp"

#include <algorithm>
#include <vector>

namespace vkreplay {

const Field* Type::find(std::string_view field_name) const {
    const auto found =
        std::find_if(fields.begin(), fields.end(), [&](const Field& f) { return f.name == field_name; });
    return found != fields.end() ? &*found : nullptr;
}

bool unknown_command_only_inquires(std::string_view name) {
    return name.starts_with("vkGet");
}

Cmd find_command(std::string_view name) {
    // Never destroyed: programs look commands up from their exit handlers.
    static const auto& by_name = *[] {
        auto* sorted = new std::vector<std::pair<std::string_view, Cmd>>;
        for (size_t i = 0; i < command_limit; ++i) {
            if (command_table[i].type != nullptr)
                sorted->emplace_back(command_table[i].name, static_cast<Cmd>(i));
        }
        std::sort(sorted->begin(), sorted->end());
        return sorted;
    }();
    const auto found = std::lower_bound(by_name.begin(), by_name.end(), std::pair(name, Cmd::none));
    return found != by_name.end() && found->first == name ? found->second : Cmd::none;
}

const Type* find_struct(int32_t structure_type) {
    const auto found = std::partition_point(struct_types.begin(), struct_types.end(), [&](const Type* type) {
        return type->structure_type < structure_type;
    });
    const bool known = found != struct_types.end() && (*found)->structure_type == structure_type;
    return known && (*found)->link >= 0 ? *found : nullptr;
}

const Type* find_struct(std::string_view name) {
    const auto found = std::find_if(struct_types.begin(), struct_types.end(),
                                    [&](const Type* type) { return type->name == name; });
    return found != struct_types.end() ? *found : nullptr;
}

uint64_t object_type(VkDebugReportObjectTypeEXT type) {
    // The two enums agree everywhere but on the few types that came between 1.0 and the numbering scheme.
    switch (type) {
        case VK_DEBUG_REPORT_OBJECT_TYPE_SURFACE_KHR_EXT: return VK_OBJECT_TYPE_SURFACE_KHR;
        case VK_DEBUG_REPORT_OBJECT_TYPE_SWAPCHAIN_KHR_EXT: return VK_OBJECT_TYPE_SWAPCHAIN_KHR;
        case VK_DEBUG_REPORT_OBJECT_TYPE_DEBUG_REPORT_CALLBACK_EXT_EXT:
            return VK_OBJECT_TYPE_DEBUG_REPORT_CALLBACK_EXT;
        case VK_DEBUG_REPORT_OBJECT_TYPE_DISPLAY_KHR_EXT: return VK_OBJECT_TYPE_DISPLAY_KHR;
        case VK_DEBUG_REPORT_OBJECT_TYPE_DISPLAY_MODE_KHR_EXT: return VK_OBJECT_TYPE_DISPLAY_MODE_KHR;
        case VK_DEBUG_REPORT_OBJECT_TYPE_VALIDATION_CACHE_EXT_EXT: return VK_OBJECT_TYPE_VALIDATION_CACHE_EXT;
        default: return type;
    }
}

}  // namespace vkreplay
