// What the last submission of a made-up trace keeps of the others. A dispatch has no pipeline here, and so
// may read and write all that it can reach.
#include "analysis/slice/trim.hpp"

#include <gtest/gtest.h>

#include "format/container/trace_reader.hpp"
#include "tests/unit/scratch_file.hpp"
#include "tests/unit/support/made_up_objects.hpp"

namespace vkreplay::slice {
namespace {

class Slices : public testing::Test {
  protected:
    // Submits what `record` records, waits, and returns what that returns.
    template <class Record>
    CallIndex run(const Record& record) {
        VkCommandBuffer commands = trace.begin();
        const CallIndex call = record(commands);
        submit(trace.end(commands));
        return call;
    }

    void submit(VkCommandBuffer commands) {
        trace.submit(commands);
        trace.wait_idle();
        ++submissions;
    }

    CallIndex fill(VkBuffer target, uint64_t offset, uint64_t size) {
        return run([&](VkCommandBuffer commands) {
            return trace(args::vkCmdFillBuffer{commands, target, offset, size});
        });
    }

    CallIndex dispatch(const MadeUpSet& set, const std::vector<uint32_t>& offsets = {}) {
        return run([&](VkCommandBuffer commands) {
            set.bind(commands, offsets);
            return trace(args::vkCmdDispatch{commands, 1, 1, 1});
        });
    }

    CallIndex record_copy(VkCommandBuffer commands, VkBuffer source, VkBuffer target, uint64_t size) {
        const VkBufferCopy region{0, 0, size};
        return trace(args::vkCmdCopyBuffer{commands, source, target, 1, &region});
    }

    void trim_to_last() {
        trimmed =
            trim(trace.finish(), output.path(), {TrimOptions::Unit::submissions, submissions, submissions});
    }
    bool kept(CallIndex call) const { return trimmed.written.place_of(call) != no_call; }

