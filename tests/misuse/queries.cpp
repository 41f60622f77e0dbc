// Misuse of queries. What a driver would not survive is recorded and never submitted.
#include "tests/misuse/bench.hpp"

namespace misuse {

namespace {

constexpr VkQueryResultFlags wide = VK_QUERY_RESULT_64_BIT;

void reset_in_pass(Bench& b) {
    b.canvas.begin(b.commands);
    vkCmdResetQueryPool(b.commands, b.occlusion, 0, 1);
    vkCmdCopyQueryPoolResults(b.commands, b.occlusion, 0, 1, b.buffer, 0, 4, 0);
}

void touch_active_query(Bench& b) {
    vkCmdBeginQuery(b.commands, b.occlusion, 1, 0);
    vkCmdResetQueryPool(b.commands, b.occlusion, 0, 2);
    vkCmdCopyQueryPoolResults(b.commands, b.occlusion, 1, 1, b.buffer, 0, 4, 0);
    vkCmdBeginQuery(b.commands, b.occlusion, 2, 0);
}

void record_outside_pool(Bench& b) {
    vkCmdResetQueryPool(b.commands, b.occlusion, 4, 1);
    b.count(b.occlusion, 4);
    vkCmdWriteTimestamp(b.commands, all_commands, b.timestamps, 4);
    vkCmdWriteTimestamp2(b.commands, all_commands, b.timestamps, 4);
    vkCmdCopyQueryPoolResults(b.commands, b.occlusion, 4, 1, b.buffer, 0, 4, 0);
}

void use_wrong_type(Bench& b) {
    vkCmdBeginQuery(b.commands, b.timestamps, 0, VK_QUERY_CONTROL_PRECISE_BIT);
    vkCmdWriteTimestamp(b.commands, all_commands, b.occlusion, 0);
    vkCmdWriteTimestamp2(b.commands, all_commands, b.occlusion, 1);
}

void use_disabled_features(Bench& b) {
    vkCmdBeginQuery(b.commands, b.occlusion, 0, VK_QUERY_CONTROL_PRECISE_BIT);
    vkCmdWriteTimestamp(b.commands, VK_PIPELINE_STAGE_GEOMETRY_SHADER_BIT, b.timestamps, 0);
    vkCmdWriteTimestamp2(b.commands, VK_PIPELINE_STAGE_2_TESSELLATION_CONTROL_SHADER_BIT, b.timestamps, 1);
    vkResetQueryPool(b, b.timestamps, 2, 1);
}

void never_reset(Bench& b) {
    {
        const kit::Label label(b, b.commands, "shadows");
        b.count(b.new_pool(), 1);
    }
    vkCmdWriteTimestamp(b.commands, all_commands, b.new_pool(VK_QUERY_TYPE_TIMESTAMP), 0);
    b.run();
}

void reuse_in_next_frame(Bench& b) {
    b.count(b.occlusion, 0);
    vkCmdWriteTimestamp2(b.commands, all_commands, b.timestamps, 0);
    b.run();
    b.run();
}

void reuse_in_secondary(Bench& b) {
    const VkCommandBufferInheritanceInfo inherited{VK_STRUCTURE_TYPE_COMMAND_BUFFER_INHERITANCE_INFO};
    kit::Commands secondary(b, {.inheritance = &inherited});
    vkCmdBeginQuery(secondary, b.occlusion, 0, 0);
    vkCmdEndQuery(secondary, b.occlusion, 0);
    VkCommandBuffer finished = secondary.finish();
    b.count(b.occlusion, 0);
    vkCmdExecuteCommands(b.commands, 1, &finished);
    b.run();
}

void execute_inside_query(Bench& b) {
    const VkCommandBufferInheritanceInfo inherited{VK_STRUCTURE_TYPE_COMMAND_BUFFER_INHERITANCE_INFO};
    kit::Commands secondary(b, {.inheritance = &inherited});
    vkCmdBeginQuery(secondary, b.occlusion, 1, 0);
    vkCmdEndQuery(secondary, b.occlusion, 1);
    VkCommandBuffer finished = secondary.finish();
    vkCmdBeginQuery(b.commands, b.occlusion, 0, 0);
    vkCmdExecuteCommands(b.commands, 1, &finished);
}

void straddle_pass(Bench& b) {
    vkCmdBeginQuery(b.commands, b.occlusion, 0, 0);
    b.canvas.begin(b.commands);
    vkCmdEndQuery(b.commands, b.occlusion, 0);
    vkCmdBeginQuery(b.commands, b.occlusion, 1, 0);
    vkCmdEndRenderPass(b.commands);
    vkCmdEndQuery(b.commands, b.occlusion, 1);
}

void read_badly(Bench& b) {
    for (uint32_t query = 0; query < 2; ++query) {
        b.count(b.occlusion, query);
        vkCmdWriteTimestamp(b.commands, all_commands, b.timestamps, query);
    }
    b.run();
    b.read(b.occlusion, 0, 2, 12, 8, wide);
    b.read(b.occlusion, 0, 2, 64, 12, wide);
    b.read(b.occlusion, 0, 2, 64, 6);
    b.read(b.occlusion, 0, 2, 64, 4, VK_QUERY_RESULT_WITH_AVAILABILITY_BIT);
    b.read(b.timestamps, 0, 1, 64, 4, VK_QUERY_RESULT_PARTIAL_BIT);
}

void copy_badly(Bench& b) {
    const kit::Buffer source_only(b, 64, kit::coherent, VK_BUFFER_USAGE_TRANSFER_SRC_BIT);
    const auto unbound = kit::unbound_buffer(b, 64);
    vkCmdCopyQueryPoolResults(b.commands, b.occlusion, 0, 1, b.buffer, 64, 4, 0);
    vkCmdCopyQueryPoolResults(b.commands, b.occlusion, 0, 4, b.buffer, 0, 32, 0);
    vkCmdCopyQueryPoolResults(b.commands, b.occlusion, 0, 2, b.buffer, 2, 4, 0);
    vkCmdCopyQueryPoolResults(b.commands, b.occlusion, 0, 2, b.buffer, 0, 4, wide);
    vkCmdCopyQueryPoolResults(b.commands, b.timestamps, 0, 1, b.buffer, 0, 4, VK_QUERY_RESULT_PARTIAL_BIT);
    vkCmdCopyQueryPoolResults(b.commands, b.occlusion, 0, 1, source_only, 0, 4, 0);
    vkCmdCopyQueryPoolResults(b.commands, b.occlusion, 0, 1, unbound, 0, 4, 0);
}

void wait_for_unwritten(Bench& b) {
    vkCmdCopyQueryPoolResults(b.commands, b.occlusion, 0, 1, b.buffer, 0, 4, VK_QUERY_RESULT_WAIT_BIT);
    b.run();
    b.read(b.occlusion, 0, 1, 4, 4, VK_QUERY_RESULT_WAIT_BIT);
}

void read_previous_use(Bench& b) {
    kit::Commands earlier(b);
    vkCmdWriteTimestamp(earlier, all_commands, b.timestamps, 0);
    b.Device::run(earlier.finish());
    vkCmdResetQueryPool(b.commands, b.timestamps, 0, 1);
    vkCmdWriteTimestamp(b.commands, all_commands, b.timestamps, 0);
    b.submit();
    b.read(b.timestamps, 0, 1, 8, 8, wide);
}

}  // namespace

std::vector<Scene> query_scenes() {
    return {
        {"reset_in_pass", "vkCmdResetQueryPool-renderpass vkCmdCopyQueryPoolResults-renderpass",
         reset_in_pass},
        {"touch_active_query",
         "vkCmdResetQueryPool-None-02841 vkCmdCopyQueryPoolResults-None-07429 "
         "vkCmdBeginQuery-queryPool-01922",
         touch_active_query},
        {"record_outside_pool",
         "vkCmdResetQueryPool-firstQuery-09436 vkCmdBeginQuery-query-00802 vkCmdWriteTimestamp-query-04904",
         record_outside_pool},
        {"use_wrong_type", "vkCmdBeginQuery-queryType-02804 vkCmdWriteTimestamp-queryPool-01416",
         use_wrong_type},
        {"use_disabled_features",
         "vkCmdBeginQuery-queryType-00800 vkCmdWriteTimestamp2-stage-03930 vkResetQueryPool-None-02665",
         use_disabled_features, Drivers::real, false},
        {"unknown_flags", "vkCmdBeginQuery-flags-parameter",
         [](Bench& b) { vkCmdBeginQuery(b.commands, b.occlusion, 0, 8); }},
        {"record_after_end", "vkCmdBeginQuery-commandBuffer-recording",
         [](Bench& b) { vkCmdBeginQuery(b.commands.finish(), b.occlusion, 0, 0); }, Drivers::null},
        {"never_reset", "vkCmdBeginQuery-None-00807 vkCmdWriteTimestamp-None-00830", never_reset},
        {"reuse_in_next_frame", "vkCmdBeginQuery-None-00807 vkCmdWriteTimestamp2-None-03864",
         reuse_in_next_frame},
        {"reuse_in_secondary", "vkCmdBeginQuery-None-00807", reuse_in_secondary},
        {"execute_inside_query",
         "vkCmdExecuteCommands-commandBuffer-00102 vkCmdExecuteCommands-pCommandBuffers-00105",
         execute_inside_query},
        {"never_ended", "vkEndCommandBuffer-commandBuffer-00061",
         [](Bench& b) {
             vkCmdBeginQuery(b.commands, b.occlusion, 0, 0);
             vkEndCommandBuffer(b.commands);
         }},
        {"never_begun", "vkCmdEndQuery-None-01923",
         [](Bench& b) { vkCmdEndQuery(b.commands, b.occlusion, 0); }},
        {"straddle_pass", "vkCmdEndQuery-None-07007 vkCmdEndQuery-None-07008 vkCmdEndRenderPass-None-07004",
         straddle_pass},
        {"read_badly", "vkGetQueryPoolResults-dataSize-00817 vkGetQueryPoolResults-stride-08993", read_badly},
        {"copy_badly", "vkCmdCopyQueryPoolResults-dstBuffer-00824 vkCmdCopyQueryPoolResults-short-stride",
         copy_badly},
        {"read_never_reset", "vkGetQueryPoolResults-None-09401",
         [](Bench& b) { b.read(b.new_pool(), 0, 1, 4, 4); }},
        {"wait_for_unwritten", "vkGetQueryPoolResults-never-written vkCmdCopyQueryPoolResults-never-written",
         wait_for_unwritten, Drivers::null},
        {"read_previous_use", "vkGetQueryPoolResults-previous-use", read_previous_use},
        {"destroy_busy_pool", "vkResetQueryPool-firstQuery-02741 vkDestroyQueryPool-queryPool-00793",
         [](Bench& b) {
             b.count(b.occlusion, 0);
             b.submit_held_up();
             vkResetQueryPool(b, b.occlusion, 0, 1);
             vkDestroyQueryPool(b, b.occlusion, nullptr);
         }},
        {"destroy_pool_without_waiting", "vkDestroyQueryPool-queryPool-00793",
         [](Bench& b) {
             b.count(b.occlusion, 0);
             b.submit();
             vkDestroyQueryPool(b, b.occlusion, nullptr);
         },
         Drivers::null},
    };
}

}  // namespace misuse
