#include "analysis/check/site.hpp"

#include "common/vulkan/barriers.hpp"

namespace vkreplay::checker {

namespace {

void add_stages(const VkDependencyInfo& info, Site& site) {
    for_each_barrier(info, [&](VkPipelineStageFlags2 source, VkPipelineStageFlags2 destination) {
        site.source |= source;
        site.destination |= destination;
    });
    site.flags |= info.dependencyFlags;
}

// Vulkan gives an argument the same name in every command that has it.
template <class Args>
void read_by_name(Site& site, const Args& call) {
    if constexpr (requires { call.device; }) site.set_device(id_of(call.device));
    if constexpr (requires { call.commandBuffer; }) site.set_command_buffer(id_of(call.commandBuffer));
    if constexpr (requires { call.queryPool; }) site.set_pool(id_of(call.queryPool));
    if constexpr (requires { call.event; }) site.set_event(id_of(call.event));
    if constexpr (requires { call.pEvents; }) {
        if (call.pEvents != nullptr && call.eventCount != 0) site.set_event(id_of(call.pEvents[0]));
    }
    if constexpr (requires { call.query; }) {
        site.first = call.query;
        site.count = site.buffer != nullptr ? site.buffer->views() : 1;
    }
    if constexpr (requires { call.firstQuery; }) site.first = call.firstQuery;
    if constexpr (requires { call.queryCount; }) site.count = call.queryCount;
    if constexpr (requires { call.accelerationStructureCount; }) site.count = call.accelerationStructureCount;
    if constexpr (requires { call.index; }) site.stream = call.index;
    if constexpr (requires { call.flags; }) site.flags = call.flags;
    if constexpr (requires { call.stride; }) site.stride = call.stride;
    if constexpr (requires { call.pAllocator; }) site.allocator = given_callbacks_in(call.pAllocator);
    if constexpr (requires { call.stage; }) site.source = call.stage;
    if constexpr (requires { call.pipelineStage; }) site.source = load<uint32_t>(&call.pipelineStage);
    if constexpr (requires { call.stageMask; }) site.source = call.stageMask;
    if constexpr (requires { call.srcStageMask; }) site.source = call.srcStageMask;
    if constexpr (requires { call.dstStageMask; }) site.destination = call.dstStageMask;
    if constexpr (requires { call.pDependencyInfo; }) add_stages(*call.pDependencyInfo, site);
    if constexpr (requires { call.pDependencyInfos; }) {
        for (const VkDependencyInfo& info : items(call.pDependencyInfos, call.eventCount))
            add_stages(info, site);
    }
}

const Handlers<Site>& argument_readers() {
    static const Handlers<Site> readers = [] {
        Handlers<Site> on;
        on.add<args::vkCmdResetQueryPool, args::vkResetQueryPool, args::vkCmdBeginQuery,
               args::vkCmdBeginQueryIndexedEXT, args::vkCmdEndQuery, args::vkCmdEndQueryIndexedEXT,
               args::vkCmdWriteTimestamp, args::vkCmdWriteTimestamp2,
               args::vkCmdWriteAccelerationStructuresPropertiesKHR, args::vkGetQueryPoolResults,
               args::vkCmdCopyQueryPoolResults, args::vkDestroyQueryPool, args::vkCmdSetEvent,
               args::vkCmdSetEvent2, args::vkCmdResetEvent, args::vkCmdResetEvent2, args::vkCmdWaitEvents,
               args::vkCmdWaitEvents2, args::vkSetEvent, args::vkResetEvent, args::vkGetEventStatus,
               args::vkDestroyEvent, args::vkEndCommandBuffer>(
            [](Site& site, auto& call) { read_by_name(site, call); });
        return on;
    }();
    return readers;
}

}  // namespace

void Site::set_device(ObjectId id) {
    device_id = id;
    device = usage.device(id);
    if (device != nullptr) has |= need_device;
}

void Site::set_command_buffer(ObjectId id) {
    buffer_id = id;
    const CommandBuffer* found = model.command_buffers().find(id);
    buffer_usage = found != nullptr ? usage.command_buffer(id) : nullptr;
    if (buffer_usage == nullptr) return;
    set_device(found->device);
    if (device == nullptr) return;
    buffer = found;
    if (buffer->open) has |= need_recording;
    const auto families = model.description(device_id).families();
    if (buffer->family >= families.size()) return;
    family = &families[buffer->family];
    has |= need_family;
}

void Site::set_pool(ObjectId id) {
    object = id;
    pool = model.queries().find(id);
    has = pool != nullptr ? has | need_pool : has & ~need_pool;
    query_type = pool != nullptr ? pool->shape.type : any_query_type;
}

void Site::set_event(ObjectId id) {
    object = id;
    names_event = true;
    event = model.events().find(id);
    has = event != nullptr ? has | need_event : has & ~need_event;
}

void Site::forget_object() {
    object = ObjectId::null;
    names_event = false;
    pool = nullptr;
    event = nullptr;
    query_type = any_query_type;
    first = count = 0;
    has &= ~(need_pool | need_event);
}

void Site::set_step(const Step& from) {
    step = &from;
    if (acts_on_queries(from)) {
        set_pool(from.object);
    } else {
        set_event(from.object);
    }
    first = from.first;
    count = from.count;
    flags = from.flags;
    source = from.source;
    destination = from.destination;
}

void read_arguments(const Call& call, Site& site) {
    site.arguments = call.arguments();
    if (argument_readers().handles(call.command)) {
        argument_readers().run(call.command, site, site.arguments);
    } else if (call.info().kind == CommandKind::recording) {
        site.set_command_buffer(call.dispatcher());
    }
}

}  // namespace vkreplay::checker
