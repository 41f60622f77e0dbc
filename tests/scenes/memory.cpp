// Ways of placing and writing resources that only work on another GPU if replay places them afresh.
#include "tests/scenes/stage.hpp"

#include "masked.frag.h"

namespace scenes {
namespace {

using Draw = VkDrawIndirectCommand;

// Room for `count` buffers like this one, packed as tightly as the driver allows.
struct Arena {
    Arena(const Stage& stage, VkBuffer buffer, uint32_t count) {
        auto needs = kit::requirements(stage, buffer);
        step = (needs.size + needs.alignment - 1) / needs.alignment * needs.alignment;
        needs.size = step * count;
        memory = kit::Memory(stage, needs, kit::coherent);
    }

    VkDeviceSize step;
    kit::Memory memory;
};

void tight_suballocation() {
    const Stage stage;
    Owned<VkBuffer> buffers[4];
    for (auto& buffer : buffers)
        buffer = kit::unbound_buffer(stage, sizeof(Draw), VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT);
    const Arena arena(stage, buffers[0], 4);
    for (uint32_t i = 0; i < 4; ++i) {
        check(vkBindBufferMemory(stage, buffers[i], arena.memory, i * arena.step));
        arena.memory.at<Draw>(i * arena.step) = instances(i + 1);
    }
    for (uint32_t i = 0; i < 4; ++i) expect({stage.count_indirect_now(buffers[i])}, {100 * (i + 1)});
}

// The device writes through one buffer what it reads through another, which starts further in.
void aliased_buffers() {
    const Stage stage;
    const auto inner = kit::unbound_buffer(stage, 1024), outer = kit::unbound_buffer(stage, 2048);
    const Arena arena(stage, outer, 1);
    check(vkBindBufferMemory(stage, outer, arena.memory, 0));
    check(vkBindBufferMemory(stage, inner, arena.memory, 1024));
    arena.memory.at<Draw>(1024) = instances(1);
    Commands commands(stage);
    vkCmdFillBuffer(commands, outer, 1024 + instance_count_offset, 4, 7);
    stage.run(commands.finish());
    expect({stage.count_indirect_now(inner)}, {700});
}

void write_before_bind() {
    const Stage stage;
    const auto buffer = kit::unbound_buffer(stage, sizeof(Draw));
    const Arena arena(stage, buffer, 2);
    arena.memory.at<Draw>(arena.step) = instances(3);
    stage.submit(nullptr);
    vkUnmapMemory(stage, arena.memory);
    const VkBindBufferMemoryInfo bind{VK_STRUCTURE_TYPE_BIND_BUFFER_MEMORY_INFO, nullptr, buffer,
                                      arena.memory, arena.step};
    check(vkBindBufferMemory2(stage, 1, &bind));
    expect({stage.count_indirect_now(buffer)}, {300});
}

void contents_outlive_their_buffer() {
    const Stage stage;
    auto buffer = kit::unbound_buffer(stage, sizeof(Draw));
    const Arena arena(stage, buffer, 2);
    arena.memory.at<Draw>(arena.step) = instances(2);
    for (int life = 0; life < 2; ++life) {
        check(vkBindBufferMemory(stage, buffer, arena.memory, arena.step));
        expect({stage.count_indirect_now(buffer)}, {200});
        buffer = kit::unbound_buffer(stage, sizeof(Draw));
    }
}

void mapped_in_parts() {
    const Stage stage;
    const Buffer buffer(stage, 16384);
    vkUnmapMemory(stage, buffer.memory());
    for (const uint32_t part : {1, 2}) {
        void* bytes = nullptr;
        check(vkMapMemory(stage, buffer.memory(), part * 5008, sizeof(Draw), 0, &bytes));
        *static_cast<Draw*>(bytes) = instances(part);
        vkUnmapMemory(stage, buffer.memory());
    }
    expect({stage.count_indirect_now(buffer, 5008), stage.count_indirect_now(buffer, 10016)}, {100, 200});
}

Words rewritten_counts() {
    Words counts(270);
    for (size_t frame = 0; frame < counts.size(); ++frame) counts[frame] = 100 * (1 + frame % 5);
    return counts;
}

// The layer stops watching pages that every frame rewrites, and later starts again.
void rewritten_every_frame() {
    const Stage stage;
    const Buffer ring(stage, 1 << 20);
    uint32_t frame = 0;
    for (const uint64_t count : rewritten_counts()) {
        const VkDeviceSize offset = VkDeviceSize{65536} * (1 + frame++ % 3);
        ring.at<Draw>(offset) = instances(count / 100);
        expect({stage.count_indirect_now(ring, offset)}, {count});
    }
}

void staged_upload() {
    const Stage stage;
    const Buffer arguments(stage, sizeof(Draw), kit::device_local);
    for (const uint32_t count : {4, 2}) {
        const Buffer staging = stage.arguments(count);
        Commands commands(stage);
        const VkBufferCopy all{0, 0, sizeof(Draw)};
        vkCmdCopyBuffer(commands, staging, arguments, 1, &all);
        stage.run(commands.finish());
        expect({stage.count_indirect_now(arguments)}, {100 * count});
    }
}

void non_coherent_memory() {
    const Stage stage;
    const Buffer buffer(stage, 1024, kit::cached);
    const VkMappedMemoryRange atom{VK_STRUCTURE_TYPE_MAPPED_MEMORY_RANGE, nullptr, buffer.memory(), 256, 256};
    buffer.at<Draw>(256) = instances(2);
    check(vkFlushMappedMemoryRanges(stage, 1, &atom));
    expect({stage.count_indirect_now(buffer, 256)}, {200});

    const Buffer five = stage.arguments(5);
    Commands commands(stage);
    const VkBufferCopy overwrite{0, 256, sizeof(Draw)};
    vkCmdCopyBuffer(commands, five, buffer, 1, &overwrite);
    barrier(commands);
    stage.run(commands.finish());
    // The device's bytes appear in the mapping only now, long after its work ended.
    check(vkInvalidateMappedMemoryRanges(stage, 1, &atom));
    expect({buffer.at<Draw>(256).instanceCount, stage.count_indirect_now(buffer, 256)}, {5, 500});
}

void unflushed_write_is_unseen() {
    const Stage stage;
    const Buffer buffer(stage, 1024, kit::cached);
    const VkMappedMemoryRange all{VK_STRUCTURE_TYPE_MAPPED_MEMORY_RANGE, nullptr, buffer.memory(), 0,
                                  VK_WHOLE_SIZE};
    buffer.at<Draw>() = instances(1);
    check(vkFlushMappedMemoryRanges(stage, 1, &all));
    buffer.at<Draw>() = instances(2);
    Commands commands(stage);
    const Buffer seen(stage, sizeof(Draw));
    const VkBufferCopy region{0, 0, sizeof(Draw)};
    vkCmdCopyBuffer(commands, buffer, seen, 1, &region);
    barrier(commands);
    stage.run(commands.finish());
    expect({seen.at<Draw>().instanceCount}, {1});
    check(vkFlushMappedMemoryRanges(stage, 1, &all));
    expect({stage.count_indirect_now(buffer)}, {200});
}

void dedicated_allocation() {
    const Stage stage;
    const auto buffer = kit::unbound_buffer(stage, sizeof(Draw));
    const VkMemoryDedicatedAllocateInfo dedicated{.sType = VK_STRUCTURE_TYPE_MEMORY_DEDICATED_ALLOCATE_INFO,
                                                  .buffer = buffer};
    const kit::Memory memory(stage, kit::requirements(stage, buffer), kit::coherent, &dedicated);
    check(vkBindBufferMemory(stage, buffer, memory, 0));
    memory.at<Draw>() = instances(3);
    expect({stage.count_indirect_now(buffer)}, {300});
}

// Fragments survive where the host painted a triangle, whose area a wrong row pitch changes.
void linear_image() {
    constexpr uint32_t side_length = 21;
    const Stage stage;
    const kit::Image image(
        stage, {.extent = {side_length, side_length}, .usage = VK_IMAGE_USAGE_SAMPLED_BIT, .linear = true});
    const VkImageSubresource colour{VK_IMAGE_ASPECT_COLOR_BIT};
    VkSubresourceLayout layout;
    vkGetImageSubresourceLayout(stage, image, &colour, &layout);
    const auto paint = [&](uint32_t rows) {
        for (uint32_t y = 0; y < side_length; ++y) {
            uint32_t* row = &image.memory().at<uint32_t>(layout.offset + y * layout.rowPitch);
            for (uint32_t x = 0; x < side_length; ++x) row[x] = x <= y && y < rows ? UINT32_MAX : 0;
        }
    };
    paint(side_length);

    Commands transition(stage);
    const VkImageMemoryBarrier general{.sType = VK_STRUCTURE_TYPE_IMAGE_MEMORY_BARRIER,
                                       .dstAccessMask = VK_ACCESS_SHADER_READ_BIT,
                                       .oldLayout = VK_IMAGE_LAYOUT_PREINITIALIZED,
                                       .newLayout = VK_IMAGE_LAYOUT_GENERAL,
                                       .image = image,
                                       .subresourceRange = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1}};
    vkCmdPipelineBarrier(transition, all_commands_stage, all_commands_stage, 0, 0, nullptr, 0, nullptr, 1,
                         &general);
    stage.run(transition.finish());