    TraceBuilder trace;
    VkBuffer buffer = trace.buffer(1024), other = trace.buffer(1024);
    uint64_t submissions = 0;
    ScratchFile output;
    Trimmed trimmed;
};

TEST_F(Slices, KeepTheLastWriterOfEachByteThatIsRead) {
    const CallIndex overwritten = fill(buffer, 0, 64);
    const CallIndex half_left = fill(buffer, 0, 128);
    const CallIndex latest = fill(buffer, 0, 64);
    const CallIndex beyond = fill(buffer, 128, 64);
    trace.name(VK_OBJECT_TYPE_BUFFER, buffer, "particles");
    run([&](VkCommandBuffer commands) { return record_copy(commands, buffer, other, 128); });
    trim_to_last();
    EXPECT_TRUE(kept(half_left) && kept(latest));
    EXPECT_FALSE(kept(overwritten) || kept(beyond));

    const OtherWork& why = trimmed.other_work;
    EXPECT_EQ(why.submissions, 2U);
    ASSERT_EQ(why.resources.size(), 1U);
    EXPECT_EQ(why.resources[0].name, "particles");
    EXPECT_EQ(why.resources[0].submissions, 2U);
    EXPECT_FALSE(why.untraceable);
}

TEST_F(Slices, FollowASecondaryInEachOfItsExecutions) {
    VkCommandBuffer secondary = trace.begin_secondary();
    record_copy(secondary, buffer, other, 64);
    trace.end(secondary);
    const auto execute = [&](VkCommandBuffer commands) {
        return trace(args::vkCmdExecuteCommands{commands, 1, &secondary});
    };
    const CallIndex early = fill(buffer, 0, 64);
    const CallIndex first = run(execute);
    const CallIndex late = fill(buffer, 0, 64);
    run(execute);
    trim_to_last();
    EXPECT_TRUE(kept(late));
    EXPECT_FALSE(kept(early) || kept(first));
}

TEST_F(Slices, ReadADynamicBufferOnlyAtItsOffset) {
    const MadeUpSet set(trace, VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER_DYNAMIC, {1, 1});
    set.write(0, 0, {{other, 0, 64}, {buffer, 64, 64}});
    const CallIndex before = fill(buffer, 64, 256);
    const CallIndex read = fill(buffer, 320, 64);
    const CallIndex after = fill(buffer, 384, 64);
    dispatch(set, {0, 256});
    trim_to_last();
    EXPECT_TRUE(kept(read));
    EXPECT_FALSE(kept(before) || kept(after));
}

// With 200 descriptors the set is a large one, which is brought up to date piece by piece.
TEST_F(Slices, SeeEachChangeToASetOrToItsBuffers) {
    for (const uint32_t count : {2U, 200U}) {
        const MadeUpSet set(trace, VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER, {count});
        VkBuffer replaced = trace.buffer(64);
        const CallIndex whole = set.write(0, 0, std::vector<VkDescriptorBufferInfo>(count, {buffer, 0, 64}));
        const CallIndex old_update = set.write(0, 1, {{replaced, 0, 64}});
        const CallIndex old_fills[] = {fill(buffer, 0, 64), fill(replaced, 0, 64)};
        const CallIndex old_dispatch = dispatch(set);
        const CallIndex new_fills[] = {fill(buffer, 0, 64), fill(other, 0, 64)};
        const CallIndex new_update = set.write(0, 1, {{other, 0, 64}});
        dispatch(set);
        trim_to_last();
        EXPECT_TRUE(kept(whole) && kept(new_update) && kept(new_fills[0]) && kept(new_fills[1])) << count;
        EXPECT_FALSE(kept(old_update) || kept(old_fills[0]) || kept(old_fills[1]) || kept(old_dispatch))
            << count;
    }
}

TEST_F(Slices, KeepTheUpdateBehindACopiedDescriptor) {
    const MadeUpSet source(trace, VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER, {2});
    const MadeUpSet target(trace, VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER, {1});
    const CallIndex not_copied = source.write(0, 0, {{other, 0, 64}});
    const CallIndex copied = source.write(0, 1, {{buffer, 0, 64}});
    const VkCopyDescriptorSet copy{
        VK_STRUCTURE_TYPE_COPY_DESCRIPTOR_SET, nullptr, source.set, 0, 1, target.set, 0, 0, 1};
    trace(args::vkUpdateDescriptorSets{trace.device, 0, nullptr, 1, &copy});
    const CallIndex filled = fill(buffer, 0, 64);
    dispatch(target);
    trim_to_last();
    EXPECT_TRUE(kept(copied) && kept(filled));
    EXPECT_FALSE(kept(not_copied));
}

TEST_F(Slices, TakeAStoreThroughAPointerToReachEachAddressedByteUntilItIsOverwritten) {
    const VkBufferDeviceAddressInfo question{VK_STRUCTURE_TYPE_BUFFER_DEVICE_ADDRESS_INFO, nullptr, buffer};
    const CallIndex asked = trace(args::vkGetBufferDeviceAddress{trace.device, &question, 0x10000});
    const CallIndex loaded = fill(buffer, 512, 64);
    const CallIndex unaddressed = fill(other, 512, 64);
    const CallIndex stores =
        run([&](VkCommandBuffer commands) { return trace(args::vkCmdDispatch{commands, 1, 1, 1}); });
    fill(buffer, 0, 64);
    run([&](VkCommandBuffer commands) { return record_copy(commands, buffer, other, 64); });
    trim_to_last();
    EXPECT_FALSE(kept(stores) || kept(asked));

    run([&](VkCommandBuffer commands) { return record_copy(commands, buffer, other, 68); });
    trim_to_last();
    EXPECT_TRUE(kept(stores) && kept(asked) && kept(loaded));
    EXPECT_FALSE(kept(unaddressed));
}

TEST_F(Slices, TakeAClearToReplaceOnlyTheLayersAndTheAreaOfItsPass) {
    VkImage image = add_image(trace, VK_FORMAT_R8G8B8A8_UNORM, 3);
    const VkRenderingAttachmentInfo colour{.sType = VK_STRUCTURE_TYPE_RENDERING_ATTACHMENT_INFO,
                                           .imageView = add_view(trace, image, VK_IMAGE_ASPECT_COLOR_BIT),
                                           .loadOp = VK_ATTACHMENT_LOAD_OP_CLEAR};
    const auto clear = [&](uint32_t view_mask, uint32_t layers, uint32_t width) {
        return run([&](VkCommandBuffer commands) {
            const VkRenderingInfo info{VK_STRUCTURE_TYPE_RENDERING_INFO,
                                       nullptr,
                                       0,
                                       {{}, {width, 8}},
                                       layers,
                                       view_mask,
                                       1,
                                       &colour};
            const CallIndex begin = trace(args::vkCmdBeginRendering{commands, &info});
            trace.end_pass(commands);
            return begin;
        });
    };
    const CallIndex replaced = clear(0, 3, 8);
    const CallIndex outer_views = clear(0b101, 0, 8);
    const CallIndex middle_view = clear(0b010, 0, 8);
    const CallIndex part_of_middle = clear(0b010, 0, 4);
    const CallIndex first_layer = clear(0, 1, 8);
    run([&](VkCommandBuffer commands) {
        const VkBufferImageCopy region{0, 0, 0, {VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 2}, {}, {8, 8, 1}};
        return trace(
            args::vkCmdCopyImageToBuffer{commands, image, VK_IMAGE_LAYOUT_GENERAL, buffer, 1, &region});
    });
    trim_to_last();
    EXPECT_TRUE(kept(outer_views) && kept(middle_view) && kept(part_of_middle));
    EXPECT_FALSE(kept(replaced) || kept(first_layer));
}

// Without the second layer's earlier transition, the last barrier would have to discard both layers.
TEST_F(Slices, KeepWhatLetsABarrierPreserveTheContentsThatAreRead) {
    VkImage image = add_image(trace, VK_FORMAT_R8G8B8A8_UNORM, 2);
    const auto move = [&](VkCommandBuffer commands, const std::vector<uint32_t>& layers, VkImageLayout from,
                          VkImageLayout to) {
        std::vector<VkImageMemoryBarrier> barriers;
        barriers.reserve(layers.size());
        for (const uint32_t layer : layers) {
            barriers.push_back({VK_STRUCTURE_TYPE_IMAGE_MEMORY_BARRIER,
                                nullptr,
                                0,
                                0,
                                from,
                                to,
                                0,
                                0,
                                image,
                                {VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, layer, 1}});
        }
        return trace(args::vkCmdPipelineBarrier{commands, 1, 1, 0, 0, nullptr, 0, nullptr,
                                                static_cast<uint32_t>(barriers.size()), barriers.data()});
    };
    const auto start = [&](uint32_t layer) {
        return run([&](VkCommandBuffer commands) {
            return move(commands, {layer}, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL);
        });
    };
    const CallIndex superseded = start(1);
    const CallIndex starts[] = {start(0), start(1)};
    run([&](VkCommandBuffer commands) {
        move(commands, {0, 1}, VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL, VK_IMAGE_LAYOUT_GENERAL);
        const VkBufferImageCopy region{0, 0, 0, {VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1}, {}, {8, 8, 1}};
        return trace(
            args::vkCmdCopyImageToBuffer{commands, image, VK_IMAGE_LAYOUT_GENERAL, buffer, 1, &region});
    });
    trim_to_last();
    EXPECT_TRUE(kept(starts[0]) && kept(starts[1]));
    EXPECT_FALSE(kept(superseded));
}

TEST_F(Slices, KeepEverythingAndSayWhyAfterACallThatCannotBeFollowed) {
    const CallIndex unread = fill(buffer, 0, 64);
    const CallIndex sparse = trace(args::vkQueueBindSparse{trace.queue});
    fill(other, 0, 64);
    trim_to_last();
    EXPECT_TRUE(kept(unread));
    ASSERT_TRUE(trimmed.other_work.untraceable);
    EXPECT_EQ(trimmed.other_work.untraceable->call, sparse);
    EXPECT_EQ(trimmed.other_work.untraceable->command, "vkQueueBindSparse");
}

// The edges of a trace with so many addressed buffers and descriptors, and as many dispatches and transfers.
size_t edges_for(uint32_t count) {
    TraceBuilder trace;
    const MadeUpSet set(trace, VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER, {count});
    std::vector<VkBuffer> buffers;
    for (uint32_t i = 0; i < count; ++i) {
        const VkBufferDeviceAddressInfo question{VK_STRUCTURE_TYPE_BUFFER_DEVICE_ADDRESS_INFO, nullptr,
                                                 buffers.emplace_back(trace.buffer(64))};
        trace(args::vkGetBufferDeviceAddress{trace.device, &question, uint64_t{i + 1} << 32U});
        set.write(0, i, {{trace.buffer(64), 0, 64}});
    }
    VkCommandBuffer commands = trace.begin();
    set.bind(commands);
    for (VkBuffer buffer : buffers) {
        trace(args::vkCmdFillBuffer{commands, buffer, 0, 64});
        trace(args::vkCmdDispatch{commands, 1, 1, 1});
    }
    trace.submit(trace.end(commands));
    return build_graph(trace.finish()).edge_count();
}

TEST_F(Slices, KeepAReadbackWithItsWritersAndTheDataOfAnEarlierNote) {
    const VkBufferCreateInfo info{VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, nullptr, 0, 64};
    const VkMemoryAllocateInfo allocation{VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO, nullptr, 64};
    auto mapped = trace.fresh<VkBuffer>();
    auto memory = trace.fresh<VkDeviceMemory>();
    trace(args::vkCreateBuffer{trace.device, &info, nullptr, &mapped});
    trace(args::vkAllocateMemory{trace.device, &allocation, nullptr, &memory});
    trace(args::vkBindBufferMemory{trace.device, mapped, memory, 0});
    const CallIndex replaced = fill(mapped, 0, 64);
    trace(args::DeviceWrite{memory, 0, 64, 77, 5, "bytes"});
    const CallIndex first_half = fill(mapped, 0, 32);
    fill(mapped, 32, 32);
    trace(args::DeviceWrite{memory, 0, 64, 77});
    trim_to_last();
    EXPECT_FALSE(kept(replaced));
    EXPECT_TRUE(kept(first_half));
    std::vector<std::string> stored;
    TraceReader reader(output.path());
    while (const Call* call = reader.next()) {
        if (call->command != Cmd::DeviceWrite) continue;
        const auto& note = call->as<args::DeviceWrite>();
        stored.emplace_back(static_cast<const char*>(note.pData), note.size);
    }
    EXPECT_EQ(stored, std::vector<std::string>{"bytes"});
}

TEST(SliceGraph, GrowsAboutLinearlyWithBuffersTimesDispatches) {
    EXPECT_LT(edges_for(800), 16 * edges_for(100));
}

}  // namespace
}  // namespace vkreplay::slice
