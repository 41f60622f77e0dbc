#include "common/vulkan/dispatch.hpp"

#include "common/text/text.hpp"
#include "format/schema/catalog.hpp"

namespace vkreplay {

bool ApiLevel::provides(std::string_view providers) const {
    return any_word(providers, [&](std::string_view provider) {
        const uint32_t core = core_version_of(provider);
        return core != 0 ? core <= version : extensions.contains(provider);
    });
}

void ApiLevel::add_extensions(const char* const* names, uint32_t count) {
    for (const char* name : items(names, count)) extensions.emplace(text_of(name));
}

VulkanError::VulkanError(std::string_view command, VkResult result)
    : std::runtime_error(fmt::format("{} returned {}", command, result_name(result))), code(result) {}

Dispatch::Dispatch(Level level, const ApiLevel& api,
                   const std::function<PFN_vkVoidFunction(const char*)>& get_address) {
    for (size_t i = 0; i < command_limit; ++i) {
        const Command& command = command_table[i];
        if (command.invoke == nullptr || command.level != level) continue;
        spelled_[i] = get_address(command.name);
        PFN_vkVoidFunction& usable = usable_[index_of(command.canonical)];
        if (usable == nullptr && api.provides(command.providers)) usable = spelled_[i];
    }
}

}  // namespace vkreplay
