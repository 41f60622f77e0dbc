#include "analysis/model/stages.hpp"

#include <array>
#include <span>

namespace vkreplay {

namespace {

constexpr Stages top = VK_PIPELINE_STAGE_2_TOP_OF_PIPE_BIT;
constexpr Stages bottom = VK_PIPELINE_STAGE_2_BOTTOM_OF_PIPE_BIT;
constexpr Stages indirect = VK_PIPELINE_STAGE_2_DRAW_INDIRECT_BIT;
constexpr Stages vertex_input =
    VK_PIPELINE_STAGE_2_INDEX_INPUT_BIT | VK_PIPELINE_STAGE_2_VERTEX_ATTRIBUTE_INPUT_BIT;
constexpr Stages geometry_shaders =
    VK_PIPELINE_STAGE_2_VERTEX_SHADER_BIT | VK_PIPELINE_STAGE_2_TESSELLATION_CONTROL_SHADER_BIT |
    VK_PIPELINE_STAGE_2_TESSELLATION_EVALUATION_SHADER_BIT | VK_PIPELINE_STAGE_2_GEOMETRY_SHADER_BIT |
    VK_PIPELINE_STAGE_2_TASK_SHADER_BIT_EXT | VK_PIPELINE_STAGE_2_MESH_SHADER_BIT_EXT;
constexpr Stages transfers = VK_PIPELINE_STAGE_2_COPY_BIT | VK_PIPELINE_STAGE_2_BLIT_BIT |
                             VK_PIPELINE_STAGE_2_RESOLVE_BIT | VK_PIPELINE_STAGE_2_CLEAR_BIT;

// Each pair is a stage and one that directly follows it in some pipeline. A stage comes after all that lead
// to it.
constexpr std::pair<Stages, Stages> order[] = {
    {indirect, VK_PIPELINE_STAGE_2_COMPUTE_SHADER_BIT},
    {indirect, VK_PIPELINE_STAGE_2_RAY_TRACING_SHADER_BIT_KHR},
    {indirect, VK_PIPELINE_STAGE_2_TASK_SHADER_BIT_EXT},
    {indirect, VK_PIPELINE_STAGE_2_INDEX_INPUT_BIT},
    {VK_PIPELINE_STAGE_2_INDEX_INPUT_BIT, VK_PIPELINE_STAGE_2_VERTEX_ATTRIBUTE_INPUT_BIT},
    {VK_PIPELINE_STAGE_2_VERTEX_ATTRIBUTE_INPUT_BIT, VK_PIPELINE_STAGE_2_VERTEX_SHADER_BIT},
    {VK_PIPELINE_STAGE_2_VERTEX_SHADER_BIT, VK_PIPELINE_STAGE_2_TESSELLATION_CONTROL_SHADER_BIT},
    {VK_PIPELINE_STAGE_2_TESSELLATION_CONTROL_SHADER_BIT,
     VK_PIPELINE_STAGE_2_TESSELLATION_EVALUATION_SHADER_BIT},
    {VK_PIPELINE_STAGE_2_TESSELLATION_EVALUATION_SHADER_BIT, VK_PIPELINE_STAGE_2_GEOMETRY_SHADER_BIT},
    {VK_PIPELINE_STAGE_2_GEOMETRY_SHADER_BIT, VK_PIPELINE_STAGE_2_TRANSFORM_FEEDBACK_BIT_EXT},
    {VK_PIPELINE_STAGE_2_TASK_SHADER_BIT_EXT, VK_PIPELINE_STAGE_2_MESH_SHADER_BIT_EXT},
    {VK_PIPELINE_STAGE_2_TRANSFORM_FEEDBACK_BIT_EXT,
     VK_PIPELINE_STAGE_2_FRAGMENT_SHADING_RATE_ATTACHMENT_BIT_KHR},
    {VK_PIPELINE_STAGE_2_MESH_SHADER_BIT_EXT, VK_PIPELINE_STAGE_2_FRAGMENT_SHADING_RATE_ATTACHMENT_BIT_KHR},
    {VK_PIPELINE_STAGE_2_FRAGMENT_SHADING_RATE_ATTACHMENT_BIT_KHR,
     VK_PIPELINE_STAGE_2_EARLY_FRAGMENT_TESTS_BIT},
    {VK_PIPELINE_STAGE_2_FRAGMENT_DENSITY_PROCESS_BIT_EXT, VK_PIPELINE_STAGE_2_EARLY_FRAGMENT_TESTS_BIT},
    {VK_PIPELINE_STAGE_2_EARLY_FRAGMENT_TESTS_BIT, VK_PIPELINE_STAGE_2_FRAGMENT_SHADER_BIT},
    {VK_PIPELINE_STAGE_2_FRAGMENT_SHADER_BIT, VK_PIPELINE_STAGE_2_LATE_FRAGMENT_TESTS_BIT},
    {VK_PIPELINE_STAGE_2_LATE_FRAGMENT_TESTS_BIT, VK_PIPELINE_STAGE_2_COLOR_ATTACHMENT_OUTPUT_BIT},
};

constexpr std::pair<Stages, Stages> groups[] = {
    {VK_PIPELINE_STAGE_2_VERTEX_INPUT_BIT, vertex_input},
    {VK_PIPELINE_STAGE_2_PRE_RASTERIZATION_SHADERS_BIT, geometry_shaders},
    {VK_PIPELINE_STAGE_2_ALL_TRANSFER_BIT, transfers},
    {VK_PIPELINE_STAGE_2_ALL_GRAPHICS_BIT,
     indirect | vertex_input | geometry_shaders | VK_PIPELINE_STAGE_2_TRANSFORM_FEEDBACK_BIT_EXT |
         VK_PIPELINE_STAGE_2_CONDITIONAL_RENDERING_BIT_EXT |
         VK_PIPELINE_STAGE_2_FRAGMENT_DENSITY_PROCESS_BIT_EXT |
         VK_PIPELINE_STAGE_2_FRAGMENT_SHADING_RATE_ATTACHMENT_BIT_KHR |
         VK_PIPELINE_STAGE_2_EARLY_FRAGMENT_TESTS_BIT | VK_PIPELINE_STAGE_2_FRAGMENT_SHADER_BIT |
         VK_PIPELINE_STAGE_2_LATE_FRAGMENT_TESTS_BIT | VK_PIPELINE_STAGE_2_COLOR_ATTACHMENT_OUTPUT_BIT},
    {VK_PIPELINE_STAGE_2_ALL_COMMANDS_BIT, all_stages},
};

}  // namespace

Stages single_stages(Stages mask) {
    Stages stages = mask & all_stages;
    for (const auto& [group, members] : groups) {
        if ((mask & group) != 0) stages = (stages & ~group) | members;
    }
    return (mask & VK_PIPELINE_STAGE_2_ALL_COMMANDS_BIT) != 0 ? all_stages : stages;
}

Stages first_scope(Stages mask) {
    Stages stages = single_stages(mask);
    if ((stages & bottom) != 0) return all_stages;
    for (auto pair = std::rbegin(order); pair != std::rend(order); ++pair) {
        if ((stages & pair->second) != 0) stages |= pair->first;
    }
    return stages != 0 ? stages | top : 0;
}

Stages second_scope(Stages mask) {
    Stages stages = single_stages(mask);
    if ((stages & top) != 0) return all_stages;
    for (const auto& [earlier, later] : order) {
        if ((stages & earlier) != 0) stages |= later;
    }
    return stages != 0 ? stages | bottom : 0;
}

}  // namespace vkreplay
