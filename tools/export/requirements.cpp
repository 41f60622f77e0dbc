#include "tools/export/requirements.hpp"

#include "common/results/report.hpp"
#include "common/text/text.hpp"
#include "common/text/text_file.hpp"
#include "common/vulkan/spirv.hpp"
#include "format/schema/walk.hpp"
#include "replayer/planning/feature_uses.hpp"
#include "replayer/planning/support.hpp"
#include "tools/export/refusal.hpp"
#include "tools/export/source_text.hpp"

namespace vkreplay::exporting {

namespace {

struct Alias {
    std::string_view canonical, name, providers;
};

// The best spelling of each name comes first.
constexpr Alias aliases[] = {
#include "generated/aliases.inc"
};

bool names(std::string_view subject, const Type& type, const Field& field) {
    return subject == field.name || subject == fmt::format("{}.{}", type.name, field.name) ||
           (field.names != nullptr && subject == field.names->name);
}

bool passes(const FeatureUse& use, const Field& field, const void* element) {
    const uint64_t value = scalar_value(field, element);
    switch (use.test) {
        case FeatureUse::nonzero: return value != 0;
        case FeatureUse::above: return value > use.operand;
        case FeatureUse::equals: return value == use.operand;
        case FeatureUse::has_bits: return (value & use.operand) != 0;
        case FeatureUse::not_one: return value != 0 && load<float>(element) != 1;
        default: return false;
    }
}

std::string version_constant(uint32_t version) {
    const uint32_t minor = VK_API_VERSION_MINOR(version);
    return minor <= 3 ? fmt::format("VK_API_VERSION_1_{}", minor)
                      : fmt::format("VK_MAKE_API_VERSION(0, 1, {}, 0)", minor);
}

}  // namespace

bool is_in_all_headers(std::string_view providers) {
    return providers.empty() || any_word(providers, [](std::string_view provider) {
               return core_version_of(provider) != 0 && core_version_of(provider) <= VK_API_VERSION_1_3;
           });
}

Requirements::Requirements(const Outline& outline)
    : outline_(outline),
      api_{std::max(outline.description->api().version, VK_API_VERSION_1_1)},
      enabled_features_(enabled_features(*outline.device_info)) {
    api_.add_extensions(outline.device_info->ppEnabledExtensionNames,
                        outline.device_info->enabledExtensionCount);
    std::erase_if(api_.extensions, [](const std::string& name) { return is_unneeded(name); });
    for (const Alias& alias : aliases) {
        if (any_word(alias.providers, [&](std::string_view name) { return api_.extensions.contains(name); }))
            spellings_.emplace(alias.canonical, alias.name);
    }
}

void Requirements::use(std::string_view providers) {
    uint32_t version = UINT32_MAX;
    std::string_view optional;
    any_word(providers, [&](std::string_view provider) {
        if (const uint32_t core = core_version_of(provider); core != 0 && core <= api_.version)
            version = std::min(version, core);
        if (optional.empty() && (api_.extensions.contains(provider) || enabled_features_.contains(provider)))
            optional = provider;
        return false;
    });
    if (version <= needed_version_) return;
    // An extension asks less of a device than a whole new version.
    if (!optional.empty() && version > VK_API_VERSION_1_3) {
        needed_.emplace(optional);
    } else if (version != UINT32_MAX) {
        needed_version_ = version;
    }
}

void Requirements::use_command(const Command& spelling) {
    if (!commands_.insert(&spelling).second) return;
    use(spelling.providers);
    for (const FeatureUse& it : feature_uses) {
        if (it.test < FeatureUse::nonzero &&
            describe(find_command(it.subject)).canonical == spelling.canonical)
            use(it.feature);
    }
}

void Requirements::use_value(const Type& type, const Field& field, const void* element) {
    const auto [uses, added] = feature_uses_.try_emplace(&field);
    for (const FeatureUse& it : added ? feature_uses : std::span<const FeatureUse>()) {
        if (names(it.subject, type, field)) uses->second.push_back(&it);
    }
    for (const FeatureUse* it : uses->second) {
        if (passes(*it, field, element)) use(it->feature);
    }
}

void Requirements::use_shader(std::span<const uint32_t> code) {
    const ShaderNeeds shader = shader_needs(code);
    const ShaderAccesses accesses = shader_accesses(code);
    if (accesses.reads.through_addresses || accesses.writes.through_addresses)
        throw Refusal("a shader that follows device addresses");
    for (const SpirvNeed& need : spirv_needs) {
        if (need.capability >= 0
                ? std::count(shader.capabilities.begin(), shader.capabilities.end(), need.capability) != 0
                : std::count(shader.extensions.begin(), shader.extensions.end(), need.name) != 0)
            use(need.allowed_by);
    }
    // SPIR-V 1.5 comes with Vulkan 1.2, and 1.6 with 1.3.
    const uint32_t minor = shader.version >> 8U & 0xFFU;
    if (minor >= 4) use(minor >= 6 ? "VK_VERSION_1_3" : "VK_VERSION_1_2,VK_KHR_spirv_1_4");
}

std::string_view Requirements::spelling(std::string_view name) const {
    const auto found = spellings_.find(name);
    return found != spellings_.end() ? found->second : name;
}

std::string Requirements::features_text(const Type& type, const void* features,
                                        std::string_view prefix) const {
    std::vector<Code> wanted;
    bool any_needed = false;
    const Type& flags = prefix.empty() ? type : *find_struct("VkPhysicalDeviceFeatures");
    for_each_feature(flags, features, [&](const Field& field, const VkBool32& flag) {
        if (flag == VK_FALSE) return;
        const bool needed = needed_.contains(std::string_view(field.name));
        any_needed = any_needed || needed;
        wanted.emplace_back(
            fmt::format("FEATURE({}{}, {})", prefix, field.name, needed ? "needed" : "if_present"));
    });
    if (wanted.empty()) return "";

    std::string guard;
    any_word(type.providers, [&](std::string_view provider) {
        const bool enabled = api_.extensions.contains(provider);
        if (enabled || (core_version_of(provider) != 0 && core_version_of(provider) <= api_.version)) {
            // The spelling is that of the extension that the aliases have first.
            const bool better =
                guard.empty() || (enabled && (core_version_of(guard) != 0 || guard.starts_with("VK_KHR")));
            if (better) guard = provider;
        }
        return false;
    });
    // It belongs to an extension that a reproducer does without, such as one of presentation.
    if (guard.empty()) return "";
    const std::string structure_type =
        enum_type("VkStructureType").text(static_cast<uint32_t>(type.structure_type));
    const Code call = call_of("want_features", {std::string(spelling(structure_type)), "sizeof(Features)",
                                                Code("{", std::move(wanted), "}", Code::Layout::members)});
    const std::string text = fmt::format("    {{\n        using Features = {};\n{}\n    }}\n",
                                         spelling(type.name), statement_text(call, 2));
    return is_in_all_headers(type.providers) || any_needed
               ? text
               : fmt::format("#ifdef {}\n{}#endif\n", guard, text);
}

std::string Requirements::device_function() const {
    const VkDeviceCreateInfo& info = *outline_.device_info;
    std::string text = "static void open_device() {\n";
    for (const std::string& name : api_.extensions) {
        text += fmt::format("    want_extension({}, {});\n", string_literal(name),
                            needed_.contains(name) ? "needed" : "if_present");
    }
    const auto* wrapped =
        find_link<VkPhysicalDeviceFeatures2>(info.pNext, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_FEATURES_2);
    if (const auto* core = wrapped != nullptr ? &wrapped->features : info.pEnabledFeatures)
        text += features_text(*find_struct(VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_FEATURES_2), core, "features.");
    for (const void* link = info.pNext; link != nullptr; link = next_link(link)) {
        const Type* type = find_struct(structure_type_of(link));
        const auto is_features = [](std::string_view base) { return base == "VkPhysicalDeviceFeatures2"; };
        if (type != nullptr && any_word(type->extends, is_features)) text += features_text(*type, link, "");
    }
    for (const VkDeviceQueueCreateInfo& queues : items(info.pQueueCreateInfos, info.queueCreateInfoCount)) {
        // The bits that all headers name.
        constexpr VkQueueFlags known = 2 * VK_QUEUE_PROTECTED_BIT - 1;
        const VkQueueFlags flags = outline_.description->family(queues.queueFamilyIndex).queueFlags;
        const std::string text_of_flags = enum_type("VkQueueFlagBits").text(flags & known);
        std::vector<Code> bits;
        for (const std::string_view bit : split(text_of_flags, '|')) bits.emplace_back(std::string(bit));
        if ((flags & ~known) != 0) bits.emplace_back(fmt::format("{:#x}", flags & ~known));
        text += statement_text(
                    call_of("want_queues",
                            {named_argument("family", fmt::to_string(queues.queueFamilyIndex)),
                             Code("", std::move(bits), "", Code::Layout::bits),
                             named_argument("count", fmt::to_string(std::max(queues.queueCount, 1U)))}),
                    1) +
                '\n';
    }
    return text + "    create_device();\n}\n";
}

std::string Requirements::recording() const {
    const DeviceIds ids = ids_of(*outline_.description);
    const Code members(
        "Recording{",
        {fmt::format(".vendor_id = {:#x}", ids.vendor), fmt::format(".device_id = {:#x}", ids.device),
         fmt::format(".driver_id = {}", ids.driver), ".api_version = " + version_constant(api_.version),
         ".needed_version = " + version_constant(needed_version_),
         fmt::format(".has_checks = {}", outline_.checked != 0),
         fmt::format(".clock_ran = {}", outline_.clock_ran)},
        "}", Code::Layout::members);
    return statement_text(call_of("start", {"argc", "argv", members}), 1);
}

}  // namespace vkreplay::exporting
