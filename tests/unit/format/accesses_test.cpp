// What calls are said to read and write.
#include "common/vulkan/accesses.hpp"

#include <gtest/gtest.h>

#include "common/text/text.hpp"
#include "common/vulkan/handlers.hpp"

namespace vkreplay {
namespace {

template <class Handle>
Handle handle_with_id(uint32_t id) {
    return as_handle<Handle>(static_cast<ObjectId>(id));
}

// Such as "1 w! 16-24": the id, the mode with "!" for overwrites, and a buffer's bytes or an image's level.
template <class Args>
std::vector<std::string> accesses_text(const Args& call) {
    const AccessFacts facts{[](VkImage image) {
                                return id_of(image) == ObjectId{5}
                                           ? std::optional(ImageFacts{VK_FORMAT_R8G8B8A8_UNORM, 1})
                                           : std::nullopt;
                            },
                            [](VkQueryPool, VkQueryResultFlags) { return uint64_t{4}; }};
    std::vector<ResourceAccess> accesses;
    add_accesses(Args::id, &call, facts, accesses);
    std::vector<std::string> lines;
    for (const ResourceAccess& it : accesses) {
        EXPECT_TRUE(!it.has(ResourceAccess::writes) || may_write_resources(Args::id));
        const std::string end = it.bytes.end == UINT64_MAX ? "" : std::to_string(it.bytes.end);
        lines.push_back(fmt::format(
            "{} {}{}{} {}", it.handle, it.has(ResourceAccess::reads) ? "r" : "",
            it.has(ResourceAccess::writes) ? "w" : "", it.has(ResourceAccess::overwrites) ? "!" : "",
            it.target == ResourceAccess::Target::image ? fmt::format("level {}", it.subresources.baseMipLevel)
                                                       : fmt::format("{}-{}", it.bytes.begin, end)));
    }
    return lines;
}

using AccessLines = std::vector<std::string>;

TEST(Accesses, ACopyNamesItsRangesInEitherForm) {
    const VkBufferCopy region{4, 16, 8};
    const VkBufferCopy2 region2{VK_STRUCTURE_TYPE_BUFFER_COPY_2, nullptr, 4, 16, 8};
    const VkCopyBufferInfo2 info{VK_STRUCTURE_TYPE_COPY_BUFFER_INFO_2, nullptr, handle_with_id<VkBuffer>(1),
                                 handle_with_id<VkBuffer>(2),          1,       &region2};
    const AccessLines wanted{"1 r 4-12", "2 w! 16-24"};
    EXPECT_EQ(accesses_text(args::vkCmdCopyBuffer{{}, info.srcBuffer, info.dstBuffer, 1, &region}), wanted);
    EXPECT_EQ(accesses_text(args::vkCmdCopyBuffer2{{}, &info}), wanted);
}

TEST(Accesses, AReadbackOverwritesOnlyWhereItIsPackedAndItsFormatKnown) {
    const auto readback = [](uint32_t image, uint32_t row_length) {
        const VkBufferImageCopy region{8, row_length, 0, {VK_IMAGE_ASPECT_COLOR_BIT, 2, 0, 1}, {}, {4, 2, 1}};
        return accesses_text(args::vkCmdCopyImageToBuffer{{},
                                                          handle_with_id<VkImage>(image),
                                                          VK_IMAGE_LAYOUT_GENERAL,
                                                          handle_with_id<VkBuffer>(1),
                                                          1,
                                                          &region});
    };
    EXPECT_EQ(readback(5, 0), (AccessLines{"5 r level 2", "1 w! 8-40"}));
    EXPECT_EQ(readback(5, 6), (AccessLines{"5 r level 2", "1 w 8-48"}));
    EXPECT_EQ(readback(6, 0), (AccessLines{"6 r level 2", "1 w 8-"}));
}

TEST(Accesses, ACopyOfQueriesLeavesOutThePaddingAndOverwritesOnlyIfItWaits) {
    const auto copy = [](uint64_t stride, VkQueryResultFlags flags) {
        return accesses_text(args::vkCmdCopyQueryPoolResults{
            {}, handle_with_id<VkQueryPool>(3), 0, 2, handle_with_id<VkBuffer>(1), 8, stride, flags});
    };
    EXPECT_EQ(copy(4, 0), AccessLines{"1 w 8-16"});
    EXPECT_EQ(copy(16, VK_QUERY_RESULT_WAIT_BIT), (AccessLines{"1 w! 8-12", "1 w! 24-28"}));
}

TEST(Accesses, CommandsWithoutARuleAreJudgedByTheirArguments) {
    EXPECT_EQ(accesses_text(args::vkCmdDrawIndirect{{}, handle_with_id<VkBuffer>(1), 0, 1, 0}),
              AccessLines{"1 r 0-"});
    const VkVideoDecodeInfoKHR decode{
        .sType = VK_STRUCTURE_TYPE_VIDEO_DECODE_INFO_KHR,
        .srcBuffer = handle_with_id<VkBuffer>(1),
        .dstPictureResource = {.imageViewBinding = handle_with_id<VkImageView>(2)}};
    EXPECT_EQ(accesses_text(args::vkCmdDecodeVideoKHR{{}, &decode}), (AccessLines{"1 r 0-", "2 rw 0-"}));
}

TEST(Accesses, EveryTransferMayWriteAndNoDrawDoesByItself) {
    for_each_command([](Cmd command) {
        const Task task = traits_of(command).task;
        if (task == Task::transfer || task == Task::draw || task == Task::barrier) {
            EXPECT_EQ(may_write_resources(command), task == Task::transfer) << describe(command).name;
        }
    });
}

TEST(Accesses, ADynamicDescriptorReachesToTheEndOfItsBuffer) {
    const VkDescriptorBufferInfo info{handle_with_id<VkBuffer>(1), 16, 32};
    VkWriteDescriptorSet write{
        .descriptorCount = 1, .descriptorType = VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER, .pBufferInfo = &info};
    EXPECT_EQ(descriptor_access(write, 0).value().bytes, (Range{16, 48}));
    EXPECT_FALSE(descriptor_access(write, 0).value().has(ResourceAccess::writes));
    write.descriptorType = VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC;
    EXPECT_EQ(descriptor_access(write, 0).value().bytes, (Range{16, UINT64_MAX}));
    EXPECT_TRUE(descriptor_access(write, 0).value().has(ResourceAccess::writes));
}

}  // namespace
}  // namespace vkreplay
