// Legal but awkward things that a program does within one process, none of which capture may disturb.
#include <sys/mman.h>
#include <unistd.h>

#include <csignal>
#include <future>
#include <mutex>

#include "tests/scenes/stage.hpp"

namespace scenes {
namespace {

volatile std::sig_atomic_t faults_seen = 0;

void unprotect(int /*signal*/, siginfo_t* info, void* /*context*/) {
    faults_seen = faults_seen + 1;
    mprotect(info->si_addr, 1, PROT_READ | PROT_WRITE);
}

void own_segv_handler() {
    struct sigaction action{};
    action.sa_sigaction = unprotect;
    action.sa_flags = SA_SIGINFO;
    expect(sigaction(SIGSEGV, &action, nullptr) == 0);
    const Stage stage;
    const Buffer arguments = stage.arguments(1);
    expect({stage.count_indirect_now(arguments)}, {100});

    void* page = mmap(nullptr, 1, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    *static_cast<volatile char*>(page) = 1;
    arguments.at<VkDrawIndirectCommand>() = instances(2);
    expect({stage.count_indirect_now(arguments)}, {200});
    expect(sigaction(SIGSEGV, nullptr, &action) == 0 && action.sa_sigaction == unprotect && faults_seen == 1);
}

void read_into_mapping() {
    const Stage stage;
    const Buffer arguments = stage.arguments(1);
    expect({stage.count_indirect_now(arguments)}, {100});
    int ends[2];
    const VkDrawIndirectCommand three = instances(3);
    expect(pipe(ends) == 0 && write(ends[1], &three, sizeof three) == sizeof three);
    expect(read(ends[0], &arguments.at<char>(), sizeof three) == sizeof three);
    expect({stage.count_indirect_now(arguments)}, {300});
}

constexpr uint32_t thread_count = 4, round_count = 10;

// Objects come and go on all threads, so the driver hands one thread the value that another just freed.
template <bool Executes>
void threads_reuse_handles() {
    const Stage stage;
    std::mutex queue_mutex;
    const auto work = [&](uint32_t count) {
        for (uint32_t round = 0; round < round_count; ++round) {
            const auto pool = stage.pool(1);
            const auto done = stage.fence();
            const Buffer arguments = stage.arguments(count);
            Commands commands(stage);
            stage.count_indirect(commands, pool, 0, arguments);
            {
                const std::lock_guard lock(queue_mutex);
                stage.submit(commands.finish(), {.fence = done});
            }
            stage.wait(done);
            // lavapipe's read touches the queue.
            const std::lock_guard lock(queue_mutex);
            if (Executes) expect(stage.read(pool, 1), {100 * count});
        }
    };
    std::vector<std::future<void>> threads(thread_count);
    for (uint32_t i = 0; i < thread_count; ++i) threads[i] = std::async(std::launch::async, work, i + 1);
    for (auto& thread : threads) thread.get();
}

Words values_of_all_threads() {
    Words values;
    for (uint64_t thread = 1; thread <= thread_count; ++thread)
        values.insert(values.end(), round_count, 100 * thread);
    return values;
}

template <bool Executes>
void thread_blocked_on_timeline() {
    const Stage stage;
    const auto timeline = stage.semaphore();
    const Buffer arguments = stage.arguments(1);
    auto waiter = std::async(std::launch::async, [&] {
        stage.wait({timeline, 1});
        if (Executes) expect({stage.count_indirect_now(arguments)}, {200});
    });
    usleep(20'000);
    arguments.at<VkDrawIndirectCommand>() = instances(2);
    stage.signal({timeline, 1});
    waiter.get();
}

void host_write_between_submit_and_signal() {
    const Stage stage;
    const auto gate = stage.semaphore();
    const auto pool = stage.pool(1);
    const Buffer arguments = stage.arguments(1);
    Commands commands(stage);
    stage.count_indirect(commands, pool, 0, arguments);
    stage.submit(commands.finish(), {.wait = {gate, 1}});
    arguments.at<VkDrawIndirectCommand>() = instances(6);
    stage.signal({gate, 1});
    stage.wait_idle();
    expect(stage.read(pool, 1), {600});
}

// Assignable to any pointer or handle; following it crashes.
struct Garbage {
    template <class T>
    operator T*() const {
        return reinterpret_cast<T*>(uintptr_t{0xDEAD0});
    }
};

void garbage_in_ignored_members() {
    const Stage stage;
    const auto exclusive = stage.create(vkCreateBuffer, vkDestroyBuffer,
                                        {.sType = VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO,
                                         .size = 16,
                                         .usage = kit::any_usage,
                                         .queueFamilyIndexCount = 1000,
                                         .pQueueFamilyIndices = Garbage()});

    const Buffer uniforms(stage, 16);
    const Descriptors descriptors(stage,
                                  {0, VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER, 1, VK_SHADER_STAGE_ALL, Garbage()});
    const VkDescriptorBufferInfo whole{uniforms, 0, VK_WHOLE_SIZE};
    auto write = descriptors.write();
    write.pBufferInfo = &whole;
    write.pImageInfo = Garbage();
    write.pTexelBufferView = Garbage();
    vkUpdateDescriptorSets(stage, 1, &write, 0, Garbage());

    const auto discarding = stage.canvas.pipeline({.adjust = [](VkGraphicsPipelineCreateInfo& info) {
        const_cast<VkPipelineRasterizationStateCreateInfo*>(info.pRasterizationState)
            ->rasterizerDiscardEnable = VK_TRUE;
        info.pViewportState = Garbage();
        info.pMultisampleState = Garbage();
        info.pColorBlendState = Garbage();
        info.pDepthStencilState = Garbage();
    }});
    const VkDynamicState viewport_state = VK_DYNAMIC_STATE_VIEWPORT;
    const VkPipelineDynamicStateCreateInfo dynamic{VK_STRUCTURE_TYPE_PIPELINE_DYNAMIC_STATE_CREATE_INFO,
                                                   nullptr, 0, 1, &viewport_state};
    const auto drawing = stage.canvas.pipeline({.adjust = [&](VkGraphicsPipelineCreateInfo& info) {
        const_cast<VkPipelineViewportStateCreateInfo*>(info.pViewportState)->pViewports = Garbage();
        info.pDynamicState = &dynamic;
        info.pTessellationState = Garbage();
        info.pDepthStencilState = Garbage();
        info.basePipelineHandle = Garbage();
    }});

    const auto pool = stage.pool(1);
    Commands commands(stage);
    const VkCommandBufferBeginInfo begin{VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO, nullptr, 0, Garbage()};
    check(vkBeginCommandBuffer(commands.finish(), &begin));
    stage.measure(commands, pool, 0, [&] {
        const VkViewport viewport{0, 0, kit::Canvas::side_length, kit::Canvas::side_length, 0, 1};
        kit::Canvas::bind(commands, drawing, {0, 0, 7, 10});
        vkCmdSetViewport(commands, 0, 1, &viewport);
        vkCmdDraw(commands, 6, 1, 0, 0);
    });
    check(vkEndCommandBuffer(commands));
    stage.run(commands);
    expect(stage.read(pool, 1), {70});
}

void unknown_struct_in_chain() {
    const Stage stage;
    const VkSemaphoreTypeCreateInfo behind_it{VK_STRUCTURE_TYPE_SEMAPHORE_TYPE_CREATE_INFO, nullptr,
                                              VK_SEMAPHORE_TYPE_TIMELINE, 5};
    // No extension has so high a number.
    const VkBaseInStructure unknown{static_cast<VkStructureType>(1'099'999'000),
                                    reinterpret_cast<const VkBaseInStructure*>(&behind_it)};
    const auto timeline = stage.create(vkCreateSemaphore, vkDestroySemaphore,
                                       {VK_STRUCTURE_TYPE_SEMAPHORE_CREATE_INFO, &unknown});
    // This hangs a replay that lost the rest of the chain.
    stage.submit(nullptr, {.wait = {timeline, 5}});
    expect({stage.count_now(100)}, {100});
}

void instances_at_once() {
    const Stage first, second;
    expect({first.count_now(100), second.count_now(200), first.count_now(300)}, {100, 200, 300});
}

void instances_in_turn() {
    for (const uint32_t samples : {100, 200}) expect({Stage().count_now(samples)}, {samples});
}

const Register transparency_scenes{
    {.name = "own_segv_handler",
     .compared = 2,
     .values = {100, 200},
     .tracks_writes = true,
     .run = own_segv_handler},
    {.name = "read_into_mapping",
     .compared = 2,
     .values = {100, 300},
     .tracks_writes = true,
     .run = read_into_mapping},
    {.name = "threads_reuse_handles",
     .compared = thread_count * round_count,
     .values = values_of_all_threads(),
     .values_are = Values::in_any_order,
     .tracks_writes = true,
     .run = threads_reuse_handles<true>},
    {.name = "threads_reuse_null_handles",
     .drivers = null_driver,
     .verdict = "no_results",
     .dumps = "vkCmdDrawIndirect",
     .run = threads_reuse_handles<false>},
    {.name = "thread_blocked_on_timeline",
     .compared = 1,
     .values = {200},
     .run = thread_blocked_on_timeline<true>},
    {.name = "thread_blocked_on_null_timeline",
     .drivers = null_driver,
     .verdict = "no_results",
     .dumps = "vkSignalSemaphore",
     .unvalidated = "the null driver gives timelines no range",
     .run = thread_blocked_on_timeline<false>},
    {.name = "host_write_between_submit_and_signal",
     .compared = 1,
     .values = {600},
     .tracks_writes = true,
     .run = host_write_between_submit_and_signal},
    {.name = "garbage_in_ignored_members",
     .compared = 1,
     .values = {70},
     .unvalidated = "it follows the garbage itself",
     .run = garbage_in_ignored_members},
    {.name = "unknown_struct_in_chain",
     .compared = 1,
     .values = {100},
     .has_gap = true,
     .unvalidated = "the struct is unknown to it too",
     .run = unknown_struct_in_chain},
    {.name = "instances_at_once", .compared = 3, .values = {100, 200, 300}, .run = instances_at_once},
    {.name = "instances_in_turn",
     .compared = 2,
     .values = {100, 200},
     .fault = "FAULTY_LOSE=draw:2",
     .run = instances_in_turn},
};

}  // namespace
}  // namespace scenes
