#include "tests/scenes/structures.hpp"

#include <array>

namespace scenes {
namespace {

constexpr VkBufferUsageFlags build_input =
    VK_BUFFER_USAGE_ACCELERATION_STRUCTURE_BUILD_INPUT_READ_ONLY_BIT_KHR;

// Builds it, and then updates it in place, which takes another amount of scratch memory.
Structure built_structure(const Stage& stage, VkAccelerationStructureTypeKHR type, VkGeometryTypeKHR kind,
                          const VkAccelerationStructureGeometryDataKHR& data, uint32_t count) {
    const VkAccelerationStructureGeometryKHR geometry{VK_STRUCTURE_TYPE_ACCELERATION_STRUCTURE_GEOMETRY_KHR,
                                                      nullptr, kind, data, VK_GEOMETRY_OPAQUE_BIT_KHR};
    VkAccelerationStructureBuildGeometryInfoKHR info{
        .sType = VK_STRUCTURE_TYPE_ACCELERATION_STRUCTURE_BUILD_GEOMETRY_INFO_KHR,
        .type = type,
        .flags = VK_BUILD_ACCELERATION_STRUCTURE_ALLOW_COMPACTION_BIT_KHR |
                 VK_BUILD_ACCELERATION_STRUCTURE_ALLOW_UPDATE_BIT_KHR,
        .geometryCount = 1,
        .pGeometries = &geometry};
    VkAccelerationStructureBuildSizesInfoKHR sizes{
        VK_STRUCTURE_TYPE_ACCELERATION_STRUCTURE_BUILD_SIZES_INFO_KHR};
    const auto measure = KIT_FUNCTION(stage, vkGetAccelerationStructureBuildSizesKHR);
    measure(stage, VK_ACCELERATION_STRUCTURE_BUILD_TYPE_DEVICE_KHR, &info, &count, &sizes);

    Structure structure(stage, type, sizes.accelerationStructureSize);
    const AddressedBuffer scratch(stage, std::max(sizes.buildScratchSize, sizes.updateScratchSize) + 256, 0,
                                  kit::device_local);
    info.dstAccelerationStructure = structure.handle;
    info.scratchData.deviceAddress = (scratch.address + 255) / 256 * 256;
    const VkAccelerationStructureBuildRangeInfoKHR range{count};
    const auto* ranges = &range;
    Commands commands(stage);
    for (const bool update : {false, true}) {
        if (update) info.mode = VK_BUILD_ACCELERATION_STRUCTURE_MODE_UPDATE_KHR;
        if (update) info.srcAccelerationStructure = structure.handle;
        KIT_FUNCTION(stage, vkCmdBuildAccelerationStructuresKHR)(commands, 1, &info, &ranges);
        barrier(commands);
    }
    stage.run(commands.finish());
    return structure;
}

}  // namespace

Structure::Structure(const Stage& stage, VkAccelerationStructureTypeKHR type, VkDeviceSize size)
    : storage(stage, size, VK_BUFFER_USAGE_ACCELERATION_STRUCTURE_STORAGE_BIT_KHR, kit::device_local),
      handle(stage.create(KIT_FUNCTION(stage, vkCreateAccelerationStructureKHR),
                          KIT_FUNCTION(stage, vkDestroyAccelerationStructureKHR),
                          {.sType = VK_STRUCTURE_TYPE_ACCELERATION_STRUCTURE_CREATE_INFO_KHR,
                           .buffer = storage,
                           .size = size,
                           .type = type})) {
    const VkAccelerationStructureDeviceAddressInfoKHR info{
        VK_STRUCTURE_TYPE_ACCELERATION_STRUCTURE_DEVICE_ADDRESS_INFO_KHR, nullptr, handle};
    address = KIT_FUNCTION(stage, vkGetAccelerationStructureDeviceAddressKHR)(stage, &info);
}

Structure triangle_structure(const Stage& stage) {
    const AddressedBuffer vertices(stage, 64, build_input);
    vertices.at<std::array<float, 9>>() = {-0.5F, -0.5F, 0, 0.5F, -0.5F, 0, 0, 0.5F, 0};
    const VkAccelerationStructureGeometryTrianglesDataKHR triangles{
        .sType = VK_STRUCTURE_TYPE_ACCELERATION_STRUCTURE_GEOMETRY_TRIANGLES_DATA_KHR,
        .vertexFormat = VK_FORMAT_R32G32B32_SFLOAT,
        .vertexData = {vertices.address},
        .vertexStride = 12,
        .maxVertex = 2,
        .indexType = VK_INDEX_TYPE_NONE_KHR};
    return built_structure(stage, VK_ACCELERATION_STRUCTURE_TYPE_BOTTOM_LEVEL_KHR,
                           VK_GEOMETRY_TYPE_TRIANGLES_KHR, {.triangles = triangles}, 1);
}

Structure row_of_instances(const Stage& stage, const Structure& bottom, uint32_t count) {
    using Instance = VkAccelerationStructureInstanceKHR;
    const AddressedBuffer row(stage, count * sizeof(Instance), build_input);
    for (uint32_t i = 0; i < count; ++i) {
        const float x = 2 * static_cast<float>(i);
        row.at<Instance>(i * sizeof(Instance)) = {
            {{{1, 0, 0, x}, {0, 1, 0, 0}, {0, 0, 1, 0}}}, 0, 0xFF, i & 0xFFU, 0, bottom.address};
    }
    const VkAccelerationStructureGeometryInstancesDataKHR data{
        VK_STRUCTURE_TYPE_ACCELERATION_STRUCTURE_GEOMETRY_INSTANCES_DATA_KHR,
        nullptr,
        VK_FALSE,
        {row.address}};
    return built_structure(stage, VK_ACCELERATION_STRUCTURE_TYPE_TOP_LEVEL_KHR,
                           VK_GEOMETRY_TYPE_INSTANCES_KHR, {.instances = data}, count);
}

Structure compacted(const Stage& stage, const Structure& bottom, VkDeviceSize size) {
    constexpr VkQueryType type = VK_QUERY_TYPE_ACCELERATION_STRUCTURE_COMPACTED_SIZE_KHR;
    const auto pool = stage.pool(1, type);
    Commands ask(stage);
    vkCmdResetQueryPool(ask, pool, 0, 1);
    const auto write = KIT_FUNCTION(stage, vkCmdWriteAccelerationStructuresPropertiesKHR);
    write(ask, 1, bottom.handle.address(), type, pool, 0);
    stage.run(ask.finish());

    Structure copy(stage, VK_ACCELERATION_STRUCTURE_TYPE_BOTTOM_LEVEL_KHR,
                   size != 0 ? size : stage.read(pool, 1)[0]);
    const VkCopyAccelerationStructureInfoKHR info{VK_STRUCTURE_TYPE_COPY_ACCELERATION_STRUCTURE_INFO_KHR,
                                                  nullptr, bottom.handle, copy.handle,
                                                  VK_COPY_ACCELERATION_STRUCTURE_MODE_COMPACT_KHR};
    Commands commands(stage);
    KIT_FUNCTION(stage, vkCmdCopyAccelerationStructureKHR)(commands, &info);
    barrier(commands);
    stage.run(commands.finish());
    return copy;
}

}  // namespace scenes
