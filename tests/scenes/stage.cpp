#include "tests/scenes/stage.hpp"

#include <stdexcept>
#include <string>

#include "add_instances.comp.h"

namespace scenes {
namespace {

std::string text(const Words& words) {
    std::string result;
    for (const uint64_t word : words) result += " " + std::to_string(word);
    return result;
}

[[noreturn]] void fail(const char* file, int line, const std::string& message) {
    throw std::runtime_error(std::string(file) + ":" + std::to_string(line) + ": " + message);
}

// The result points into `needs`.
kit::DeviceOptions device_options(Needs& needs) {
    needs.features.occlusionQueryPrecise = VK_TRUE;
    needs.features11.sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_1_FEATURES;
    needs.features11.pNext = &needs.features12;
    needs.features12.sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_2_FEATURES;
    needs.features12.pNext = &needs.features13;
    needs.features12.hostQueryReset = needs.features12.timelineSemaphore = VK_TRUE;
    needs.features13.sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_3_FEATURES;
    needs.features13.pNext = needs.feature_chain;
    needs.features13.synchronization2 = VK_TRUE;
    return {VK_API_VERSION_1_3, needs.instance_extensions, needs.extensions,
            needs.features,     &needs.features11,         true};
}

void draw_indirect(const Stage& stage, VkCommandBuffer commands, VkBuffer arguments, VkDeviceSize offset) {
    kit::Canvas::bind(commands, stage.canvas.plain_pipeline(), {0, 0, 10, 10});
    vkCmdDrawIndirect(commands, arguments, offset, 1, 0);
}

}  // namespace

void expect(bool condition, const char* file, int line) {
    if (!condition) fail(file, line, "wrong answer");
}

void expect(const Words& actual, const Words& wanted, const char* file, int line) {
    if (actual != wanted) fail(file, line, "wrong answer:" + text(actual) + " instead of" + text(wanted));
}

void barrier(VkCommandBuffer commands) {
    const VkMemoryBarrier all{.sType = VK_STRUCTURE_TYPE_MEMORY_BARRIER,
                              .srcAccessMask = VK_ACCESS_MEMORY_WRITE_BIT,
                              .dstAccessMask = VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT};
    vkCmdPipelineBarrier(commands, all_commands_stage, all_commands_stage | VK_PIPELINE_STAGE_HOST_BIT, 0, 1,
                         &all, 0, nullptr, 0, nullptr);
}

void copy_results(VkCommandBuffer commands, VkQueryPool pool, uint32_t count, VkBuffer buffer,
                  uint32_t word) {
    vkCmdCopyQueryPoolResults(commands, pool, 0, count, buffer, word * sizeof(uint64_t), sizeof(uint64_t),
                              k64 | wait_flag);
    barrier(commands);
}

Words words_of(const Buffer& buffer, size_t count) {
    const uint64_t* first = &buffer.at<uint64_t>();
    return {first, first + count};
}

Stage::Stage(Needs needs) : Device(device_options(needs)), canvas(*this, needs.canvas) {}

Owned<VkQueryPool> Stage::pool(uint32_t size, VkQueryType type,
                               VkQueryPipelineStatisticFlags statistics) const {
    return create(vkCreateQueryPool, vkDestroyQueryPool,
                  {VK_STRUCTURE_TYPE_QUERY_POOL_CREATE_INFO, nullptr, 0, type, size, statistics});
}

Owned<VkEvent> Stage::event(VkEventCreateFlags flags) const {
    return create(vkCreateEvent, vkDestroyEvent,
                  {.sType = VK_STRUCTURE_TYPE_EVENT_CREATE_INFO, .flags = flags});
}

Owned<VkSemaphore> Stage::semaphore(VkSemaphoreType type) const {
    const VkSemaphoreTypeCreateInfo kind{.sType = VK_STRUCTURE_TYPE_SEMAPHORE_TYPE_CREATE_INFO,
                                         .semaphoreType = type};
    return create(vkCreateSemaphore, vkDestroySemaphore, {VK_STRUCTURE_TYPE_SEMAPHORE_CREATE_INFO, &kind});
}

Buffer Stage::arguments(uint32_t count, VkDeviceSize size) const {
    Buffer buffer(*this, size);
    buffer.at<VkDrawIndirectCommand>() = instances(count);
    return buffer;
}

void Stage::measure(VkCommandBuffer commands, VkQueryPool pool, uint32_t query,
                    const std::function<void()>& draw, VkQueryControlFlags flags) const {
    vkCmdResetQueryPool(commands, pool, query, 1);
    canvas.begin(commands);
    vkCmdBeginQuery(commands, pool, query, flags);
    draw();
    vkCmdEndQuery(commands, pool, query);
    vkCmdEndRenderPass(commands);
}

void Stage::draw(VkCommandBuffer commands, uint32_t samples) const {
    canvas.draw(commands, {0, 0, samples / 10, 10});
}

void Stage::count(VkCommandBuffer commands, VkQueryPool pool, uint32_t query, uint32_t samples) const {
    measure(commands, pool, query, [&] { draw(commands, samples); });
}

void Stage::count_without_reset(VkCommandBuffer commands, VkQueryPool pool, uint32_t query,
                                uint32_t samples) const {
    canvas.begin(commands);
    vkCmdBeginQuery(commands, pool, query, VK_QUERY_CONTROL_PRECISE_BIT);
    draw(commands, samples);
    vkCmdEndQuery(commands, pool, query);
    vkCmdEndRenderPass(commands);
}

void Stage::count_indirect(VkCommandBuffer commands, VkQueryPool pool, uint32_t query, VkBuffer arguments,
                           VkDeviceSize offset) const {
    measure(commands, pool, query, [&] { draw_indirect(*this, commands, arguments, offset); });
}

void Stage::delay(VkCommandBuffer commands) {
    if (!scratch_) scratch_.emplace(*this, 16 << 20, kit::device_local, VK_BUFFER_USAGE_TRANSFER_DST_BIT);
    vkCmdFillBuffer(commands, *scratch_, 0, VK_WHOLE_SIZE, 0x01020304);
    barrier(commands);
}

void Stage::submit(VkCommandBuffer commands, const Submission& submission) const {
    const uint32_t waits = submission.wait.semaphore ? 1 : 0;
    const uint32_t signals = submission.signal.semaphore ? 1 : 0;
    const VkPipelineStageFlags stage = all_commands_stage;
    const VkTimelineSemaphoreSubmitInfo values{VK_STRUCTURE_TYPE_TIMELINE_SEMAPHORE_SUBMIT_INFO,
                                               nullptr,
                                               waits,
                                               &submission.wait.value,
                                               signals,
                                               &submission.signal.value};
    const VkSubmitInfo info{.sType = VK_STRUCTURE_TYPE_SUBMIT_INFO,
                            .pNext = &values,
                            .waitSemaphoreCount = waits,
                            .pWaitSemaphores = &submission.wait.semaphore,
                            .pWaitDstStageMask = &stage,
                            .commandBufferCount = commands ? 1U : 0U,
                            .pCommandBuffers = &commands,
                            .signalSemaphoreCount = signals,
                            .pSignalSemaphores = &submission.signal.semaphore};
    check(vkQueueSubmit(submission.queue ? submission.queue : queue(), 1, &info, submission.fence));
}

void Stage::signal(Point point) const {
    const VkSemaphoreSignalInfo info{VK_STRUCTURE_TYPE_SEMAPHORE_SIGNAL_INFO, nullptr, point.semaphore,
                                     point.value};
    check(vkSignalSemaphore(*this, &info));
}

void Stage::wait(Point point) const {
    const VkSemaphoreWaitInfo info{.sType = VK_STRUCTURE_TYPE_SEMAPHORE_WAIT_INFO,
                                   .semaphoreCount = 1,
                                   .pSemaphores = &point.semaphore,
                                   .pValues = &point.value};
    check(vkWaitSemaphores(*this, &info, UINT64_MAX));
}

void Stage::wait(VkFence fence) const {
    check(vkWaitForFences(*this, 1, &fence, VK_TRUE, UINT64_MAX));
}

Words Stage::read(VkQueryPool pool, uint32_t count, uint32_t width) const {
    Words words(count * width);
    check(vkGetQueryPoolResults(*this, pool, 0, count, words.size() * sizeof(uint64_t), words.data(),
                                width * sizeof(uint64_t), k64 | wait_flag));
    return words;
}

std::optional<uint64_t> Stage::peek(VkQueryPool pool, uint32_t query) const {
    uint64_t words[2] = {};
    const VkResult result = vkGetQueryPoolResults(*this, pool, query, 1, sizeof words, words, sizeof words,
                                                  k64 | availability_flag);
    // The availability word alone will not do: SwiftShader sets it while a query is still active.
    if (result == VK_NOT_READY) return std::nullopt;
    check(result);
    return words[1] ? std::optional(words[0]) : std::nullopt;
}

uint64_t Stage::measure_now(const std::function<void(VkCommandBuffer)>& draw) const {
    const auto own_pool = pool(1);
    Commands commands(*this);
    barrier(commands);
    measure(commands, own_pool, 0, [&] { draw(commands); });
    run(commands.finish());
    return read(own_pool, 1)[0];
}

uint64_t Stage::count_now(uint32_t samples) const {
    return measure_now([&](VkCommandBuffer commands) { draw(commands, samples); });
}

uint64_t Stage::count_indirect_now(VkBuffer arguments, VkDeviceSize offset) const {
    return measure_now([&](VkCommandBuffer commands) { draw_indirect(*this, commands, arguments, offset); });
}

Descriptors::Descriptors(const Stage& stage, const VkDescriptorSetLayoutBinding& binding) : binding(binding) {
    layout = stage.create(vkCreateDescriptorSetLayout, vkDestroyDescriptorSetLayout,
                          {VK_STRUCTURE_TYPE_DESCRIPTOR_SET_LAYOUT_CREATE_INFO, nullptr, 0, 1, &binding});
    const VkDescriptorPoolSize size{binding.descriptorType, binding.descriptorCount};
    pool = stage.create(vkCreateDescriptorPool, vkDestroyDescriptorPool,
                        {VK_STRUCTURE_TYPE_DESCRIPTOR_POOL_CREATE_INFO, nullptr, 0, 1, 1, &size});
    const VkDescriptorSetAllocateInfo info{VK_STRUCTURE_TYPE_DESCRIPTOR_SET_ALLOCATE_INFO, nullptr, pool, 1,
                                           layout.address()};
    check(vkAllocateDescriptorSets(stage, &info, &set));
}

VkWriteDescriptorSet Descriptors::write() const {
    return {.sType = VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET,
            .dstSet = set,
            .descriptorCount = binding.descriptorCount,
            .descriptorType = binding.descriptorType};
}

Kernel::Kernel(const Stage& stage, VkBuffer buffer, kit::Spirv code,
               const VkSpecializationInfo* specialisation)
    : descriptors_(stage, {0, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, 1, VK_SHADER_STAGE_COMPUTE_BIT}) {
    const VkDescriptorBufferInfo whole{buffer, 0, VK_WHOLE_SIZE};
    auto write = descriptors_.write();
    write.pBufferInfo = &whole;
    vkUpdateDescriptorSets(stage, 1, &write, 0, nullptr);

    const auto shader = kit::shader_module(stage, code.empty() ? kit::Spirv(add_instances_comp) : code);
    pipeline_.layout = kit::pipeline_layout(stage, VK_SHADER_STAGE_COMPUTE_BIT, descriptors_.layout);
    const VkComputePipelineCreateInfo info{
        .sType = VK_STRUCTURE_TYPE_COMPUTE_PIPELINE_CREATE_INFO,
        .stage = {.sType = VK_STRUCTURE_TYPE_PIPELINE_SHADER_STAGE_CREATE_INFO,
                  .stage = VK_SHADER_STAGE_COMPUTE_BIT,
                  .module = shader,
                  .pName = "main",
                  .pSpecializationInfo = specialisation},
        .layout = pipeline_.layout};
    VkPipeline pipeline{};
    check(vkCreateComputePipelines(stage, VK_NULL_HANDLE, 1, &info, nullptr, &pipeline));
    pipeline_.pipeline = {stage, pipeline, vkDestroyPipeline};
}

void Kernel::dispatch(VkCommandBuffer commands, uint64_t constant, uint32_t groups) const {
    vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline_.pipeline);
    vkCmdBindDescriptorSets(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline_.layout, 0, 1,
                            &descriptors_.set, 0, nullptr);
    vkCmdPushConstants(commands, pipeline_.layout, VK_SHADER_STAGE_COMPUTE_BIT, 0, sizeof constant,
                       &constant);
    vkCmdDispatch(commands, groups, 1, 1);
    barrier(commands);
}

}  // namespace scenes
