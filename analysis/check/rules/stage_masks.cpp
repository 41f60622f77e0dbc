// Which pipeline stages a command may name, by the device's features and by the queue family.
#include <utility>

#include "analysis/check/rules/shared.hpp"

namespace vkreplay::checker {

namespace {

struct OptionalStage {
    Stages stages;
    const char* stage_name;
    // Features and extensions, any of which allows the stage.
    const char* allowed_by;
    // For each of StageRules: the rule's names, separated by commas. A bare number follows the parameter.
    std::array<const char*, 3> names;
};

constexpr OptionalStage optional_stages[] = {
    {VK_PIPELINE_STAGE_2_GEOMETRY_SHADER_BIT, "geometry", "geometryShader", {"04090", "03929", "04075"}},
    {VK_PIPELINE_STAGE_2_TESSELLATION_CONTROL_SHADER_BIT |
         VK_PIPELINE_STAGE_2_TESSELLATION_EVALUATION_SHADER_BIT,
     "tessellation",
     "tessellationShader",
     {"04091", "03930", "04076"}},
    {VK_PIPELINE_STAGE_2_CONDITIONAL_RENDERING_BIT_EXT,
     "conditional rendering",
     "conditionalRendering",
     {"04092", "03931", "04077"}},
    {VK_PIPELINE_STAGE_2_FRAGMENT_DENSITY_PROCESS_BIT_EXT,
     "fragment density",
     "fragmentDensityMap",
     {"04093", "03932", "04078"}},
    {VK_PIPELINE_STAGE_2_TRANSFORM_FEEDBACK_BIT_EXT,
     "transform feedback",
     "transformFeedback",
     {"04094", "03933", "04079"}},
    {VK_PIPELINE_STAGE_2_MESH_SHADER_BIT_EXT, "mesh", "meshShader", {"04095", "03934", "04080"}},
    {VK_PIPELINE_STAGE_2_TASK_SHADER_BIT_EXT, "task", "taskShader", {"04096", "03935", "07077"}},
    {VK_PIPELINE_STAGE_2_FRAGMENT_SHADING_RATE_ATTACHMENT_BIT_KHR,
     "shading rate",
     "shadingRateImage,attachmentFragmentShadingRate",
     {"07318,04097,07319", "07316,04956,07317", "shadingRateImage-07314,04081,fragmentShadingRate-07315"}},
    {VK_PIPELINE_STAGE_2_SUBPASS_SHADING_BIT_HUAWEI, "subpass shader", "subpassShading", {"", "04957", ""}},
    {VK_PIPELINE_STAGE_2_INVOCATION_MASK_BIT_HUAWEI, "invocation mask", "invocationMask", {"", "04995", ""}},
    {VK_PIPELINE_STAGE_2_RAY_TRACING_SHADER_BIT_KHR,
     "ray tracing",
     "rayTracingPipeline,VK_NV_ray_tracing",
     {"07949", "07946,07945,07947", "rayTracingPipeline-07943"}},
    {VK_PIPELINE_STAGE_2_ACCELERATION_STRUCTURE_BUILD_BIT_KHR,
     "acceleration structure build",
     "accelerationStructure,VK_NV_ray_tracing",
     {"", "10751", ""}},
    {VK_PIPELINE_STAGE_2_ACCELERATION_STRUCTURE_COPY_BIT_KHR,
     "acceleration structure copy",
     "rayTracingMaintenance1",
     {"", "10752", ""}},
    {VK_PIPELINE_STAGE_2_MICROMAP_BUILD_BIT_EXT, "micromap build", "micromap", {"", "11541", ""}},
};

constexpr Stages stages_with_features = [] {
    Stages stages = 0;
    for (const OptionalStage& optional : optional_stages) stages |= optional.stages;
    return stages;
}();

// A family needs one of the flags to have the stages. Stages that are not listed are taken to be everywhere.
constexpr std::pair<Stages, VkQueueFlags> stage_queues[] = {
    {VK_PIPELINE_STAGE_2_VERTEX_INPUT_BIT | VK_PIPELINE_STAGE_2_INDEX_INPUT_BIT |
         VK_PIPELINE_STAGE_2_VERTEX_ATTRIBUTE_INPUT_BIT | VK_PIPELINE_STAGE_2_VERTEX_SHADER_BIT |
         VK_PIPELINE_STAGE_2_TESSELLATION_CONTROL_SHADER_BIT |
         VK_PIPELINE_STAGE_2_TESSELLATION_EVALUATION_SHADER_BIT | VK_PIPELINE_STAGE_2_GEOMETRY_SHADER_BIT |
         VK_PIPELINE_STAGE_2_TASK_SHADER_BIT_EXT | VK_PIPELINE_STAGE_2_MESH_SHADER_BIT_EXT |
         VK_PIPELINE_STAGE_2_PRE_RASTERIZATION_SHADERS_BIT | VK_PIPELINE_STAGE_2_TRANSFORM_FEEDBACK_BIT_EXT |
         VK_PIPELINE_STAGE_2_FRAGMENT_SHADING_RATE_ATTACHMENT_BIT_KHR |
         VK_PIPELINE_STAGE_2_FRAGMENT_DENSITY_PROCESS_BIT_EXT | VK_PIPELINE_STAGE_2_EARLY_FRAGMENT_TESTS_BIT |
         VK_PIPELINE_STAGE_2_FRAGMENT_SHADER_BIT | VK_PIPELINE_STAGE_2_LATE_FRAGMENT_TESTS_BIT |
         VK_PIPELINE_STAGE_2_COLOR_ATTACHMENT_OUTPUT_BIT | VK_PIPELINE_STAGE_2_ALL_GRAPHICS_BIT,
     VK_QUEUE_GRAPHICS_BIT},
    {VK_PIPELINE_STAGE_2_COMPUTE_SHADER_BIT | VK_PIPELINE_STAGE_2_RAY_TRACING_SHADER_BIT_KHR |
         VK_PIPELINE_STAGE_2_ACCELERATION_STRUCTURE_BUILD_BIT_KHR,
     VK_QUEUE_COMPUTE_BIT},
    {VK_PIPELINE_STAGE_2_DRAW_INDIRECT_BIT | VK_PIPELINE_STAGE_2_CONDITIONAL_RENDERING_BIT_EXT,
     shading_queues},
    {VK_PIPELINE_STAGE_2_VIDEO_DECODE_BIT_KHR, VK_QUEUE_VIDEO_DECODE_BIT_KHR},
};

const EnumType& stage_names() {
    static const EnumType& names = enum_type("VkPipelineStageFlagBits2");
    return names;
}

template <Stages Site::* Mask, size_t Row>
bool names_disabled_stage(Site& site) {
    constexpr OptionalStage optional = optional_stages[Row];
    return (site.*Mask & optional.stages) != 0 && !any_word(optional.allowed_by, [&](std::string_view name) {
               return site.device->has(name) || site.device->api.extensions.contains(name);
           });
}

void add_optional_stage_rule(const RuleGroup& on, std::string_view parameter, const OptionalStage& optional,
                             StageRules series, Test::Function broken) {
    std::string needs = optional.allowed_by;
    if (const size_t comma = needs.find(','); comma != std::string::npos) needs.replace(comma, 1, " or ");
    const std::string sentence = fmt::format("The {} stage in {} needs {}, which is not enabled",
                                             optional.stage_name, parameter, needs);
    std::optional<NewRule> rule;
    any_word(optional.names[static_cast<size_t>(series)], [&](std::string_view word) {
        const std::string name = word.find('-') != std::string_view::npos
                                     ? std::string(word)
                                     : fmt::format("{}-{}", parameter, word);
        if (rule) {
            rule->was(name);
        } else {
            rule.emplace(on.add(name, sentence, broken));
        }
        return false;
    });
}

template <Stages Site::* Mask>
void add_rules_of_mask(const RuleGroup& on, std::string_view parameter, StageRules series) {
    [&]<size_t... Row>(std::index_sequence<Row...>) {
        (add_optional_stage_rule(on, parameter, optional_stages[Row], series,
                                 names_disabled_stage<Mask, Row>),
         ...);
    }(std::make_index_sequence<std::size(optional_stages)>());

    on.add(fmt::format("{}-parameter", parameter),
           fmt::format("A bit of {} is not a stage of this device", parameter),
           [](Site& site) {
               return has_undefined_bits(site, site.*Mask & ~stages_with_features, stage_names());
           })
        .limited("A bit that this build does not know is a warning if the device is newer than the build.");
    if (series == StageRules::synchronization2) return;
    const bool timestamp = series == StageRules::legacy_timestamp;
    on.add(timestamp ? "synchronization2-06489" : fmt::format("{}-03937", parameter),
           fmt::format("An empty {} needs synchronization2, which is not enabled", parameter),
           [](Site& site) { return site.*Mask == 0 && !site.device->has("synchronization2"); })
        .was(fmt::format("{}{}", parameter, timestamp ? "-06490" : "-04996"));
}

template <Stages Site::* Mask>
bool names_stage_of_other_family(Site& site) {
    for (const auto& [stages, queues] : stage_queues) {
        if ((site.*Mask & stages) != 0 && !site.family_has(queues))
            return site.because("family {} lacks {}", site.buffer->family,
                                stage_names().text(site.*Mask & stages));
    }
    return false;
}

}  // namespace

void add_stage_mask_rules(const RuleGroup& on, std::string_view parameter, StageRules series) {
    const auto add = parameter.starts_with("dst") ? add_rules_of_mask<&Site::destination>
                                                  : add_rules_of_mask<&Site::source>;
    add(on.needing(need_device), parameter, series);
}

void add_stage_family_rule(const RuleGroup& on, std::string_view name) {
    on.needing(need_family)
        .add(name,
             fmt::format("A stage in {} is not one of the queue family's", name.substr(0, name.find('-'))),
             name.starts_with("dst") ? names_stage_of_other_family<&Site::destination>
                                     : names_stage_of_other_family<&Site::source>);
}

}  // namespace vkreplay::checker
