// Commands that name memory by device address, in their arguments or in other memory.
#include "tests/scenes/addressed.hpp"

namespace scenes {
namespace {

#ifdef VK_KHR_copy_memory_indirect
// The arguments of a draw are copied by a command that is itself in memory.
void indirect_copy() {
    VkPhysicalDeviceCopyMemoryIndirectFeaturesKHR feature{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_COPY_MEMORY_INDIRECT_FEATURES_KHR, nullptr, VK_TRUE};
    const Stage stage({.extensions = {"VK_KHR_copy_memory_indirect"},
                       .features12 = {.bufferDeviceAddress = VK_TRUE},
                       .feature_chain = &feature});
    const AddressedBuffer source(stage, 256), draw(stage, 256), copies(stage, 256);
    source.at<VkDrawIndirectCommand>(0) = instances(3);
    source.at<VkDrawIndirectCommand>(16) = instances(5);
    for (const uint64_t count : {3, 5}) {
        using Copy = VkCopyMemoryIndirectCommandKHR;
        copies.at<Copy>() = {source.address + (count == 3 ? 0 : 16), draw.address, 16};
        const VkCopyMemoryIndirectInfoKHR info{
            .sType = VK_STRUCTURE_TYPE_COPY_MEMORY_INDIRECT_INFO_KHR,
            .copyCount = 1,
            .copyAddressRange = {copies.address, sizeof(Copy), sizeof(Copy)}};
        Commands commands(stage);
        KIT_FUNCTION(stage, vkCmdCopyMemoryIndirectKHR)(commands, &info);
        barrier(commands);
        stage.run(commands.finish());
        expect_if_executed(stage, {draw.at<uint32_t>(instance_count_offset), stage.count_indirect_now(draw)},
                           {count, 100 * count});
    }
}

const Register indirect_copy_scenes{{.name = "indirect_copy",
                                     .drivers = newest_lavapipe,
                                     .compared = 2,
                                     .values = {300, 500},
                                     .dumps = "vkCmdCopyMemoryIndirectKHR",
                                     .fault = lose_draws,
                                     .tracks_writes = true,
                                     .run = indirect_copy}};
#endif

#ifdef VK_KHR_device_address_commands
constexpr VkAddressCommandFlagsKHR in_storage_buffer =
    VK_ADDRESS_COMMAND_FULLY_BOUND_BIT_KHR | VK_ADDRESS_COMMAND_STORAGE_BUFFER_USAGE_BIT_KHR;

void range_barrier(VkCommandBuffer commands, const AddressedBuffer& buffer) {
    const VkMemoryRangeBarrierKHR barrier{
        .sType = VK_STRUCTURE_TYPE_MEMORY_RANGE_BARRIER_KHR,
        .srcStageMask = all_commands_stage,
        .srcAccessMask = VK_ACCESS_2_MEMORY_WRITE_BIT,
        .dstStageMask = all_commands_stage,
        .dstAccessMask = VK_ACCESS_2_MEMORY_READ_BIT | VK_ACCESS_2_MEMORY_WRITE_BIT,
        .addressRange = {buffer.address, 256},
        .addressFlags = in_storage_buffer};
    const VkMemoryRangeBarriersInfoKHR ranges{VK_STRUCTURE_TYPE_MEMORY_RANGE_BARRIERS_INFO_KHR, nullptr, 1,
                                              &barrier};
    const VkDependencyInfo dependency{VK_STRUCTURE_TYPE_DEPENDENCY_INFO, &ranges};
    vkCmdPipelineBarrier2(commands, &dependency);
}

// Leaves instances(4) at the start of `draw`.
void prepare_by_address(const Stage& stage, const AddressedBuffer& source, const AddressedBuffer& draw) {
    const VkDrawIndirectCommand one = instances(1);
    const VkDeviceAddressRangeKHR written{source.address + 32, sizeof one};
    const VkDeviceAddressRangeKHR count{draw.address + instance_count_offset, 4};
    const VkDeviceMemoryCopyKHR region{VK_STRUCTURE_TYPE_DEVICE_MEMORY_COPY_KHR,
                                       nullptr,
                                       written,
                                       in_storage_buffer,
                                       {draw.address, sizeof one},
                                       in_storage_buffer};
    const VkCopyDeviceMemoryInfoKHR copy{VK_STRUCTURE_TYPE_COPY_DEVICE_MEMORY_INFO_KHR, nullptr, 1, &region};
    Commands commands(stage);
    KIT_FUNCTION(stage, vkCmdUpdateMemoryKHR)(commands, &written, in_storage_buffer, sizeof one, &one);
    range_barrier(commands, source);
    KIT_FUNCTION(stage, vkCmdCopyMemoryKHR)(commands, &copy);
    range_barrier(commands, draw);
    KIT_FUNCTION(stage, vkCmdFillMemoryKHR)(commands, &count, in_storage_buffer, 4);
    barrier(commands);
    stage.run(commands.finish());
}

// The second draw is of the same rectangle, under a condition that is false.
void count_by_address(const Stage& stage, const AddressedBuffer& draw, const AddressedBuffer& results) {
    const AddressedBuffer zero(stage, 256, VK_BUFFER_USAGE_CONDITIONAL_RENDERING_BIT_EXT);
    zero.at<uint32_t>() = 0;
    const VkConditionalRenderingBeginInfo2EXT condition{
        VK_STRUCTURE_TYPE_CONDITIONAL_RENDERING_BEGIN_INFO_2_EXT,
        nullptr,
        {zero.address, 4},
        in_storage_buffer};
    const VkDrawIndirect2InfoKHR info{
        VK_STRUCTURE_TYPE_DRAW_INDIRECT_2_INFO_KHR, nullptr, {draw.address, 16, 16}, in_storage_buffer, 1};
    const VkStridedDeviceAddressRangeKHR target{results.address + 8, 8, 8};
    const auto pool = stage.pool(1);
    Commands commands(stage);
    stage.measure(commands, pool, 0, [&] {
        kit::Canvas::bind(commands, stage.canvas.plain_pipeline(), {0, 0, 5, 10});
        KIT_FUNCTION(stage, vkCmdDrawIndirect2KHR)(commands, &info);
        KIT_FUNCTION(stage, vkCmdBeginConditionalRendering2EXT)(commands, &condition);
        KIT_FUNCTION(stage, vkCmdDrawIndirect2KHR)(commands, &info);
        KIT_FUNCTION(stage, vkCmdEndConditionalRenderingEXT)(commands);
    });
    const auto copy = KIT_FUNCTION(stage, vkCmdCopyQueryPoolResultsToMemoryKHR);
    copy(commands, pool, 0, 1, &target, in_storage_buffer, k64 | wait_flag);
    barrier(commands);
    stage.run(commands.finish());
}

void create_structure_by_address(const Stage& stage) {
    const AddressedBuffer storage(stage, 4096, VK_BUFFER_USAGE_ACCELERATION_STRUCTURE_STORAGE_BIT_KHR);
    stage.create(KIT_FUNCTION(stage, vkCreateAccelerationStructure2KHR),
                 KIT_FUNCTION(stage, vkDestroyAccelerationStructureKHR),
                 {.sType = VK_STRUCTURE_TYPE_ACCELERATION_STRUCTURE_CREATE_INFO_2_KHR,
                  .addressRange = {storage.address + 1024, 2048},
                  .addressFlags = in_storage_buffer,
                  .type = VK_ACCELERATION_STRUCTURE_TYPE_BOTTOM_LEVEL_KHR});
}

void address_commands() {
    VkPhysicalDeviceAccelerationStructureFeaturesKHR structures{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_ACCELERATION_STRUCTURE_FEATURES_KHR, nullptr, VK_TRUE};
    VkPhysicalDeviceConditionalRenderingFeaturesEXT conditions{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_CONDITIONAL_RENDERING_FEATURES_EXT, &structures, VK_TRUE};
    VkPhysicalDeviceDeviceAddressCommandsFeaturesKHR feature{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DEVICE_ADDRESS_COMMANDS_FEATURES_KHR, &conditions, VK_TRUE};
    const Stage stage({.extensions = {"VK_KHR_device_address_commands", "VK_EXT_conditional_rendering",
                                      "VK_KHR_acceleration_structure", "VK_KHR_deferred_host_operations"},
                       .features12 = {.bufferDeviceAddress = VK_TRUE},
                       .feature_chain = &feature});
    const AddressedBuffer source(stage, 256), draw(stage, 256), results(stage, 256);
    create_structure_by_address(stage);
    prepare_by_address(stage, source, draw);
    const uint64_t plainly = stage.count_indirect_now(draw);
    count_by_address(stage, draw, results);
    expect_if_executed(stage, {draw.at<uint32_t>(instance_count_offset), plainly, results.at<uint64_t>(8)},
                       {4, 400, 200});
}

const Register address_command_scenes{{.name = "address_commands",
                                       .drivers = newest_lavapipe,
                                       .compared = 2,
                                       .values = {400, 200},
                                       .dumps = "vkCmdDrawIndirect2KHR",
                                       .fault = lose_draws,
                                       .tracks_writes = true,
                                       .run = address_commands}};
#endif

}  // namespace
}  // namespace scenes
