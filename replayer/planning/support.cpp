#include "replayer/planning/support.hpp"

#include <bit>

#include "common/text/text.hpp"
#include "format/schema/catalog.hpp"
#include "format/schema/walk.hpp"

namespace vkreplay {

namespace {

// They ask for speed or for information, and change no result.
constexpr std::string_view advisory_extensions =
    "VK_AMD_memory_overallocation_behavior,VK_AMD_pipeline_compiler_control,VK_EXT_calibrated_timestamps,"
    "VK_EXT_device_fault,VK_EXT_external_memory_acquire_unmodified,VK_EXT_global_priority,VK_EXT_image_"
    "compression_control,VK_EXT_memory_budget,"
    "VK_EXT_memory_priority,VK_EXT_pageable_device_local_memory,VK_EXT_pipeline_creation_feedback,"
    "VK_EXT_subpass_merge_feedback,VK_EXT_validation_cache,VK_KHR_global_priority,VK_KHR_image_format_list,"
    "VK_KHR_pipeline_executable_properties,VK_NV_dedicated_allocation,VK_NV_device_diagnostics_config";

// Replay does without them: see execution/external_objects.hpp.
constexpr std::string_view emulated_extensions =
    "VK_EXT_external_memory_dma_buf,VK_EXT_image_drm_format_modifier,VK_KHR_external_fence_fd,"
    "VK_KHR_external_memory_fd,VK_KHR_external_semaphore_fd";

constexpr std::pair<VkPipelineStageFlags2, const char*> stage_features[] = {
    {VK_PIPELINE_STAGE_2_GEOMETRY_SHADER_BIT, "geometryShader"},
    {VK_PIPELINE_STAGE_2_TESSELLATION_CONTROL_SHADER_BIT |
         VK_PIPELINE_STAGE_2_TESSELLATION_EVALUATION_SHADER_BIT,
     "tessellationShader"},
};

constexpr PromotedFeature promoted[] = {
    {"VK_KHR_shader_draw_parameters", "shaderDrawParameters"},
    {"VK_KHR_draw_indirect_count", "drawIndirectCount"},
    {"VK_KHR_sampler_mirror_clamp_to_edge", "samplerMirrorClampToEdge"},
    {"VK_EXT_descriptor_indexing", "descriptorIndexing"},
    {"VK_EXT_sampler_filter_minmax", "samplerFilterMinmax"},
    {"VK_EXT_shader_viewport_index_layer", "shaderOutputViewportIndex"},
    {"VK_EXT_shader_viewport_index_layer", "shaderOutputLayer"},
    {"VK_KHR_push_descriptor", "pushDescriptor"},
};

// The query types that need a feature besides their extension.
constexpr std::pair<VkQueryType, const char*> query_features[] = {
    {VK_QUERY_TYPE_PIPELINE_STATISTICS, "pipelineStatisticsQuery"},
    {VK_QUERY_TYPE_TRANSFORM_FEEDBACK_STREAM_EXT, "transformFeedback"},
    {VK_QUERY_TYPE_PRIMITIVES_GENERATED_EXT, "primitivesGeneratedQuery"},
    {VK_QUERY_TYPE_MESH_PRIMITIVES_GENERATED_EXT, "meshShaderQueries"},
    {VK_QUERY_TYPE_PERFORMANCE_QUERY_KHR, "performanceCounterQueryPools"},
    {VK_QUERY_TYPE_ACCELERATION_STRUCTURE_COMPACTED_SIZE_KHR, "accelerationStructure"},
    {VK_QUERY_TYPE_ACCELERATION_STRUCTURE_SERIALIZATION_SIZE_KHR, "accelerationStructure"},
    {VK_QUERY_TYPE_ACCELERATION_STRUCTURE_SIZE_KHR, "rayTracingMaintenance1"},
    {VK_QUERY_TYPE_ACCELERATION_STRUCTURE_SERIALIZATION_BOTTOM_LEVEL_POINTERS_KHR, "rayTracingMaintenance1"},
    {VK_QUERY_TYPE_MICROMAP_COMPACTED_SIZE_EXT, "micromap"},
    {VK_QUERY_TYPE_MICROMAP_SERIALIZATION_SIZE_EXT, "micromap"},
};

bool is_stage_mask(const EnumType& mask) {
    return std::string_view(mask.name).starts_with("VkPipelineStageFlagBits");
}

}  // namespace

const std::span<const PromotedFeature> promoted_features = promoted;

FeatureSet subset_features() {
    FeatureSet features;
    for (const Field& field : find_struct("VkPhysicalDevicePortabilitySubsetFeaturesKHR")->fields) {
        if (field.role == Role::boolean) features.emplace(field.name);
    }
    return features;
}

bool is_unneeded(std::string_view name) {
    const Extension* extension = find_extension(name);
    return extension == nullptr || extension->instance || extension->windowed ||
           name == "VK_EXT_debug_marker" || name == "VK_EXT_tooling_info" ||
           name == "VK_EXT_validation_cache" || name == "VK_EXT_device_memory_report" ||
           name == "VK_EXT_device_address_binding_report" || name == portability_subset ||
           name == "VK_AMD_anti_lag" || name == "VK_NV_low_latency" ||
           any_word(emulated_extensions, [&](std::string_view emulated) { return emulated == name; });
}

Support::Support(const Survey& survey, const Driver::PhysicalDevice& physical_device)
    : physical(physical_device),
      same_device_(!survey.several_kinds_of_device &&
                   identity_of(*survey.recorded).same_device(identity_of(device()))),
      same_driver_(same_device_ &&
                   survey.recorded->properties().driverVersion == device().properties().driverVersion),
      abilities_(survey.abilities),
      api_(device().api()) {
    for (const std::string& feature : survey.features) {
        // A driver may accept a feature that it does not report.
        if (!device().features().contains(feature) && survey.recorded->features().contains(feature))
            absent_features_.insert(feature);
    }
    for (const auto& [extension, feature] : promoted_features) {
        if (api_.extensions.contains(extension)) {
            absent_features_.erase(feature);
        } else if (survey.api.extensions.contains(extension) && !device().features().contains(feature)) {
            // The core version may be there, but not this optional part of it.
            absent_features_.emplace(feature);
        }
    }
    for (const std::string& feature : subset_features()) {
        const auto has = [&](const DeviceDescription& it) {
            return !it.api().extensions.contains(portability_subset) || it.features().contains(feature);
        };
        absent_features_.erase(feature);
        if (has(*survey.recorded) && !has(device())) absent_features_.insert(feature);
    }
    drop_hollow_extensions(survey.features);
    drop_conflicting_features(survey);
    for (const Extension& extension : extensions) {
        // An instance extension's structs, such as those of debug utils, are in calls that replay leaves out.
        if (is_unneeded(extension.name)) api_.extensions.emplace(extension.name);
    }
    constexpr uint32_t patch = 0xFFF;
    lacking_ = !absent_features_.empty() ||
               std::min(survey.api.version, recordable_api_version) > (api_.version | patch) ||
               std::any_of(survey.api.extensions.begin(), survey.api.extensions.end(),
                           [&](const std::string& name) { return !api_.extensions.contains(name); });
}

// An extension none of whose features the device has is as good as absent, so that any use of it is named.
void Support::drop_hollow_extensions(const FeatureSet& enabled) {
    for (const void* link = device().note().pFeatures->pNext; link != nullptr; link = next_link(link)) {
        const Type& type = *find_struct(structure_type_of(link));
        bool offered = false;
        bool wanted = false;
        for_each_feature(type, link, [&](const Field& field, const VkBool32& flag) {
            offered = offered || flag != VK_FALSE;
            wanted = wanted || (enabled.contains(field.name) && absent_features_.contains(field.name));
        });
        if (offered || !wanted) continue;
        any_word(type.providers, [&](std::string_view extension) {
            api_.extensions.erase(std::string(extension));
            return false;
        });
    }
}

// Some devices cannot keep accesses within a buffer whose descriptor may be updated after it is bound.
void Support::drop_conflicting_features(const Survey& survey) {
    const auto* indexing = find_link<VkPhysicalDeviceDescriptorIndexingProperties>(
        device().note().pProperties, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DESCRIPTOR_INDEXING_PROPERTIES);
    if (same_device_ || indexing == nullptr || indexing->robustBufferAccessUpdateAfterBind != VK_FALSE ||
        !survey.features.contains("robustBufferAccess"))
        return;
    const auto drop = [&](std::initializer_list<const char*> features) {
        for (const char* feature : features) {
            if (survey.features.contains(feature)) absent_features_.emplace(feature);
        }
    };
    if (survey.updates_buffers_after_bind) return drop({"robustBufferAccess", "robustBufferAccess2"});
    drop({"descriptorBindingUniformBufferUpdateAfterBind", "descriptorBindingStorageBufferUpdateAfterBind",
          "descriptorBindingUniformTexelBufferUpdateAfterBind",
          "descriptorBindingStorageTexelBufferUpdateAfterBind"});
}

bool Support::provides(std::string_view providers) const {
    return providers.empty() || api_.provides(providers);
}

bool Support::has_command(Cmd canonical) const {
    return std::any_of(command_table.begin(), command_table.end(), [&](const Command& spelling) {
        return spelling.type != nullptr && spelling.canonical == canonical && provides(spelling.providers);
    });
}

bool Support::has_query_type(const VkQueryPoolCreateInfo& info) const {
    const FeatureSet& features = device().features();
    const auto type = load<int32_t>(&info.queryType);
    const EnumValue* known = enum_type("VkQueryType").find(static_cast<uint64_t>(type));
    if (known == nullptr || !provides(known->providers)) return false;
    for (const auto& [of_type, feature] : query_features) {
        if (of_type == type && absent_features_.contains(feature)) return false;
    }
    switch (type) {
        case VK_QUERY_TYPE_PIPELINE_STATISTICS: {
            constexpr uint32_t core_counters =
                2 * VK_QUERY_PIPELINE_STATISTIC_COMPUTE_SHADER_INVOCATIONS_BIT - 1;
            return features.contains("pipelineStatisticsQuery") &&
                   ((info.pipelineStatistics & ~core_counters) == 0 ||
                    features.contains("meshShaderQueries"));
        }
        case VK_QUERY_TYPE_TIMESTAMP:
            return std::any_of(
                device().families().begin(), device().families().end(),
                [](const auto& family) { return family.queueFamilyProperties.timestampValidBits != 0; });
        case VK_QUERY_TYPE_TRANSFORM_FEEDBACK_STREAM_EXT: {
            const auto* limits = find_link<VkPhysicalDeviceTransformFeedbackPropertiesEXT>(
                device().note().pProperties,
                VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_TRANSFORM_FEEDBACK_PROPERTIES_EXT);
            return same_device_ || (limits != nullptr && limits->transformFeedbackQueries != VK_FALSE);
        }
        // Their counters are numbered by the device.
        case VK_QUERY_TYPE_PERFORMANCE_QUERY_KHR:
        case VK_QUERY_TYPE_PERFORMANCE_QUERY_INTEL: return same_device_;
        default: return true;
    }
}

bool Support::is_dispensable(const Type& type, const void* link) {
    const auto is_advisory = [](std::string_view provider) {
        return any_word(advisory_extensions, [&](std::string_view name) { return name == provider; });
    };
    if (any_word(type.providers, is_advisory)) return true;
    // Zero is what Vulkan assumes without the link, but for the clipping that this one turns off.
    if (type.structure_type == VK_STRUCTURE_TYPE_PIPELINE_RASTERIZATION_DEPTH_CLIP_STATE_CREATE_INFO_EXT)
        return false;
    return std::all_of(type.fields.begin(), type.fields.end(), [&](const Field& field) {
        if (field.base == Base::chain || field.base == Base::skipped) return true;
        const bool plain = field.shape == Shape::value && field.base != Base::structure;
        return plain ? load_unsigned(field.data(link), field.element_size()) == 0
                     : field.data(link) == nullptr;
    });
}

bool Support::is_permissive(const EnumType& mask) {
    const std::string_view name = mask.name;
    return is_stage_mask(mask) || name.starts_with("VkAccessFlagBits") ||
           name.starts_with("VkBufferUsageFlagBits") || name == "VkImageUsageFlagBits" ||
           name == "VkDependencyFlagBits";
}

uint64_t Support::absent_bits(const EnumType& mask) const {
    const auto [known, added] = absent_bits_.try_emplace(&mask, 0);
    if (!added || !is_permissive(mask)) return known->second;
    for (const EnumValue& bit : mask.values) known->second |= provides(bit.providers) ? 0 : bit.value;
    for (const auto& [stages, feature] : stage_features) {
        if (is_stage_mask(mask) && !device().features().contains(feature)) known->second |= stages;
    }
    return known->second;
}

void Support::adapt(const Type& command, void* arguments) const {
    struct Adapter {
        const Support& support;

        void enter(const Type& type, const void* object) const {
            if (type.structure_type < 0) return;
            remove_links(const_cast<void*>(object), [&](int32_t structure_type) {
                const Type* link = find_struct(structure_type);
                return link != nullptr && !support.provides(link->providers);
            });
        }

        void value(const Field& field, const void* element, const void* /*parent*/) const {
            if (field.names == nullptr || !field.names->bitmask) return;
            const uint64_t given = load_unsigned(element, field.scalar_size());
            uint64_t kept = given & ~support.absent_bits(*field.names);
            if (kept == given) return;
            if (kept == 0 && is_stage_mask(*field.names)) kept = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
            store_unsigned(const_cast<void*>(element), field.scalar_size(), kept);
        }
    } adapter{*this};
    walk(command, arguments, adapter);
}

std::vector<uint32_t> Support::map_families(const DeviceDescription& recorded) const {
    constexpr VkQueueFlags general = VK_QUEUE_GRAPHICS_BIT | VK_QUEUE_COMPUTE_BIT;
    std::vector<uint32_t> mapping;
    for (uint32_t index = 0; index < recorded.families().size(); ++index) {
        const VkQueueFamilyProperties wanted = recorded.family(index);
        // Sparse binds can go to a queue of their own.
        const VkQueueFlags needed =
            wanted.queueFlags & abilities_ & ~(same_device_ ? 0 : VkQueueFlags{VK_QUEUE_SPARSE_BINDING_BIT});
        // On another device, the most general family: it has the finest copy granularity, and its timestamps.
        const auto rank = [&](uint32_t candidate) {
            const VkQueueFamilyProperties offered = device().family(candidate);
            const bool copies = (offered.queueFlags & (general | VK_QUEUE_TRANSFER_BIT)) != 0;
            const bool suits = (needed & ~offered.queueFlags) == 0 && (copies || needed != 0);
            return std::tuple(suits,
                              same_device_ && candidate == index && offered.queueFlags == wanted.queueFlags,
                              std::popcount(offered.queueFlags & general), offered.timestampValidBits != 0);
        };
        uint32_t best = 0;
        for (uint32_t candidate = 1; candidate < device().families().size(); ++candidate) {
            if (rank(candidate) > rank(best)) best = candidate;
        }
        mapping.push_back(std::get<0>(rank(best)) ? best : UINT32_MAX);
    }
    return mapping;
}

}  // namespace vkreplay
