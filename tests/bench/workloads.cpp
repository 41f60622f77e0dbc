// The programs whose capture is timed.
#include <algorithm>
#include <cstdio>
#include <cstring>
#include <future>
#include <mutex>
#include <string>

#include "examples/kit/canvas.hpp"
#include "tests/bench/workloads.hpp"

namespace {

using namespace bench;

constexpr const char* usage_text =
    "usage: workloads record [FRAMES [THREADS]]   about 7,000 commands a frame, shared among the threads\n"
    "       workloads mapped [SUBMITS]            256 MiB kept mapped, with 64 small writes a submit\n"
    "       workloads upload [UPLOADS]            the same 4 MiB, each time through a new staging buffer\n"
    "       workloads engine [FRAMES]             1,000 draws a frame, each with a new set and new "
    "constants\n"
    "       workloads level [ASSETS]              assets of 4 MiB through a staging ring, and all again\n";

// Processor time, which does not count a thread's wait for one of two cores while a third thread compresses.
double thread_seconds() {
    timespec now{};
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return static_cast<double>(now.tv_sec) + static_cast<double>(now.tv_nsec) * 1e-9;
}

constexpr uint32_t draws_per_frame = 1400;

struct Tally {
    uint64_t calls = 0;
    uint64_t recording_calls = 0;
    double recording_seconds = 0;
};

// One thread's share of every frame. The threads take turns only at the queue.
Tally record_frames(const kit::Device& device, const kit::Canvas& canvas, std::mutex& queue_mutex,
                    uint32_t frames, uint32_t draws) {
    const auto pool =
        device.create(vkCreateQueryPool, vkDestroyQueryPool,
                      {VK_STRUCTURE_TYPE_QUERY_POOL_CREATE_INFO, nullptr, 0, VK_QUERY_TYPE_OCCLUSION, draws});
    const auto done = device.fence();
    VkQueue queue = device.queue();
    kit::Commands owner(device);
    VkCommandBuffer commands = owner.finish();
    const VkCommandBufferBeginInfo begin{VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO};
    const VkSubmitInfo submit{
        .sType = VK_STRUCTURE_TYPE_SUBMIT_INFO, .commandBufferCount = 1, .pCommandBuffers = &commands};
    std::vector<uint64_t> samples(draws);

    Tally tally;
    for (uint32_t frame = 0; frame < frames; ++frame) {
        const double start = thread_seconds();
        kit::check(vkBeginCommandBuffer(commands, &begin));
        vkCmdResetQueryPool(commands, pool, 0, draws);
        canvas.begin(commands);
        for (uint32_t draw = 0; draw < draws; ++draw) {
            vkCmdBeginQuery(commands, pool, draw, VK_QUERY_CONTROL_PRECISE_BIT);
            kit::Canvas::bind(
                commands, canvas.plain_pipeline(),
                {(draw + frame) % 53, (draw * 7 + frame / 3) % 47, 1 + draw % 11, 1 + frame % 13});
            vkCmdDraw(commands, 6, 1 + (draw + frame) % 3, 0, 0);
            vkCmdEndQuery(commands, pool, draw);
        }
        vkCmdEndRenderPass(commands);
        kit::check(vkEndCommandBuffer(commands));
        tally.recording_seconds += thread_seconds() - start;
        tally.recording_calls += 5 * draws + 5;

        {
            const std::lock_guard lock(queue_mutex);
            kit::check(vkQueueSubmit(queue, 1, &submit, done));
        }
        kit::check(vkWaitForFences(device, 1, done.address(), VK_TRUE, UINT64_MAX));
        kit::check(vkResetFences(device, 1, done.address()));
        kit::check(vkGetQueryPoolResults(device, pool, 0, draws, draws * sizeof samples[0], samples.data(),
                                         sizeof samples[0],
                                         VK_QUERY_RESULT_64_BIT | VK_QUERY_RESULT_WAIT_BIT));
    }
    tally.calls = tally.recording_calls + uint64_t{4} * frames;
    return tally;
}

void record(uint32_t frames, uint32_t thread_count) {
    const kit::Device device({.features = {.occlusionQueryPrecise = VK_TRUE}});
    const kit::Canvas canvas(device);
    std::mutex queue_mutex;
    const auto start = Clock::now();
    std::vector<std::future<Tally>> threads(thread_count);
    for (auto& thread : threads) {
        thread = std::async(std::launch::async, [&] {
            return record_frames(device, canvas, queue_mutex, frames, draws_per_frame / thread_count);
        });
    }
    Tally total;
    for (auto& thread : threads) {
        const Tally tally = thread.get();
        total.calls += tally.calls;
        total.recording_calls += tally.recording_calls;
        total.recording_seconds += tally.recording_seconds;
    }
    std::printf("calls %s\nrecording_calls %s\nrecording_processor_seconds %f\nseconds %f\n",
                std::to_string(total.calls).c_str(), std::to_string(total.recording_calls).c_str(),
                total.recording_seconds, seconds_since(start));
}

void copy(const kit::Device& device, VkBuffer from, VkBuffer to, const VkBufferCopy& region) {
    kit::Commands commands(device);
    vkCmdCopyBuffer(commands, from, to, 1, &region);
    device.run(commands.finish());
}

void mapped(uint32_t submits) {
    constexpr VkDeviceSize total_size = 256 << 20, write_size = 64;
    const kit::Device device({});
    const kit::Buffer buffer(device, total_size), target(device, write_size, kit::device_local);
    Random random(1);
    const auto start = Clock::now();
    for (uint32_t submit = 0; submit < submits; ++submit) {
        VkDeviceSize offset = 0;
        for (int write = 0; write < 64; ++write) {
            offset = random() % (total_size / write_size) * write_size;
            std::generate_n(&buffer.at<uint32_t>(offset), write_size / 4, std::ref(random));
        }
        copy(device, buffer, target, {offset, 0, write_size});
    }
    std::printf("submits %u\nseconds %f\n", submits, seconds_since(start));
}

void upload(uint32_t uploads) {
    constexpr VkDeviceSize total_size = 4 << 20;
    std::vector<uint32_t> data(total_size / 4);
    std::generate(data.begin(), data.end(), Random(2));
    const kit::Device device({});
    const kit::Buffer target(device, total_size, kit::device_local);
    const auto start = Clock::now();
    for (uint32_t round = 0; round < uploads; ++round) {
        const kit::Buffer staging(device, total_size, kit::coherent, VK_BUFFER_USAGE_TRANSFER_SRC_BIT);
        std::memcpy(&staging.at<char>(), data.data(), total_size);
        copy(device, staging, target, {0, 0, total_size});
    }
    std::printf("uploads %u\nseconds %f\n", uploads, seconds_since(start));
}

}  // namespace

int main(int argc, char** argv) {
    const std::string name = argc > 1 ? argv[1] : "";
    const auto number = [&](int index, int fallback) {
        return static_cast<uint32_t>(std::max(1, index < argc ? std::stoi(argv[index]) : fallback));
    };
    try {
        if (name == "record") {
            record(number(2, 1000), std::min(number(3, 1), draws_per_frame));
        } else if (name == "mapped") {
            mapped(number(2, 200));
        } else if (name == "upload") {
            upload(number(2, 100));
        } else if (name == "engine") {
            engine(number(2, 1000));
        } else if (name == "level") {
            level(number(2, 50));
        } else {
            std::fputs(usage_text, stderr);
            return 2;
        }
        return 0;
    } catch (const std::exception& error) {
        std::fprintf(stderr, "workloads: %s\n", error.what());
        return 1;
    }
}
