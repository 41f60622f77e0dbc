// What a slice keeps of work that names its buffers by address, in descriptors or in commands.
#include <gtest/gtest.h>

#include "analysis/slice/trim.hpp"
#include "tests/unit/scratch_file.hpp"
#include "tests/unit/support/trace_builder.hpp"

namespace vkreplay::slice {
namespace {

class AddressedSlices : public testing::Test {
  protected:
    struct Addressed {
        VkBuffer buffer{};
        VkDeviceMemory memory{};
        VkDeviceAddress address = 0;
        CallIndex asked = no_call;
    };

    // A set is one uniform buffer, after a gap.
    static constexpr VkDeviceSize binding_offset = 16;

    AddressedSlices() { lay_out({0, VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER, 1}); }

    void lay_out(const VkDescriptorSetLayoutBinding& binding) {
        layout = trace.fresh<VkPipelineLayout>();
        const VkDescriptorSetLayoutCreateInfo set{VK_STRUCTURE_TYPE_DESCRIPTOR_SET_LAYOUT_CREATE_INFO,
                                                  nullptr, 0, 1, &binding};
        auto set_layout = trace.fresh<VkDescriptorSetLayout>();
        trace(args::vkCreateDescriptorSetLayout{trace.device, &set, nullptr, &set_layout});
        const VkPipelineLayoutCreateInfo sets{VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO, nullptr, 0, 1,
                                              &set_layout};
        trace(args::vkCreatePipelineLayout{trace.device, &sets, nullptr, &layout});
        VkDeviceSize offset = binding_offset;
        asked_offset =
            trace(args::vkGetDescriptorSetLayoutBindingOffsetEXT{trace.device, set_layout, 0, &offset});
    }

    Addressed addressed(VkDeviceAddress address, VkBufferUsageFlags usage = 0) {
        Addressed it{trace.fresh<VkBuffer>(), trace.fresh<VkDeviceMemory>(), address};
        const VkBufferCreateInfo info{VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, nullptr, 0, 256,
                                      usage | VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT};
        const VkMemoryAllocateInfo allocation{VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO, nullptr, 256};
        trace(args::vkCreateBuffer{trace.device, &info, nullptr, &it.buffer});
        trace(args::vkAllocateMemory{trace.device, &allocation, nullptr, &it.memory});
        trace(args::vkBindBufferMemory{trace.device, it.buffer, it.memory, 0});
        const VkBufferDeviceAddressInfo question{VK_STRUCTURE_TYPE_BUFFER_DEVICE_ADDRESS_INFO, nullptr,
                                                 it.buffer};
        it.asked = trace(args::vkGetBufferDeviceAddress{trace.device, &question, address});
        return it;
    }

    // The descriptor of 64 bytes is their address.
    CallIndex describe_bytes(VkDeviceAddress address) {
        const VkDescriptorAddressInfoEXT bytes{VK_STRUCTURE_TYPE_DESCRIPTOR_ADDRESS_INFO_EXT, nullptr,
                                               address, 64};
        const VkDescriptorGetInfoEXT info{VK_STRUCTURE_TYPE_DESCRIPTOR_GET_INFO_EXT,
                                          nullptr,
                                          VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER,
                                          {.pUniformBuffer = &bytes}};
        return trace(args::vkGetDescriptorEXT{trace.device, &info, sizeof address, &address});
    }

    void put(VkDeviceSize set, VkDeviceAddress descriptor, uint32_t changed_bytes = 8) {
        trace(args::HostWrite{descriptors.memory, changed_bytes, set + binding_offset, &descriptor});
    }

    template <class Record>
    CallIndex run(const Record& record) {
        VkCommandBuffer commands = trace.begin();
        const CallIndex call = record(commands);
        trace.submit(trace.end(commands));
        trace.wait_idle();
        ++submissions;
        return call;
    }

    CallIndex fill(const Addressed& target, uint64_t offset) {
        return run([&](VkCommandBuffer commands) {
            return trace(args::vkCmdFillBuffer{commands, target.buffer, offset, 64});
        });
    }

