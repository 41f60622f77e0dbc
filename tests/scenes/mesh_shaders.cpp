// A mesh shader's primitives and samples, on a driver that executes it.
#include "squares.mesh.h"
#include "tests/scenes/addressed.hpp"

namespace scenes {
namespace {

void mesh_primitives() {
    VkPhysicalDeviceMeshShaderFeaturesEXT feature{
        .sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MESH_SHADER_FEATURES_EXT,
        .meshShader = VK_TRUE,
        .meshShaderQueries = VK_TRUE};
    const Stage stage({.extensions = {"VK_EXT_mesh_shader"}, .feature_chain = &feature});
    const auto mesh = kit::shader_module(stage, squares_mesh);
    VkPipelineShaderStageCreateInfo stages[2] = {shader_stage(VK_SHADER_STAGE_MESH_BIT_EXT, mesh)};
    const auto pipeline = stage.canvas.pipeline({.adjust = [&](VkGraphicsPipelineCreateInfo& info) {
        stages[1] = info.pStages[1];
        info.pStages = stages;
    }});
    const auto samples = stage.pool(1),
               primitives = stage.pool(1, VK_QUERY_TYPE_MESH_PRIMITIVES_GENERATED_EXT);
    Commands commands(stage);
    vkCmdResetQueryPool(commands, primitives, 0, 1);
    stage.measure(commands, samples, 0, [&] {
        vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, pipeline.pipeline);
        vkCmdBeginQuery(commands, primitives, 0, 0);
        KIT_FUNCTION(stage, vkCmdDrawMeshTasksEXT)(commands, 3, 2, 1);
        vkCmdEndQuery(commands, primitives, 0);
    });
    stage.run(commands.finish());
    expect({stage.read(samples, 1)[0], stage.read(primitives, 1)[0]}, {600, 12});
}

const Register mesh_shader_scenes{{.name = "mesh_primitives",
                                   .drivers = current_lavapipe,
                                   .compared = 2,
                                   .values = {600, 12},
                                   .dumps = "vkCmdDrawMeshTasksEXT",
                                   .fault = lose_draws,
                                   .run = mesh_primitives}};

}  // namespace
}  // namespace scenes
