// Programs of many submissions, for captures of a range.
#include <cstdio>
#include <cstdlib>
#include <fstream>
#include <string>

#include "tests/scenes/stage.hpp"

namespace scenes {
namespace {

constexpr const char* long_run_usage =
    "usage: long_run steps N [FILE FIRST LAST]  N submissions, each with objects of its own; submission I "
    "counts\n"
    "                                           100 * (I % 4 + 1), and FILE exists from FIRST to LAST\n"
    "       long_run dies N                     the same, and then it is killed\n"
    "       long_run redrawn N KEPT [FILE FIRST LAST]  as steps, with one command buffer that is recorded\n"
    "                                           anew for each submission up to number KEPT\n"
    "       long_run held N                     N submissions that all wait for the host, then one more\n"
    "       long_run multisampled read|cleared  clears such an image, then resolves it or first clears it "
    "again\n";

struct Trigger {
    std::string file;
    uint64_t first = 0, last = 0;
};

// The instance count lives in device memory, and each submission changes what the one before left there.
void steps(uint64_t count, const Trigger& trigger, bool dies) {
    const Stage stage;
    const Buffer arguments(stage, 256, kit::device_local);
    // No submission after the first touches it.
    const Buffer ballast(stage, 1 << 20);
    for (uint32_t i = 0, noise = 1; i < 1 << 18; ++i)
        ballast.at<uint32_t>(4 * i) = noise = noise * 1664525 + 1013904223;
    const Kernel add(stage, arguments);
    for (uint64_t step = 1; step <= count; ++step) {
        if (step == trigger.first) std::ofstream{trigger.file};
        const auto pool = stage.pool(1);
        const auto event = stage.event();
        const Buffer scratch(stage, 4096);
        const Descriptors set(stage, {0, VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER, 1, VK_SHADER_STAGE_VERTEX_BIT});
        Commands commands(stage);
        if (step == 1) {
            const VkDrawIndirectCommand first = instances(1);
            vkCmdUpdateBuffer(commands, arguments, 0, sizeof first, &first);
            barrier(commands);
        }
        add.dispatch(commands, step % 4 == 0 ? uint32_t{0} - 3 : 1);
        stage.count_indirect(commands, pool, 0, arguments);
        barrier(commands);
        stage.run(commands.finish());
        expect(stage.read(pool, 1), {100 * (step % 4 + 1)});
        if (step == trigger.last) std::remove(trigger.file.c_str());
    }
    if (dies) std::_Exit(9);
}

void redrawn(uint64_t count, uint64_t kept, const Trigger& trigger) {
    const Stage stage;
    const auto pool = stage.pool(1);
    Commands owner(stage);
    VkCommandBuffer commands = owner.finish();
    stage.run(commands);
    for (uint64_t step = 2; step <= count; ++step) {
        if (step == trigger.first) std::ofstream{trigger.file};
        const uint32_t samples = 100 * (std::min(step, kept) % 4 + 1);
        if (step <= kept) {
            const VkCommandBufferBeginInfo begin{VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO};
            check(vkBeginCommandBuffer(commands, &begin));
            stage.count(commands, pool, 0, samples);
            check(vkEndCommandBuffer(commands));
        }
        stage.run(commands);
        expect(stage.read(pool, 1), {samples});
        if (step == trigger.last) std::remove(trigger.file.c_str());
    }
}

void held(uint64_t count) {
    const Stage stage;
    const auto go = stage.semaphore();
    for (uint64_t i = 0; i < count; ++i) stage.submit(VK_NULL_HANDLE, {.wait = {go, 1}});
    stage.signal({go, 1});
    expect({stage.count_now(250)}, {250});
}

void multisampled(bool cleared_again) {
    const Stage stage;
    constexpr VkImageUsageFlags usage = VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT |
                                        VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT;
    const auto image = stage.create(vkCreateImage, vkDestroyImage,
                                    {.sType = VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO,
                                     .imageType = VK_IMAGE_TYPE_2D,
                                     .format = VK_FORMAT_R8G8B8A8_UNORM,
                                     .extent = {8, 8, 1},
                                     .mipLevels = 1,
                                     .arrayLayers = 1,
                                     .samples = VK_SAMPLE_COUNT_4_BIT,
                                     .usage = usage});
    VkMemoryRequirements needs{};
    vkGetImageMemoryRequirements(stage, image, &needs);
    const kit::Memory memory(stage, needs, kit::device_local);
    check(vkBindImageMemory(stage, image, memory, 0));
    const kit::Image resolved(stage, {{8, 8}, usage});
    const VkImageSubresourceRange whole{VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1};
    const VkClearColorValue white{{1, 1, 1, 1}};
    const auto make_general = [&](VkCommandBuffer commands, VkImage it) {
        const VkImageMemoryBarrier general{.sType = VK_STRUCTURE_TYPE_IMAGE_MEMORY_BARRIER,
                                           .dstAccessMask = VK_ACCESS_TRANSFER_WRITE_BIT,
                                           .newLayout = VK_IMAGE_LAYOUT_GENERAL,
                                           .image = it,
                                           .subresourceRange = whole};
        vkCmdPipelineBarrier(commands, all_commands_stage, all_commands_stage, 0, 0, nullptr, 0, nullptr, 1,
                             &general);
    };

    Commands first(stage);
    make_general(first, image);
    vkCmdClearColorImage(first, image, VK_IMAGE_LAYOUT_GENERAL, &white, 1, &whole);
    stage.run(first.finish());

    const auto pool = stage.pool(1);
    Commands second(stage);
    make_general(second, resolved);
    if (cleared_again) vkCmdClearColorImage(second, image, VK_IMAGE_LAYOUT_GENERAL, &white, 1, &whole);
    barrier(second);
    const VkImageSubresourceLayers colour{VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1};
    const VkImageResolve region{colour, {}, colour, {}, {8, 8, 1}};
    vkCmdResolveImage(second, image, VK_IMAGE_LAYOUT_GENERAL, resolved, VK_IMAGE_LAYOUT_GENERAL, 1, &region);
    stage.count(second, pool, 0, 100);
    stage.run(second.finish());
    expect(stage.read(pool, 1), {100});
}

bool run_long(const std::vector<std::string>& words) {
    if (words.size() == 5 && words[0] == "steps") {
        steps(std::stoul(words[1]), {words[2], std::stoul(words[3]), std::stoul(words[4])}, false);
    } else if (words.size() == 3 && words[0] == "redrawn") {
        redrawn(std::stoul(words[1]), std::stoul(words[2]), {});
    } else if (words.size() == 6 && words[0] == "redrawn") {
        redrawn(std::stoul(words[1]), std::stoul(words[2]),
                {words[3], std::stoul(words[4]), std::stoul(words[5])});
    } else if (words.size() == 2 && (words[0] == "steps" || words[0] == "dies")) {
        steps(std::stoul(words[1]), {}, words[0] == "dies");
    } else if (words.size() == 2 && words[0] == "held") {
        held(std::stoul(words[1]));
    } else if (words.size() == 2 && words[0] == "multisampled") {
        multisampled(words[1] == "cleared");
    } else {
        return false;
    }
    return true;
}

}  // namespace
}  // namespace scenes

int main(int argc, char** argv) {
    try {
        if (scenes::run_long({argv + 1, argv + argc})) return 0;
        std::fputs(scenes::long_run_usage, stderr);
        return 2;
    } catch (const std::exception& error) {
        std::fprintf(stderr, "%s\n", error.what());
        return 1;
    }
}
