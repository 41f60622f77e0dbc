#include "analysis/slice/names.hpp"

#include "format/schema/walk.hpp"
#include "generated/args.hpp"

namespace vkreplay::slice {

namespace {

// Removes source text and names from SPIR-V in place, and returns its new size in bytes.
size_t strip_spirv(const void* code, size_t size) {
    constexpr size_t header_words = 5;
    constexpr uint32_t op_source_continued = 2, op_member_name = 6, op_string = 7, op_module_processed = 330;
    const std::span words = items(static_cast<uint32_t*>(const_cast<void*>(code)), size / sizeof(uint32_t));
    if (words.size() < header_words) return size;
    size_t kept = header_words;
    for (size_t at = header_words; at < words.size();) {
        const uint32_t operation = words[at] & 0xFFFFU;
        const size_t length = std::clamp<size_t>(words[at] >> 16U, 1, words.size() - at);
        if (operation == op_string && length >= 3) {
            // Other instructions refer to it, so it stays, empty.
            const uint32_t id = words[at + 1];
            for (const uint32_t word : {3U << 16U | op_string, id, 0U}) words[kept++] = word;
        } else if ((operation < op_source_continued || operation > op_member_name) &&
                   operation != op_module_processed) {
            std::memmove(&words[kept], &words[at], length * sizeof(uint32_t));
            kept += length;
        }
        at += length;
    }
    return kept * sizeof(uint32_t);
}

struct NameStripper {
    static void enter(const Type& type, const void* object) {
        void* own = const_cast<void*>(object);
        if (type.structure_type == VK_STRUCTURE_TYPE_APPLICATION_INFO) {
            auto& info = *static_cast<VkApplicationInfo*>(own);
            info.pApplicationName = info.pEngineName = nullptr;
        } else if (type.structure_type == VK_STRUCTURE_TYPE_DEBUG_UTILS_OBJECT_NAME_INFO_EXT) {
            static_cast<VkDebugUtilsObjectNameInfoEXT*>(own)->pObjectName = nullptr;
        } else if (type.structure_type == VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO) {
            auto& info = *static_cast<VkShaderModuleCreateInfo*>(own);
            info.codeSize = strip_spirv(info.pCode, info.codeSize);
        }
#ifdef VK_EXT_shader_object
        if (type.structure_type == VK_STRUCTURE_TYPE_SHADER_CREATE_INFO_EXT) {
            auto& info = *static_cast<VkShaderCreateInfoEXT*>(own);
            if (info.codeType == VK_SHADER_CODE_TYPE_SPIRV_EXT)
                info.codeSize = strip_spirv(info.pCode, info.codeSize);
        }
#endif
    }
    static void value(const Field& /*field*/, const void* /*element*/, const void* /*parent*/) {}
};

}  // namespace

bool is_naming(Cmd canonical) {
    const Task task = traits_of(canonical).task;
    return task == Task::label || task == Task::name || canonical == Cmd::vkSubmitDebugUtilsMessageEXT ||
           canonical == Cmd::vkDebugReportMessageEXT;
}

void strip_names(Cmd canonical, void* arguments) {
    if (canonical == Cmd::Program) static_cast<args::Program*>(arguments)->pName = "";
    NameStripper stripper;
    walk(*describe(canonical).type, arguments, stripper);
}

}  // namespace vkreplay::slice