    // Returns the call that binds the set.
    CallIndex draw_with(VkDeviceSize set) {
        return run([&](VkCommandBuffer commands) {
            const VkDescriptorBufferBindingInfoEXT start{VK_STRUCTURE_TYPE_DESCRIPTOR_BUFFER_BINDING_INFO_EXT,
                                                         nullptr, descriptors.address};
            const uint32_t index = 0;
            trace(args::vkCmdBindDescriptorBuffersEXT{commands, 1, &start});
            const CallIndex bind = trace(args::vkCmdSetDescriptorBufferOffsetsEXT{
                commands, VK_PIPELINE_BIND_POINT_GRAPHICS, layout, 0, 1, &index, &set});
            trace(args::vkCmdBindPipeline{commands, VK_PIPELINE_BIND_POINT_GRAPHICS, pipeline});
            trace(args::vkCmdDraw{commands, 3, 1});
            return bind;
        });
    }

    void trim_to_last() {
        trimmed =
            trim(trace.finish(), output.path(), {TrimOptions::Unit::submissions, submissions, submissions});
    }
    bool kept(CallIndex call) const { return trimmed.written.place_of(call) != no_call; }

    // Its shader loads from binding 0 of set 0, and follows no pointer.
    VkPipeline reading_pipeline() {
        const std::vector<uint32_t> code{
            0x07230203, 0x10000, 0, 10, 0,
            // OpDecorate %3 DescriptorSet 0, and Binding 0
            0x40047, 3, 34, 0, 0x40047, 3, 33, 0,
            // %1 = OpTypeInt 32 0; %2 = OpTypePointer Uniform %1; %3 = OpVariable %2 Uniform
            0x40015, 1, 32, 0, 0x40020, 2, 2, 1, 0x4003B, 2, 3, 2,
            // %5 = OpFunction; %6 = OpLoad %1 %3; OpFunctionEnd
            0x50036, 1, 5, 0, 4, 0x4003D, 1, 6, 3, 0x10038};
        const VkShaderModuleCreateInfo module{VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO, nullptr, 0,
                                              code.size() * sizeof code[0], code.data()};
        const VkPipelineShaderStageCreateInfo stage{VK_STRUCTURE_TYPE_PIPELINE_SHADER_STAGE_CREATE_INFO,
                                                    &module,
                                                    0,
                                                    VK_SHADER_STAGE_VERTEX_BIT,
                                                    VK_NULL_HANDLE,
                                                    "main"};
        const VkGraphicsPipelineCreateInfo info{VK_STRUCTURE_TYPE_GRAPHICS_PIPELINE_CREATE_INFO, nullptr, 0,
                                                1, &stage};
        auto made = trace.fresh<VkPipeline>();
        trace(args::vkCreateGraphicsPipelines{trace.device, VK_NULL_HANDLE, 1, &info, nullptr, &made});
        return made;
    }

