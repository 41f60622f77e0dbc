#include "tests/unit/check/cases.hpp"

#include "common/text/text.hpp"

namespace vkreplay::checker {

void Cases::add(Cmd command, std::string_view name, decltype(Case::build) build, Severity severity) {
    const std::string mistake = fmt::format("VKREPLAY-{}-{}", describe(command).name, name);
    const auto& rules = rule_table().rules();
    const bool own =
        std::any_of(rules.begin(), rules.end(), [&](const Rule& rule) { return rule.vuid == mistake; });
    all.push_back({own ? mistake : fmt::format("VUID-{}-{}", describe(command).name, name), std::move(build),
                   severity});
}

Given Given::as(Cmd other) const {
    Given given = *this;
    given.command = other;
    return given;
}

VkQueryPool reset_pool(TraceBuilder& trace, int32_t type, const void* chain,
                       VkQueryPipelineStatisticFlags statistics) {
    VkQueryPool pool = trace.pool(pool_size, type, statistics, chain);
    trace(args::vkResetQueryPool{trace.device, pool, 0, pool_size});
    return pool;
}

Given prepare(TraceBuilder& trace, Cmd command, int32_t type, const void* pool_chain) {
    if (type == usual_type) {
        type = VK_QUERY_TYPE_OCCLUSION;
        if (command == Cmd::vkCmdWriteTimestamp || command == Cmd::vkCmdWriteTimestamp2)
            type = VK_QUERY_TYPE_TIMESTAMP;
        if (command == Cmd::vkCmdWriteAccelerationStructuresPropertiesKHR)
            type = VK_QUERY_TYPE_ACCELERATION_STRUCTURE_SIZE_KHR;
    }
    const Given given{.command = command,
                      .device = trace.device,
                      .commands = trace.begin(),
                      .pool = reset_pool(trace, type, pool_chain),
                      .event = trace.event(),
                      .target = trace.buffer(256)};
    if (command == Cmd::vkCmdEndQuery) issue(trace, given.as(Cmd::vkCmdBeginQuery));
    if (command == Cmd::vkCmdEndQueryIndexedEXT) issue(trace, given.as(Cmd::vkCmdBeginQueryIndexedEXT));
    return given;
}

CallIndex issue(TraceBuilder& trace, const Given& it) {
    const auto source = static_cast<VkPipelineStageFlags>(it.source);
    const VkMemoryBarrier2 barrier{VK_STRUCTURE_TYPE_MEMORY_BARRIER_2, nullptr, it.source, 0, it.destination};
    const VkDependencyInfo dependency{VK_STRUCTURE_TYPE_DEPENDENCY_INFO, nullptr, it.flags, 1, &barrier};
    std::vector<uint8_t> data(it.size);
    const std::vector<VkAccelerationStructureKHR> structures(std::min(it.count, 8U));
    args::vkCmdWriteTimestamp timestamp{it.commands, {}, it.pool, it.first};
    store(&timestamp.pipelineStage, source);
    switch (it.command) {
        case Cmd::vkCmdResetQueryPool:
            return trace(args::vkCmdResetQueryPool{it.commands, it.pool, it.first, it.count});
        case Cmd::vkResetQueryPool:
            return trace(args::vkResetQueryPool{it.device, it.pool, it.first, it.count});
        case Cmd::vkCmdBeginQuery:
            return trace(args::vkCmdBeginQuery{it.commands, it.pool, it.first, it.flags});
        case Cmd::vkCmdBeginQueryIndexedEXT:
            return trace(
                args::vkCmdBeginQueryIndexedEXT{it.commands, it.pool, it.first, it.flags, it.stream});
        case Cmd::vkCmdEndQuery: return trace(args::vkCmdEndQuery{it.commands, it.pool, it.first});
        case Cmd::vkCmdEndQueryIndexedEXT:
            return trace(args::vkCmdEndQueryIndexedEXT{it.commands, it.pool, it.first, it.stream});
        case Cmd::vkCmdWriteTimestamp: return trace(timestamp);
        case Cmd::vkCmdWriteTimestamp2:
            return trace(args::vkCmdWriteTimestamp2{it.commands, it.source, it.pool, it.first});
        case Cmd::vkCmdWriteAccelerationStructuresPropertiesKHR:
            return trace(args::vkCmdWriteAccelerationStructuresPropertiesKHR{
                it.commands, static_cast<uint32_t>(structures.size()), structures.data(),
                VK_QUERY_TYPE_ACCELERATION_STRUCTURE_SIZE_KHR, it.pool, it.first});
        case Cmd::vkGetQueryPoolResults:
            return trace(args::vkGetQueryPoolResults{
                it.device, it.pool, it.first, it.count, it.size, data.data(), it.stride, it.flags,
                (it.flags & VK_QUERY_RESULT_WAIT_BIT) != 0 ? VK_SUCCESS : VK_NOT_READY});
        case Cmd::vkCmdCopyQueryPoolResults:
            return trace(args::vkCmdCopyQueryPoolResults{it.commands, it.pool, it.first, it.count, it.target,
                                                         it.offset, it.stride, it.flags});
        case Cmd::vkDestroyQueryPool:
            return trace(args::vkDestroyQueryPool{it.device, it.pool, it.allocator});
        case Cmd::vkCmdSetEvent: return trace(args::vkCmdSetEvent{it.commands, it.event, source});
        case Cmd::vkCmdSetEvent2: return trace(args::vkCmdSetEvent2{it.commands, it.event, &dependency});
        case Cmd::vkCmdResetEvent: return trace(args::vkCmdResetEvent{it.commands, it.event, source});
        case Cmd::vkCmdResetEvent2: return trace(args::vkCmdResetEvent2{it.commands, it.event, it.source});
        case Cmd::vkCmdWaitEvents:
            return trace(args::vkCmdWaitEvents{it.commands, it.count, &it.event, source,
                                               static_cast<VkPipelineStageFlags>(it.destination)});
        case Cmd::vkCmdWaitEvents2:
            return trace(args::vkCmdWaitEvents2{it.commands, it.count, &it.event, &dependency});
        case Cmd::vkSetEvent: return trace(args::vkSetEvent{it.device, it.event});
        case Cmd::vkResetEvent: return trace(args::vkResetEvent{it.device, it.event});
        case Cmd::vkGetEventStatus: return trace(args::vkGetEventStatus{it.device, it.event, VK_EVENT_RESET});
        case Cmd::vkDestroyEvent: return trace(args::vkDestroyEvent{it.device, it.event, it.allocator});
        default: throw std::logic_error(fmt::format("cannot issue {}", describe(it.command).name));
    }
}

CallIndex run(TraceBuilder& trace, const Given& given, const SubmitSetup& setup) {
    return trace.submit(trace.end(given.commands), setup);
}

void submit2(TraceBuilder& trace, VkCommandBuffer commands) {
    const VkCommandBufferSubmitInfo buffer{VK_STRUCTURE_TYPE_COMMAND_BUFFER_SUBMIT_INFO, nullptr, commands};
    const VkSubmitInfo2 info{.sType = VK_STRUCTURE_TYPE_SUBMIT_INFO_2,
                             .commandBufferInfoCount = 1,
                             .pCommandBufferInfos = &buffer};
    trace(args::vkQueueSubmit2{trace.queue, 1, &info});
}

void with_feature(TraceBuilder& trace, const char* feature, bool enabled) {
    DeviceSetup setup;
    std::erase(setup.features, feature);
    if (enabled) setup.features.emplace_back(feature);
    trace.open_device(setup);
}

void with_family(TraceBuilder& trace, const FamilySetup& family) {
    trace.open_device({.families = {family}});
}

}  // namespace vkreplay::checker
