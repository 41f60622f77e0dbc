// Device addresses that change, move and are reused in memory, and numbers that look like them.
#include <bit>

#include "tests/scenes/addressed.hpp"

#include "fetch_rectangle.comp.h"
#include "rectangle_from_block.vert.h"
#include "relay_words.comp.h"
#include "split_address.comp.h"
#include "through_table.comp.h"

namespace scenes {
namespace {

// A shader follows a table's address, and the address in the table, to a draw's instance count.
struct Lookup {
    Lookup() {
        numbers.at<uint32_t>(0) = 2;
        numbers.at<uint32_t>(64) = 3;
    }

    void run(const std::function<void(VkCommandBuffer)>& record) const {
        Commands commands(stage);
        record(commands);
        barrier(commands);
        stage.run(commands.finish());
    }

    uint64_t count(VkDeviceAddress of_table) const {
        run([&](VkCommandBuffer commands) { kernel.dispatch(commands, of_table); });
        return stage.count_indirect_now(arguments);
    }

    const Stage stage{{.features12 = {.bufferDeviceAddress = VK_TRUE}}};
    const AddressedBuffer table{stage, 256}, numbers{stage, 256};
    const Buffer arguments = stage.arguments(1);
    const Kernel kernel{stage, arguments, through_table_comp};
};

// The second address differs from the first only in its lowest byte.
void address_updated_in_part() {
    const Lookup it;
    const AddressedBuffer other(it.stage, 256);
    other.at<uint32_t>() = 4;
    Words counts;
    for (const VkDeviceAddress address : {it.numbers.address, it.numbers.address + 64, other.address}) {
        it.table.at<VkDeviceAddress>() = address;
        counts.push_back(it.count(it.table.address));
    }
    expect(counts, {200, 300, 400});
}

void address_pushed_in_part() {
    const Lookup it;
    it.table.at<VkDeviceAddress>(0) = it.numbers.address;
    it.table.at<VkDeviceAddress>(8) = it.numbers.address + 64;
    const Descriptors same(it.stage, {0, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, 1, VK_SHADER_STAGE_COMPUTE_BIT});
    const auto layout = kit::pipeline_layout(it.stage, VK_SHADER_STAGE_COMPUTE_BIT, same.layout);
    it.run([&](VkCommandBuffer commands) {
        it.kernel.dispatch(commands, it.table.address);
        const auto low = static_cast<uint32_t>(it.table.address + 8);
        vkCmdPushConstants(commands, layout, VK_SHADER_STAGE_COMPUTE_BIT, 0, sizeof low, &low);
        vkCmdDispatch(commands, 1, 1, 1);
    });
    expect({it.stage.count_indirect_now(it.arguments)}, {300});
}

// Each table is filled in an earlier submission than the one that shows it to hold an address.
void address_uploaded() {
    const Lookup it;
    const AddressedBuffer local(it.stage, 256, 0, kit::device_local);
    const VkDeviceAddress updated = it.numbers.address + 64;
    {
        const Buffer staging(it.stage, 256);
        staging.at<VkDeviceAddress>(20) = it.numbers.address;
        it.run([&](VkCommandBuffer commands) {
            const VkBufferCopy region{20, 0, 8};
            vkCmdCopyBuffer(commands, staging, local, 1, &region);
            vkCmdUpdateBuffer(commands, local, 8, sizeof updated, &updated);
        });
    }
    expect({it.count(local.address), it.count(local.address + 8)}, {200, 300});
}

// The device puts an address into the table, and the host then changes half of it.
void address_relayed() {
    const Lookup it;
    const Kernel relay(it.stage, it.table, relay_words_comp);
    it.table.at<VkDeviceAddress>(8) = it.numbers.address;
    it.run([&](VkCommandBuffer commands) { relay.dispatch(commands, 0); });
    expect({it.count(it.table.address)}, {200});
    it.table.at<uint32_t>(0) += 64;
    expect({it.count(it.table.address)}, {300});
}

// A later buffer gets the address of an earlier one. One copy of that address is still in the table, and the
// device has overwritten another with a draw's arguments.
void address_reused() {
    const Lookup it;
    const Buffer overwritten(it.stage, 256);
    std::optional<AddressedBuffer> target(std::in_place, it.stage, 256);
    target->at<uint32_t>() = 2;
    it.table.at<VkDeviceAddress>() = overwritten.at<VkDeviceAddress>() = target->address;
    expect({it.count(it.table.address)}, {200});
    const VkDrawIndirectCommand five = instances(5);
    it.run(
        [&](VkCommandBuffer commands) { vkCmdUpdateBuffer(commands, overwritten, 0, sizeof five, &five); });

    target.emplace(it.stage, 2 << 20);
    expect(target->address == it.table.at<VkDeviceAddress>());
    target->at<uint32_t>() = 3;
    expect({it.count(it.table.address), it.stage.count_indirect_now(overwritten)}, {300, 500});
}

// A transfer puts two addresses of a buffer into the table. Once that buffer is gone, the host writes two of
// a later buffer over them: one with the same bits, and one that differs in its low half.
void copied_address_reused() {
    const Lookup it;
    std::optional<AddressedBuffer> target(std::in_place, it.stage, 256);
    target->at<uint32_t>() = 2;
    const VkDeviceAddress old[] = {target->address, target->address};
    it.run([&](VkCommandBuffer commands) { vkCmdUpdateBuffer(commands, it.table, 0, sizeof old, old); });
    expect({it.count(it.table.address)}, {200});

    target.reset();
    const AddressedBuffer later(it.stage, 2 << 20);
    expect({later.address}, {old[0]});
    later.at<uint32_t>(0) = 3;
    later.at<uint32_t>(64) = 4;
    it.table.at<VkDeviceAddress>(0) = later.address;
    it.table.at<VkDeviceAddress>(8) = later.address + 64;
    expect({it.count(it.table.address), it.count(it.table.address + 8)}, {300, 400});
}

// The width and the height of the rectangle have the bits of an address in the first buffer. That holds
// the rectangle, and an array of entries whose length the shader does not declare, at these offsets.
template <VkDeviceSize Rectangle, VkDeviceSize Entries>
void numbers_like_addresses() {
    constexpr kit::Rectangle row{0, 0, 2097152, 1};
    const Stage stage({.features12 = {.bufferDeviceAddress = VK_TRUE}});
    const AddressedBuffer table(stage, 2 << 20);
    expect({table.address}, {0x1'0010'0000});
    table.at<kit::Rectangle>(Rectangle) = row;
    table.at<uint32_t>(Entries) = row.width;
    table.at<uint32_t>(Entries + 4) = row.height;
    table.at<VkDeviceAddress>(Entries + 8) = table.address + Rectangle;

    const Buffer rectangles(stage, 32);
    const Kernel fetch(stage, rectangles, fetch_rectangle_comp);
    Commands commands(stage);
    fetch.dispatch(commands, table.address + Entries);
    stage.run(commands.finish());

    const Descriptors descriptors(stage,
                                  {0, VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER, 1, VK_SHADER_STAGE_VERTEX_BIT});
    const VkDescriptorBufferInfo whole{rectangles, 0, VK_WHOLE_SIZE};
    auto write = descriptors.write();
    write.pBufferInfo = &whole;
    vkUpdateDescriptorSets(stage, 1, &write, 0, nullptr);
    const auto pipeline =
        stage.canvas.pipeline({.vertex = rectangle_from_block_vert, .set_layout = descriptors.layout});
    Words counts;
    for (const uint32_t index : {0, 1}) {
        counts.push_back(stage.measure_now([&](VkCommandBuffer drawing) {
            kit::Canvas::bind(drawing, pipeline, {});
            vkCmdBindDescriptorSets(drawing, VK_PIPELINE_BIND_POINT_GRAPHICS, pipeline.layout, 0, 1,
                                    &descriptors.set, 0, nullptr);
            vkCmdDraw(drawing, 6, 1, 0, index);
        }));
    }
    counts.push_back(stage.measure_now([&](VkCommandBuffer drawing) { stage.canvas.draw(drawing, row); }));
    expect(counts, {64, 64, 64});
}

// No translation finds this address, so the trace replays only where the buffer gets it again.
void address_split() {
    const Lookup it;
    const Kernel kernel(it.stage, it.arguments, split_address_comp);
    it.run([&](VkCommandBuffer commands) { kernel.dispatch(commands, std::rotl(it.numbers.address, 32)); });
    expect({it.stage.count_indirect_now(it.arguments)}, {200});
}

Scene with_addresses(const char* name, const Words& values, void (*run)(), unsigned drivers) {
    return {.name = name, .drivers = drivers, .compared = values.size(), .values = values, .run = run};
}

const Register address_tables_scenes{
    {.name = "address_updated_in_part",
     .compared = 3,
     .values = {200, 300, 400},
     .fault = "FAULTY_LOSE=dispatch:2",
     .tracks_writes = true,
     .run = address_updated_in_part},
    with_addresses("address_pushed_in_part", {300}, address_pushed_in_part, lavapipe_based),
    with_addresses("address_uploaded", {200, 300}, address_uploaded, lavapipe_based),
    with_addresses("address_relayed", {200, 300}, address_relayed, lavapipe_based),
    with_addresses("address_reused", {200, 300, 500}, address_reused, posing_drivers),
    with_addresses("copied_address_reused", {200, 300, 400}, copied_address_reused, posing_drivers),
    with_addresses("numbers_like_addresses", {64, 64, 64}, numbers_like_addresses<0, 64>, posing_drivers),
    {.name = "numbers_beyond_an_array_of_addresses",
     .drivers = posing_drivers,
     .verdict_elsewhere = "mismatch",
     .compared = 3,
     .values = {64, 64, 64},
     .run = numbers_like_addresses<64, 0>},
    {.name = "address_split",
     .drivers = posing_drivers,
     .verdict_elsewhere = "crash",
     .compared = 1,
     .values = {200},
     .run = address_split},
};

}  // namespace
}  // namespace scenes