    TraceBuilder trace;
    const Addressed descriptors = addressed(0x1000, VK_BUFFER_USAGE_RESOURCE_DESCRIPTOR_BUFFER_BIT_EXT);
    const Addressed one = addressed(0x2000), two = addressed(0x3000);
    VkPipelineLayout layout{};
    VkPipeline pipeline = reading_pipeline();
    CallIndex asked_offset = no_call;
    uint64_t submissions = 0;
    ScratchFile output;
    Trimmed trimmed;
};

TEST_F(AddressedSlices, FollowADescriptorOfWhichOneByteHasChanged) {
    const CallIndex replaced = describe_bytes(one.address), beside = describe_bytes(two.address);
    put(0, one.address);
    put(64, two.address);
    const CallIndex before = fill(one, 0), read = fill(one, 64), elsewhere = fill(two, 0);
    draw_with(0);
    const CallIndex used = describe_bytes(one.address + 64);
    put(0, one.address + 64, 1);
    draw_with(0);
    trim_to_last();
    EXPECT_TRUE(kept(read) && kept(used) && kept(one.asked) && kept(descriptors.asked) && kept(asked_offset));
    EXPECT_FALSE(kept(before) || kept(elsewhere) || kept(replaced) || kept(beside) || kept(two.asked));
    EXPECT_EQ(trimmed.written.host_bytes, 9U);
}

// The host writes nothing the second time, so replay must already know the bytes from the first.
TEST_F(AddressedSlices, KeepTheBufferThatFirstHadADescriptor) {
    const CallIndex first = describe_bytes(one.address);
    put(0, one.address);
    const CallIndex stale = fill(one, 0);
    const CallIndex destroyed = trace(args::vkDestroyBuffer{trace.device, one.buffer});
    const Addressed successor = addressed(one.address);
    const CallIndex again = describe_bytes(successor.address), read = fill(successor, 0);
    draw_with(0);
    trim_to_last();
    EXPECT_TRUE(kept(first) && kept(destroyed) && kept(again) && kept(read));
    EXPECT_FALSE(kept(stale));
}

TEST_F(AddressedSlices, KeepEverythingOnceTheDeviceWritesADescriptor) {
    describe_bytes(one.address);
    put(0, one.address);
    const CallIndex unknown = fill(two, 0);
    fill(descriptors, 0);
    const CallIndex bind = draw_with(0);
    trim_to_last();
    EXPECT_TRUE(kept(unknown));
    ASSERT_TRUE(trimmed.other_work.untraceable);
    EXPECT_EQ(trimmed.other_work.untraceable.value_or(Graph::Untraceable()).call, bind);
}

TEST_F(AddressedSlices, KeepEverythingForBytesThatNoCallReturned) {
    describe_bytes(one.address);
    put(0, two.address);
    const CallIndex unknown = fill(two, 0);
    draw_with(0);
    trim_to_last();
    EXPECT_TRUE(kept(unknown));
}

TEST_F(AddressedSlices, KeepEverySamplerOfAHeapAndNoOtherWork) {
    lay_out({0, VK_DESCRIPTOR_TYPE_SAMPLER, 2048});
    std::vector<CallIndex> described;
    for (uint64_t bytes = 1; bytes <= 2; ++bytes) {
        const VkSamplerCreateInfo create{VK_STRUCTURE_TYPE_SAMPLER_CREATE_INFO};
        auto sampler = trace.fresh<VkSampler>();
        trace(args::vkCreateSampler{trace.device, &create, nullptr, &sampler});
        const VkDescriptorGetInfoEXT info{VK_STRUCTURE_TYPE_DESCRIPTOR_GET_INFO_EXT,
                                          nullptr,
                                          VK_DESCRIPTOR_TYPE_SAMPLER,
                                          {.pSampler = &sampler}};
        described.push_back(trace(args::vkGetDescriptorEXT{trace.device, &info, sizeof bytes, &bytes}));
        put(8 * bytes, bytes);
    }
    const CallIndex unread = fill(one, 0);
    draw_with(0);
    trim_to_last();
    EXPECT_TRUE(kept(described[0]) && kept(described[1]));
    EXPECT_FALSE(kept(unread));
    EXPECT_EQ(trimmed.written.host_bytes, 16U);
}

#ifdef VK_KHR_device_address_commands
TEST_F(AddressedSlices, ReadOnlyTheRangeThatIsBoundAsAVertexBuffer) {
    const CallIndex before = fill(one, 0), read = fill(one, 64), elsewhere = fill(two, 64);
    run([&](VkCommandBuffer commands) {
        const VkBindVertexBuffer3InfoKHR vertices{
            VK_STRUCTURE_TYPE_BIND_VERTEX_BUFFER_3_INFO_KHR, nullptr, VK_FALSE, {one.address + 64, 64}};
        trace(args::vkCmdBindPipeline{commands, VK_PIPELINE_BIND_POINT_GRAPHICS, pipeline});
        trace(args::vkCmdBindVertexBuffers3KHR{commands, 0, 1, &vertices});
        return trace(args::vkCmdDraw{commands, 3, 1});
    });
    trim_to_last();
    EXPECT_TRUE(kept(read) && kept(one.asked));
    EXPECT_FALSE(kept(before) || kept(elsewhere) || kept(two.asked));
}
#endif

}  // namespace
}  // namespace vkreplay::slice