    const auto sampler =
        stage.create(vkCreateSampler, vkDestroySampler, {VK_STRUCTURE_TYPE_SAMPLER_CREATE_INFO});
    const Descriptors descriptors(stage, {0, VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER, 1,
                                          VK_SHADER_STAGE_FRAGMENT_BIT, sampler.address()});
    const VkDescriptorImageInfo texture{VK_NULL_HANDLE, image.view(), VK_IMAGE_LAYOUT_GENERAL};
    auto write = descriptors.write();
    write.pImageInfo = &texture;
    vkUpdateDescriptorSets(stage, 1, &write, 0, nullptr);
    const auto pipeline = stage.canvas.pipeline({.fragment = masked_frag, .set_layout = descriptors.layout});
    const auto draw = [&](VkCommandBuffer commands) {
        kit::Canvas::bind(commands, pipeline, {0, 0, side_length, side_length});
        vkCmdBindDescriptorSets(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, pipeline.layout, 0, 1,
                                &descriptors.set, 0, nullptr);
        vkCmdDraw(commands, 6, 1, 0, 0);
    };
    expect({stage.measure_now(draw)}, {231});
    paint(10);
    expect({stage.measure_now(draw)}, {55});
}

Scene placed(const char* name, const Words& values, void (*run)(), const char* fault = nullptr,
             unsigned drivers = portable_drivers) {
    return {.name = name,
            .drivers = drivers,
            .compared = values.size(),
            .values = values,
            .fault = fault,
            .tracks_writes = true,
            .run = run};
}

const Register memory_scenes{
    placed("tight_suballocation", {100, 200, 300, 400}, tight_suballocation),
    placed("aliased_buffers", {700}, aliased_buffers),
    placed("write_before_bind", {300}, write_before_bind),
    placed("contents_outlive_their_buffer", {200, 200}, contents_outlive_their_buffer),
    placed("mapped_in_parts", {100, 200}, mapped_in_parts),
    placed("rewritten_every_frame", rewritten_counts(), rewritten_every_frame),
    placed("staged_upload", {400, 200}, staged_upload, "FAULTY_LOSE=copy:2"),
    placed("non_coherent_memory", {200, 500}, non_coherent_memory, "FAULTY_LOSE=copy:1",
           portable_drivers | posing_drivers),
    placed("unflushed_write_is_unseen", {200}, unflushed_write_is_unseen, nullptr, posing_drivers),
    placed("dedicated_allocation", {300}, dedicated_allocation),
    placed("linear_image", {231, 55}, linear_image, nullptr, portable_drivers | posing_drivers),
};

}  // namespace
}  // namespace scenes
