// Query types that only the null driver offers. It executes nothing, so no value is ever comparable.
#include "tests/scenes/stage.hpp"

namespace scenes {
namespace {

Owned<VkQueryPool> chained_pool(const Stage& stage, VkQueryType type, const void* chain) {
    auto pool = stage.create(vkCreateQueryPool, vkDestroyQueryPool,
                             {VK_STRUCTURE_TYPE_QUERY_POOL_CREATE_INFO, chain, 0, type, 1});
    vkResetQueryPool(stage, pool, 0, 1);
    return pool;
}

// Reads into zeros, which the null driver must leave as they are.
void read_nothing(const Stage& stage, VkQueryPool pool, VkQueryResultFlags flags) {
    Words words(2);
    check(vkGetQueryPoolResults(stage, pool, 0, 1, 16, words.data(), 16, flags));
    expect(words, {0, 0});
}

void performance_query() {
    VkPhysicalDevicePerformanceQueryFeaturesKHR feature{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PERFORMANCE_QUERY_FEATURES_KHR, nullptr, VK_TRUE};
    const Stage stage({.extensions = {"VK_KHR_performance_query"}, .feature_chain = &feature});
    const uint32_t counters[] = {0, 1};
    const VkQueryPoolPerformanceCreateInfoKHR info{VK_STRUCTURE_TYPE_QUERY_POOL_PERFORMANCE_CREATE_INFO_KHR,
                                                   nullptr, 0, 2, counters};
    const auto pool = chained_pool(stage, VK_QUERY_TYPE_PERFORMANCE_QUERY_KHR, &info);
    const VkAcquireProfilingLockInfoKHR lock{VK_STRUCTURE_TYPE_ACQUIRE_PROFILING_LOCK_INFO_KHR, nullptr, 0,
                                             UINT64_MAX};
    check(KIT_FUNCTION(stage, vkAcquireProfilingLockKHR)(stage, &lock));
    {
        Commands commands(stage);
        vkCmdBeginQuery(commands, pool, 0, 0);
        barrier(commands);
        vkCmdEndQuery(commands, pool, 0);
        stage.run(commands.finish());
    }
    KIT_FUNCTION(stage, vkReleaseProfilingLockKHR)(stage);
    read_nothing(stage, pool, wait_flag);
}

void mesh_query() {
    VkPhysicalDeviceMeshShaderFeaturesEXT feature{
        .sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MESH_SHADER_FEATURES_EXT,
        .meshShader = VK_TRUE,
        .meshShaderQueries = VK_TRUE};
    const Stage stage({.extensions = {"VK_EXT_mesh_shader"}, .feature_chain = &feature});
    const auto pool = stage.pool(1, VK_QUERY_TYPE_MESH_PRIMITIVES_GENERATED_EXT);
    Commands commands(stage);
    stage.measure(
        commands, pool, 0,
        [&] {
            KIT_FUNCTION(stage, vkCmdDrawMeshTasksEXT)
            (commands, 3, 2, 1);
        },
        0);
    stage.run(commands.finish());
    read_nothing(stage, pool, k64 | availability_flag);
}

void video_status_query() {
    constexpr uint32_t decode_family = 1;
    const Stage stage(
        {.extensions = {"VK_KHR_video_queue", "VK_KHR_video_decode_queue", "VK_KHR_video_decode_h264"}});
    const VkVideoDecodeH264ProfileInfoKHR codec{VK_STRUCTURE_TYPE_VIDEO_DECODE_H264_PROFILE_INFO_KHR, nullptr,
                                                STD_VIDEO_H264_PROFILE_IDC_MAIN};
    const VkVideoProfileInfoKHR profile{.sType = VK_STRUCTURE_TYPE_VIDEO_PROFILE_INFO_KHR,
                                        .pNext = &codec,
                                        .videoCodecOperation = VK_VIDEO_CODEC_OPERATION_DECODE_H264_BIT_KHR,
                                        .chromaSubsampling = VK_VIDEO_CHROMA_SUBSAMPLING_420_BIT_KHR,
                                        .lumaBitDepth = VK_VIDEO_COMPONENT_BIT_DEPTH_8_BIT_KHR,
                                        .chromaBitDepth = VK_VIDEO_COMPONENT_BIT_DEPTH_8_BIT_KHR};
    const auto pool = chained_pool(stage, VK_QUERY_TYPE_RESULT_STATUS_ONLY_KHR, &profile);
    const VkExtensionProperties header{"VK_STD_vulkan_video_codec_h264_decode",
                                       VK_MAKE_API_VERSION(0, 1, 0, 0)};
    const auto session = stage.create(KIT_FUNCTION(stage, vkCreateVideoSessionKHR),
                                      KIT_FUNCTION(stage, vkDestroyVideoSessionKHR),
                                      {.sType = VK_STRUCTURE_TYPE_VIDEO_SESSION_CREATE_INFO_KHR,
                                       .queueFamilyIndex = decode_family,
                                       .pVideoProfile = &profile,
                                       .pictureFormat = VK_FORMAT_G8_B8R8_2PLANE_420_UNORM,
                                       .maxCodedExtent = {64, 64},
                                       .pStdHeaderVersion = &header});
    const VkVideoBeginCodingInfoKHR begin{.sType = VK_STRUCTURE_TYPE_VIDEO_BEGIN_CODING_INFO_KHR,
                                          .videoSession = session};
    const VkVideoEndCodingInfoKHR end{VK_STRUCTURE_TYPE_VIDEO_END_CODING_INFO_KHR};
    Commands commands(stage, {.family = decode_family});
    KIT_FUNCTION(stage, vkCmdBeginVideoCodingKHR)(commands, &begin);
    vkCmdBeginQuery(commands, pool, 0, 0);
    vkCmdEndQuery(commands, pool, 0);
    KIT_FUNCTION(stage, vkCmdEndVideoCodingKHR)(commands, &end);
    stage.submit(commands.finish(), {.queue = stage.queue(decode_family)});
    stage.wait_idle();
    read_nothing(stage, pool, VK_QUERY_RESULT_WITH_STATUS_BIT_KHR);
}

void acceleration_structure_query() {
    VkPhysicalDeviceAccelerationStructureFeaturesKHR feature{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_ACCELERATION_STRUCTURE_FEATURES_KHR, nullptr, VK_TRUE};
    const Stage stage({.extensions = {"VK_KHR_acceleration_structure", "VK_KHR_deferred_host_operations"},
                       .features12 = {.bufferDeviceAddress = VK_TRUE},
                       .feature_chain = &feature});
    const Buffer storage(stage, 4096, kit::device_local,
                         VK_BUFFER_USAGE_ACCELERATION_STRUCTURE_STORAGE_BIT_KHR);
    const auto structure = stage.create(KIT_FUNCTION(stage, vkCreateAccelerationStructureKHR),
                                        KIT_FUNCTION(stage, vkDestroyAccelerationStructureKHR),
                                        {.sType = VK_STRUCTURE_TYPE_ACCELERATION_STRUCTURE_CREATE_INFO_KHR,
                                         .buffer = storage,
                                         .size = 4096,
                                         .type = VK_ACCELERATION_STRUCTURE_TYPE_BOTTOM_LEVEL_KHR});
    constexpr VkQueryType query_type = VK_QUERY_TYPE_ACCELERATION_STRUCTURE_SERIALIZATION_SIZE_KHR;
    const auto pool = chained_pool(stage, query_type, nullptr);
    Commands commands(stage);
    const auto write = KIT_FUNCTION(stage, vkCmdWriteAccelerationStructuresPropertiesKHR);
    write(commands, 1, structure.address(), query_type, pool, 0);
    stage.run(commands.finish());
    read_nothing(stage, pool, k64 | wait_flag);
}

// `values` are those that the trace shows as available, which not every read says.
Scene opaque(const char* name, const char* command, void (*run)(), Words values,
             const char* unvalidated = nullptr) {
    return {.name = name,
            .drivers = null_driver,
            .verdict = "no_results",
            .not_comparable = 1,
            .values = std::move(values),
            .dumps = command,
            .unvalidated = unvalidated,
            .run = run};
}

const Register opaque_queries_scenes{
    opaque("performance_query", "vkAcquireProfilingLockKHR", performance_query, {0, 0},
           "the null driver lists no counters"),
    opaque("mesh_query", "vkCmdDrawMeshTasksEXT", mesh_query, {}, "the draw has no mesh pipeline"),
    opaque("video_status_query", "vkCmdBeginVideoCodingKHR", video_status_query, {},
           "the session has no memory or parameters"),
    opaque("acceleration_structure_query", "vkCmdWriteAccelerationStructuresPropertiesKHR",
           acceleration_structure_query, {0}),
};

}  // namespace
}  // namespace scenes
