#include "tests/unit/support/trace_builder.hpp"

#include <filesystem>

#include "common/text/text.hpp"
#include "common/vulkan/device_description.hpp"
#include "format/schema/chain.hpp"

namespace vkreplay {

namespace {

File create_temporary(std::string& pattern) {
    File file(mkstemp(pattern.data()));
    if (!file) throw_errno("cannot create " + pattern);
    return file;
}

// Chains every struct that has one of the features.
VkPhysicalDeviceFeatures2 features_named(const std::vector<std::string>& names, Arena& arena) {
    VkPhysicalDeviceFeatures2 features{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_FEATURES_2};
    for (const Type* type : struct_types) {
        const auto is_base = [](std::string_view base) { return base == "VkPhysicalDeviceFeatures2"; };
        const auto is_member = [&](const std::string& name) { return type->find(name) != nullptr; };
        if (!any_word(type->extends, is_base) || std::none_of(names.begin(), names.end(), is_member))
            continue;
        uint8_t* link = arena.zeroed(type->size);
        store(link, type->structure_type);
        prepend_link(&features, link);
    }
    for_each_feature(nullptr, &features, [&](const Field& field, VkBool32& flag) {
        flag = std::count(names.begin(), names.end(), field.name) != 0 ? VK_TRUE : VK_FALSE;
    });
    return features;
}

}  // namespace

TraceBuilder::TraceBuilder(const DeviceSetup& setup)
    : path_(std::filesystem::temp_directory_path() / "vkreplay-built-XXXXXX"),
      file_(create_temporary(path_)),
      writer_(file_, 1) {
    (*this)(args::Program{"built", VKREPLAY_VERSION, VK_HEADER_VERSION_COMPLETE});
    open_device(setup);
}

TraceBuilder::~TraceBuilder() {
    ::unlink(path_.c_str());
}

const std::string& TraceBuilder::finish(bool complete) {
    writer_.finish(complete);
    return path_;
}

void TraceBuilder::open_device(const DeviceSetup& setup) {
    Arena arena;
    const VkPhysicalDeviceFeatures2 features = features_named(setup.features, arena);
    const VkPhysicalDeviceProperties2 properties{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PROPERTIES_2,
        setup.properties,
        {.apiVersion = setup.api_version, .deviceName = "built device", .limits = {.timestampPeriod = 1}}};
    const VkPhysicalDeviceMemoryProperties memory{};
    std::vector<VkQueueFamilyProperties2> families;
    for (const FamilySetup& family : setup.families) {
        auto* status = arena.make<VkQueueFamilyQueryResultStatusPropertiesKHR>();
        *status = {VK_STRUCTURE_TYPE_QUEUE_FAMILY_QUERY_RESULT_STATUS_PROPERTIES_KHR, nullptr,
                   family.result_status};
        families.push_back(
            {VK_STRUCTURE_TYPE_QUEUE_FAMILY_PROPERTIES_2, status, {family.flags, 4, family.timestamp_bits}});
    }
    std::vector<VkPhysicalDevice> members(setup.group_size);
    for (VkPhysicalDevice& member : members) member = fresh<VkPhysicalDevice>();
    physical_device = members.at(0);
    (*this)(args::DeviceDescription{physical_device, &properties, &features, &memory,
                                    static_cast<uint32_t>(families.size()), families.data()});

    const VkDeviceGroupDeviceCreateInfo group{VK_STRUCTURE_TYPE_DEVICE_GROUP_DEVICE_CREATE_INFO, &features,
                                              setup.group_size, members.data()};
    const VkDeviceCreateInfo info{.sType = VK_STRUCTURE_TYPE_DEVICE_CREATE_INFO,
                                  .pNext = setup.group_size > 1 ? &group : group.pNext,
                                  .enabledExtensionCount = static_cast<uint32_t>(setup.extensions.size()),
                                  .ppEnabledExtensionNames = setup.extensions.data()};
    device = fresh<VkDevice>();
    (*this)(args::vkCreateDevice{physical_device, &info, nullptr, &device});
    queues_ = 0;
    queue = new_queue();
}

VkQueue TraceBuilder::new_queue(uint32_t family) {
    auto handle = fresh<VkQueue>();
    (*this)(args::vkGetDeviceQueue{device, family, queues_++, &handle});
    return handle;
}

VkQueryPool TraceBuilder::pool(uint32_t count, int32_t type, VkQueryPipelineStatisticFlags statistics,
                               const void* chain) {
    VkQueryPoolCreateInfo info{VK_STRUCTURE_TYPE_QUERY_POOL_CREATE_INFO, chain, 0, {}, count, statistics};
    store(&info.queryType, type);
    auto handle = fresh<VkQueryPool>();
    (*this)(args::vkCreateQueryPool{device, &info, nullptr, &handle});
    return handle;
}

VkEvent TraceBuilder::event(VkEventCreateFlags flags) {
    const VkEventCreateInfo info{VK_STRUCTURE_TYPE_EVENT_CREATE_INFO, nullptr, flags};
    auto handle = fresh<VkEvent>();
    (*this)(args::vkCreateEvent{device, &info, nullptr, &handle});
    return handle;
}

VkBuffer TraceBuilder::buffer(VkDeviceSize size, VkBufferUsageFlags usage) {
    const VkBufferCreateInfo info{VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, nullptr, 0, size, usage};
    auto handle = fresh<VkBuffer>();
    (*this)(args::vkCreateBuffer{device, &info, nullptr, &handle});
    const VkMemoryAllocateInfo allocation{VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO, nullptr, size};
    auto memory = fresh<VkDeviceMemory>();
    (*this)(args::vkAllocateMemory{device, &allocation, nullptr, &memory});
    (*this)(args::vkBindBufferMemory{device, handle, memory});
    return handle;
}

VkFence TraceBuilder::fence() {
    const VkFenceCreateInfo info{VK_STRUCTURE_TYPE_FENCE_CREATE_INFO};
    auto handle = fresh<VkFence>();
    (*this)(args::vkCreateFence{device, &info, nullptr, &handle});
    return handle;
}

VkSemaphore TraceBuilder::timeline() {
    const VkSemaphoreTypeCreateInfo type{VK_STRUCTURE_TYPE_SEMAPHORE_TYPE_CREATE_INFO, nullptr,
                                         VK_SEMAPHORE_TYPE_TIMELINE};
    const VkSemaphoreCreateInfo info{VK_STRUCTURE_TYPE_SEMAPHORE_CREATE_INFO, &type};
    auto handle = fresh<VkSemaphore>();
    (*this)(args::vkCreateSemaphore{device, &info, nullptr, &handle});
    return handle;
}

void TraceBuilder::name(VkObjectType type, const void* handle, const char* text) {
    const VkDebugUtilsObjectNameInfoEXT info{VK_STRUCTURE_TYPE_DEBUG_UTILS_OBJECT_NAME_INFO_EXT, nullptr,
                                             type, bits_of(handle), text};
    (*this)(args::vkSetDebugUtilsObjectNameEXT{device, &info});
}

VkCommandBuffer TraceBuilder::allocate(uint32_t family, bool secondary, VkCommandPoolCreateFlags flags) {
    const VkCommandPoolCreateInfo pool_info{VK_STRUCTURE_TYPE_COMMAND_POOL_CREATE_INFO, nullptr, flags,
                                            family};
    auto owner = fresh<VkCommandPool>();
    (*this)(args::vkCreateCommandPool{device, &pool_info, nullptr, &owner});
    const VkCommandBufferAllocateInfo info{
        VK_STRUCTURE_TYPE_COMMAND_BUFFER_ALLOCATE_INFO, nullptr, owner,
        secondary ? VK_COMMAND_BUFFER_LEVEL_SECONDARY : VK_COMMAND_BUFFER_LEVEL_PRIMARY, 1};
    auto handle = fresh<VkCommandBuffer>();
    (*this)(args::vkAllocateCommandBuffers{device, &info, &handle});
    return handle;
}

VkCommandBuffer TraceBuilder::begin(uint32_t family) {
    VkCommandBuffer commands = allocate(family);
    const VkCommandBufferBeginInfo info{VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO};
    (*this)(args::vkBeginCommandBuffer{commands, &info});
    return commands;
}

VkCommandBuffer TraceBuilder::begin_secondary(VkCommandBufferInheritanceInfo inherited,
                                              VkCommandBufferUsageFlags usage) {
    VkCommandBuffer commands = allocate(0, true);
    inherited.sType = VK_STRUCTURE_TYPE_COMMAND_BUFFER_INHERITANCE_INFO;
    const VkCommandBufferBeginInfo info{VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO, nullptr, usage,
                                        &inherited};
    (*this)(args::vkBeginCommandBuffer{commands, &info});
    return commands;
}

VkCommandBuffer TraceBuilder::end(VkCommandBuffer commands) {
    (*this)(args::vkEndCommandBuffer{commands});
    return commands;
}

void TraceBuilder::begin_pass(VkCommandBuffer commands, uint32_t view_mask) {
    const VkRenderingInfo info{.sType = VK_STRUCTURE_TYPE_RENDERING_INFO, .viewMask = view_mask};
    (*this)(args::vkCmdBeginRendering{commands, &info});
}

void TraceBuilder::end_pass(VkCommandBuffer commands) {
    (*this)(args::vkCmdEndRendering{commands});
}

void TraceBuilder::barrier(VkCommandBuffer commands, VkPipelineStageFlags source,
                           VkPipelineStageFlags destination) {
    (*this)(args::vkCmdPipelineBarrier{commands, source, destination});
}

void TraceBuilder::count(VkCommandBuffer commands, VkQueryPool pool, uint32_t query) {
    (*this)(args::vkCmdBeginQuery{commands, pool, query});
    (*this)(args::vkCmdEndQuery{commands, pool, query});
}

CallIndex TraceBuilder::submit(VkCommandBuffer commands, const SubmitSetup& setup) {
    const uint32_t waits = setup.wait != VK_NULL_HANDLE ? 1 : 0;
    const uint32_t signals = setup.signal != VK_NULL_HANDLE ? 1 : 0;
    const VkTimelineSemaphoreSubmitInfo values{VK_STRUCTURE_TYPE_TIMELINE_SEMAPHORE_SUBMIT_INFO,
                                               setup.chain,
                                               waits,
                                               &setup.value,
                                               signals,
                                               &setup.value};
    const VkPipelineStageFlags stages = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
    const VkSubmitInfo info{VK_STRUCTURE_TYPE_SUBMIT_INFO,
                            &values,
                            waits,
                            &setup.wait,
                            &stages,
                            1,
                            &commands,
                            signals,
                            &setup.signal};
    return (*this)(
        args::vkQueueSubmit{setup.queue != VK_NULL_HANDLE ? setup.queue : queue, 1, &info, setup.fence});
}

void TraceBuilder::signal(VkSemaphore timeline, uint64_t value) {
    const VkSemaphoreSignalInfo info{VK_STRUCTURE_TYPE_SEMAPHORE_SIGNAL_INFO, nullptr, timeline, value};
    (*this)(args::vkSignalSemaphore{device, &info});
}

void TraceBuilder::wait(VkSemaphore timeline, uint64_t value) {
    const VkSemaphoreWaitInfo info{VK_STRUCTURE_TYPE_SEMAPHORE_WAIT_INFO, nullptr, 0, 1, &timeline, &value};
    (*this)(args::vkWaitSemaphores{device, &info, UINT64_MAX});
}

void TraceBuilder::wait(VkFence fence) {
    (*this)(args::vkWaitForFences{device, 1, &fence, VK_TRUE, UINT64_MAX});
}

void TraceBuilder::wait_idle() {
    (*this)(args::vkDeviceWaitIdle{device});
}

CallIndex TraceBuilder::read(VkQueryPool pool, uint32_t first, std::vector<uint64_t> values,
                             VkQueryResultFlags flags) {
    return (*this)(args::vkGetQueryPoolResults{device, pool, first, static_cast<uint32_t>(values.size()),
                                               values.size() * 8, values.data(), 8,
                                               flags | VK_QUERY_RESULT_64_BIT});
}

}  // namespace vkreplay
