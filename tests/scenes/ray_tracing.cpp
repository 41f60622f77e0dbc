// Three rays, of which two hit an instance each and one misses. What their shaders return adds up to the
// instance count of a draw.
#include <cstring>

#include "from_record.rchit.h"
#include "one.rmiss.h"
#include "row_of_rays.rgen.h"
#include "tests/scenes/structures.hpp"

namespace scenes {
namespace {

enum class Launch { direct, indirect, indirect_with_tables };

constexpr uint32_t handle_size = 32;
constexpr VkShaderStageFlagBits raygen_stage = VK_SHADER_STAGE_RAYGEN_BIT_KHR;

VkRayTracingShaderGroupCreateInfoKHR shader_group(uint32_t stage, bool hits = false) {
    constexpr uint32_t none = VK_SHADER_UNUSED_KHR;
    return {VK_STRUCTURE_TYPE_RAY_TRACING_SHADER_GROUP_CREATE_INFO_KHR,
            nullptr,
            hits ? VK_RAY_TRACING_SHADER_GROUP_TYPE_TRIANGLES_HIT_GROUP_KHR
                 : VK_RAY_TRACING_SHADER_GROUP_TYPE_GENERAL_KHR,
            hits ? none : stage,
            hits ? stage : none,
            none,
            none};
}

Owned<VkPipeline> deferred_pipeline(const Stage& stage, const VkRayTracingPipelineCreateInfoKHR& info) {
    VkDeferredOperationKHR operation{};
    check(KIT_FUNCTION(stage, vkCreateDeferredOperationKHR)(stage, nullptr, &operation));
    VkPipeline pipeline{};
    const auto create = KIT_FUNCTION(stage, vkCreateRayTracingPipelinesKHR);
    VkResult result = create(stage, operation, VK_NULL_HANDLE, 1, &info, nullptr, &pipeline);
    if (result == VK_OPERATION_DEFERRED_KHR) {
        while (KIT_FUNCTION(stage, vkDeferredOperationJoinKHR)(stage, operation) == VK_THREAD_IDLE_KHR) {
        }
        result = KIT_FUNCTION(stage, vkGetDeferredOperationResultKHR)(stage, operation);
    }
    if (result != VK_OPERATION_NOT_DEFERRED_KHR) check(result);
    KIT_FUNCTION(stage, vkDestroyDeferredOperationKHR)(stage, operation, nullptr);
    return {stage, pipeline, vkDestroyPipeline};
}

// Groups 0 and 1 generate rays and miss. The hit group comes from a library, which is asked for its handle.
struct RayPipeline {
    RayPipeline(const Stage& stage, VkPipelineLayout layout) {
        const auto generate = kit::shader_module(stage, row_of_rays_rgen);
        const auto miss = kit::shader_module(stage, one_rmiss);
        const auto hit = kit::shader_module(stage, from_record_rchit);
        const VkPipelineShaderStageCreateInfo stages[] = {
            shader_stage(raygen_stage, generate), shader_stage(VK_SHADER_STAGE_MISS_BIT_KHR, miss),
            shader_stage(VK_SHADER_STAGE_CLOSEST_HIT_BIT_KHR, hit)};
        const VkRayTracingShaderGroupCreateInfoKHR groups[] = {shader_group(0), shader_group(1),
                                                               shader_group(0, true)};
        const VkRayTracingPipelineInterfaceCreateInfoKHR sizes{
            VK_STRUCTURE_TYPE_RAY_TRACING_PIPELINE_INTERFACE_CREATE_INFO_KHR, nullptr, 4, 8};
        VkRayTracingPipelineCreateInfoKHR info{
            .sType = VK_STRUCTURE_TYPE_RAY_TRACING_PIPELINE_CREATE_INFO_KHR,
            .flags = VK_PIPELINE_CREATE_LIBRARY_BIT_KHR,
            .stageCount = 1,
            .pStages = &stages[2],
            .groupCount = 1,
            .pGroups = &groups[2],
            .maxPipelineRayRecursionDepth = 1,
            .pLibraryInterface = &sizes,
            .layout = layout};
        library = deferred_pipeline(stage, info);

        const VkPipelineLibraryCreateInfoKHR libraries{VK_STRUCTURE_TYPE_PIPELINE_LIBRARY_CREATE_INFO_KHR,
                                                       nullptr, 1, library.address()};
        const VkDynamicState stack = VK_DYNAMIC_STATE_RAY_TRACING_PIPELINE_STACK_SIZE_KHR;
        const VkPipelineDynamicStateCreateInfo dynamic{VK_STRUCTURE_TYPE_PIPELINE_DYNAMIC_STATE_CREATE_INFO,
                                                       nullptr, 0, 1, &stack};
        info.flags = 0;
        info.stageCount = info.groupCount = 2;
        info.pStages = stages;
        info.pGroups = groups;
        info.pLibraryInfo = &libraries;
        info.pDynamicState = &dynamic;
        linked = deferred_pipeline(stage, info);
        for (uint32_t group = 0; group < 3; ++group) {
            stack_size += static_cast<uint32_t>(KIT_FUNCTION(stage, vkGetRayTracingShaderGroupStackSizeKHR)(
                stage, linked, group,
                group == 2 ? VK_SHADER_GROUP_SHADER_CLOSEST_HIT_KHR : VK_SHADER_GROUP_SHADER_GENERAL_KHR));
        }
    }

