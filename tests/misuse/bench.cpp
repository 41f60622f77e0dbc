#include "tests/misuse/bench.hpp"

#include <array>

namespace misuse {

namespace {

kit::DeviceOptions bench_options(bool features) {
    static VkPhysicalDeviceVulkan13Features features13{
        .sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_3_FEATURES, .synchronization2 = VK_TRUE};
    static const VkPhysicalDeviceVulkan12Features features12{
        .sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_2_FEATURES,
        .pNext = &features13,
        .hostQueryReset = VK_TRUE,
        .timelineSemaphore = VK_TRUE};
    if (!features) return {.api_version = VK_API_VERSION_1_3};
    return {.api_version = VK_API_VERSION_1_3,
            .features = {.occlusionQueryPrecise = VK_TRUE},
            .feature_chain = &features12};
}

}  // namespace

Bench::Bench(bool features)
    : Device(bench_options(features)),
      canvas(*this),
      buffer(*this, 64),
      commands(*this),
      occlusion(new_pool()),
      timestamps(new_pool(VK_QUERY_TYPE_TIMESTAMP)),
      event(new_event()) {
    kit::Commands resets(*this);
    for (VkQueryPool pool : {occlusion, timestamps}) vkCmdResetQueryPool(resets, pool, 0, 4);
    Device::run(resets.finish());
    kit::set_name(*this, occlusion, "visibility");
}

VkQueryPool Bench::new_pool(VkQueryType type) const {
    const VkQueryPoolCreateInfo info{VK_STRUCTURE_TYPE_QUERY_POOL_CREATE_INFO, nullptr, 0, type, 4};
    VkQueryPool pool{};
    kit::check(vkCreateQueryPool(*this, &info, nullptr, &pool));
    return pool;
}

VkEvent Bench::new_event(VkEventCreateFlags flags) const {
    const VkEventCreateInfo info{VK_STRUCTURE_TYPE_EVENT_CREATE_INFO, nullptr, flags};
    VkEvent made{};
    kit::check(vkCreateEvent(*this, &info, nullptr, &made));
    return made;
}

void Bench::count(VkQueryPool pool, uint32_t query) const {
    vkCmdBeginQuery(commands, pool, query, 0);
    vkCmdEndQuery(commands, pool, query);
}

void Bench::wait_for_event(VkPipelineStageFlags source, VkPipelineStageFlags destination) const {
    vkCmdWaitEvents(commands, 1, &event, source, destination, 0, nullptr, 0, nullptr, 0, nullptr);
}

void Bench::read(VkQueryPool pool, uint32_t first, uint32_t count, size_t size, VkDeviceSize stride,
                 VkQueryResultFlags flags) const {
    // More than any scene admits to, for a driver that writes past the size that it is given.
    std::array<uint64_t, 64> words{};
    vkGetQueryPoolResults(*this, pool, first, count, size, words.data(), stride, flags);
}

void Bench::submit() {
    VkCommandBuffer finished = commands.finish();
    const VkSubmitInfo info{
        .sType = VK_STRUCTURE_TYPE_SUBMIT_INFO, .commandBufferCount = 1, .pCommandBuffers = &finished};
    kit::check(vkQueueSubmit(queue(), 1, &info, VK_NULL_HANDLE));
}

void Bench::submit_held_up() {
    const VkSemaphoreTypeCreateInfo type{VK_STRUCTURE_TYPE_SEMAPHORE_TYPE_CREATE_INFO, nullptr,
                                         VK_SEMAPHORE_TYPE_TIMELINE};
    const VkSemaphoreCreateInfo create{VK_STRUCTURE_TYPE_SEMAPHORE_CREATE_INFO, &type};
    VkSemaphore start{};
    kit::check(vkCreateSemaphore(*this, &create, nullptr, &start));
    const VkSemaphoreSubmitInfo wait{VK_STRUCTURE_TYPE_SEMAPHORE_SUBMIT_INFO, nullptr, start, 1,
                                     all_commands};
    const VkCommandBufferSubmitInfo work{VK_STRUCTURE_TYPE_COMMAND_BUFFER_SUBMIT_INFO, nullptr,
                                         commands.finish()};
    const VkSubmitInfo2 info{VK_STRUCTURE_TYPE_SUBMIT_INFO_2, nullptr, 0, 1, &wait, 1, &work};
    kit::check(vkQueueSubmit2(queue(), 1, &info, VK_NULL_HANDLE));
}

}  // namespace misuse