    Owned<VkPipeline> library, linked;
    uint32_t stack_size = 0;
};

// Each table is as tight as the device allows. The hit records hold the addresses of two materials.
VkTraceRaysIndirectCommand2KHR fill_tables(const Stage& stage, const RayPipeline& pipeline, Route route,
                                           const AddressedBuffer& tables, VkDeviceAddress materials) {
    const auto limits = properties_of<VkPhysicalDeviceRayTracingPipelinePropertiesKHR>(
        stage, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_RAY_TRACING_PIPELINE_PROPERTIES_KHR);
    const auto padded = [](uint64_t size, uint64_t unit) { return (size + unit - 1) / unit * unit; };
    const uint64_t step = padded(handle_size, limits.shaderGroupBaseAlignment);
    const uint64_t stride = padded(handle_size + sizeof materials, limits.shaderGroupHandleAlignment);
    std::vector<uint8_t> bytes(2 * step + 2 * stride);
    const auto get = [&](VkPipeline owner, uint32_t group, uint64_t offset) {
        const auto handles = KIT_FUNCTION(stage, vkGetRayTracingShaderGroupHandlesKHR);
        check(handles(stage, owner, group, 1, handle_size, &bytes[offset]));
    };
    get(pipeline.linked, 0, 0);
    get(pipeline.linked, 1, step);
    for (uint64_t i = 0; i < 2; ++i) {
        const VkDeviceAddress material = materials + 4 * i;
        get(pipeline.library, 0, 2 * step + i * stride);
        std::memcpy(&bytes[2 * step + i * stride + handle_size], &material, sizeof material);
    }
    const VkDeviceAddress start = padded(tables.address, step);
    deliver(stage, route, bytes, tables, start - tables.address);
    return {
        start, handle_size, start + step, handle_size, 0, start + 2 * step, 2 * stride, stride, 0, 0, 0, 3, 1,
        1};
}

void launch_rays(const Stage& stage, VkCommandBuffer commands, Launch launch,
                 const AddressedBuffer& command) {
    const auto& given = command.at<VkTraceRaysIndirectCommand2KHR>();
    const VkStridedDeviceAddressRegionKHR raygen{given.raygenShaderRecordAddress, handle_size, handle_size};
    const VkStridedDeviceAddressRegionKHR miss{given.missShaderBindingTableAddress, 0, handle_size};
    const VkStridedDeviceAddressRegionKHR hit{given.hitShaderBindingTableAddress,
                                              given.hitShaderBindingTableStride,
                                              given.hitShaderBindingTableSize};
    const VkStridedDeviceAddressRegionKHR callable{};
    if (launch == Launch::direct) {
        KIT_FUNCTION(stage, vkCmdTraceRaysKHR)(commands, &raygen, &miss, &hit, &callable, given.width, 1, 1);
    } else if (launch == Launch::indirect) {
        const VkDeviceAddress size = command.address + offsetof(VkTraceRaysIndirectCommand2KHR, width);
        KIT_FUNCTION(stage, vkCmdTraceRaysIndirectKHR)(commands, &raygen, &miss, &hit, &callable, size);
    } else {
        KIT_FUNCTION(stage, vkCmdTraceRaysIndirect2KHR)(commands, command.address);
    }
    barrier(commands);
}

// Spelled out, since the oldest headers lack VK_EXT_pipeline_library_group_handles.
struct LibraryHandlesFeature {
    int32_t type = 1000498000;
    void* next = nullptr;
    VkBool32 enabled = VK_TRUE;
};

// Each launch adds 2 + 4 + 1 instances.
void trace_rays(Route route, std::initializer_list<Launch> launches, bool compacts,
                bool reads_queries = true) {
    LibraryHandlesFeature library_handles;
    VkPhysicalDeviceRayTracingMaintenance1FeaturesKHR maintenance{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_RAY_TRACING_MAINTENANCE_1_FEATURES_KHR, &library_handles, VK_TRUE,
        VK_TRUE};
    VkPhysicalDeviceAccelerationStructureFeaturesKHR structures{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_ACCELERATION_STRUCTURE_FEATURES_KHR, &maintenance, VK_TRUE};
    VkPhysicalDeviceRayTracingPipelineFeaturesKHR pipelines{
        .sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_RAY_TRACING_PIPELINE_FEATURES_KHR,
        .pNext = &structures,
        .rayTracingPipeline = VK_TRUE,
        .rayTracingPipelineTraceRaysIndirect = VK_TRUE};
    const Stage stage({.extensions = {"VK_KHR_acceleration_structure", "VK_KHR_deferred_host_operations",
                                      "VK_KHR_ray_tracing_pipeline", "VK_KHR_ray_tracing_maintenance1",
                                      "VK_KHR_pipeline_library", "VK_EXT_pipeline_library_group_handles"},
                       .features12 = {.bufferDeviceAddress = VK_TRUE},
                       .feature_chain = &pipelines});
    // Enough for one triangle on lavapipe, and too little on RADV.
    constexpr VkDeviceSize assumed_size = 256;
    const Structure bottom =
        compacts ? compacted(stage, triangle_structure(stage), reads_queries ? 0 : assumed_size)
                 : triangle_structure(stage);
    const Structure world = row_of_instances(stage, bottom, 2);

    const Descriptors descriptors(stage, {0, VK_DESCRIPTOR_TYPE_ACCELERATION_STRUCTURE_KHR, 1, raygen_stage});
    const VkWriteDescriptorSetAccelerationStructureKHR top{
        VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET_ACCELERATION_STRUCTURE_KHR, nullptr, 1,
        world.handle.address()};
    VkWriteDescriptorSet write = descriptors.write();
    write.pNext = &top;
    vkUpdateDescriptorSets(stage, 1, &write, 0, nullptr);
    const auto layout = kit::pipeline_layout(stage, raygen_stage, descriptors.layout);
    const RayPipeline pipeline(stage, layout);

    const AddressedBuffer draw(stage, 256), materials(stage, 256), command(stage, 256);
    const AddressedBuffer tables(stage, 1024, VK_BUFFER_USAGE_SHADER_BINDING_TABLE_BIT_KHR);
    draw.at<VkDrawIndirectCommand>() = instances(0);
    materials.at<uint32_t>(0) = 2;
    materials.at<uint32_t>(4) = 4;
    command.at<VkTraceRaysIndirectCommand2KHR>() =
        fill_tables(stage, pipeline, route, tables, materials.address);

    Commands commands(stage);
    constexpr VkPipelineBindPoint point = VK_PIPELINE_BIND_POINT_RAY_TRACING_KHR;
    vkCmdBindPipeline(commands, point, pipeline.linked);
    KIT_FUNCTION(stage, vkCmdSetRayTracingPipelineStackSizeKHR)(commands, pipeline.stack_size);
    vkCmdBindDescriptorSets(commands, point, layout, 0, 1, &descriptors.set, 0, nullptr);
    vkCmdPushConstants(commands, layout, raygen_stage, 0, sizeof draw.address, &draw.address);
    for (const Launch launch : launches) launch_rays(stage, commands, launch, command);
    stage.run(commands.finish());
    expect({draw.at<uint32_t>(instance_count_offset)}, {7 * launches.size()});
    if (reads_queries) expect({stage.count_indirect_now(draw)}, {700 * launches.size()});
}

Scene traced(const char* name, uint64_t compared, uint64_t samples, void (*run)()) {
    return {.name = name,
            .drivers = current_lavapipe,
            .compared = compared,
            .values = {samples},
            .values_are = Values::among_others,
            .dumps = "vkCmdTraceRaysKHR",
            .fault = "FAULTY_RAYS=lose",
            .run = run};
}

const Register ray_tracing_scenes{
    traced("ray_tracing", 2, 2100,
           [] {
               trace_rays(Route::host, {Launch::direct, Launch::indirect, Launch::indirect_with_tables},
                          true);
           }),
    traced("ray_tracing_tables_from_shader", 1, 700,
           [] { trace_rays(Route::shader, {Launch::direct}, false); }),
    // For a driver that executes nothing, where a query would never be available.
    {.name = "ray_tracing_unread", .drivers = current_lavapipe, .verdict = "no_results", .run = [] {
         trace_rays(Route::host, {Launch::direct, Launch::indirect, Launch::indirect_with_tables}, true,
                    false);
     }}};

}  // namespace
}  // namespace scenes
