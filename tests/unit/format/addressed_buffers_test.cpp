// How addresses lead back to buffers, and how a driver's own bytes are masked.
#include "common/vulkan/addressed_buffers.hpp"

#include <gtest/gtest.h>

#include <array>

#include "common/vulkan/opaque_bytes.hpp"
#include "generated/args.hpp"

namespace vkreplay {
namespace {

// Buffer 1 has addresses 1000 to 2000, and buffer 2, a transfer's target, aliases 1200 to 1300 of them.
AddressedBuffers two_aliased_buffers() {
    AddressedBuffers buffers;
    constexpr VkBufferUsageFlags addressed = VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT;
    buffers.create(1, {.size = 1000, .usage = addressed});
    buffers.create(2, {.size = 100, .usage = addressed | VK_BUFFER_USAGE_TRANSFER_DST_BIT});
    buffers.set_address(1, 1000);
    buffers.set_address(2, 1200);
    return buffers;
}

TEST(AddressedBuffers, ARangeIsFoundInABufferThatHoldsAllOfItAndHasTheUsage) {
    AddressedBuffers buffers = two_aliased_buffers();
    EXPECT_EQ(buffers.find({1250, 1260}, VK_BUFFER_USAGE_TRANSFER_DST_BIT).value().offset, 50U);
    EXPECT_EQ(buffers.find({1250, 1400}).value().offset, 250U);
    EXPECT_FALSE(buffers.find({1250, 1400}, VK_BUFFER_USAGE_TRANSFER_DST_BIT));
    buffers.destroy(1);
    EXPECT_FALSE(buffers.find({1500, 1501}));
}

TEST(AddressedBuffers, ARangeInNoBufferStandsForAllAndOverwritesNothing) {
    const ResourceAccess access =
        two_aliased_buffers().resolve({ResourceAccess::Target::address,
                                       0,
                                       ResourceAccess::writes | ResourceAccess::overwrites,
                                       {1900, 2100}});
    EXPECT_EQ(access.target, ResourceAccess::Target::address);
    EXPECT_EQ(access.bytes, ResourceAccess::all_bytes);
    EXPECT_EQ(access.mode, ResourceAccess::writes);
}

TEST(AddressedBuffers, ShadersWriteOnlyWhatStorageDescriptorsOfLiveBuffersName) {
    AddressedBuffers buffers = two_aliased_buffers();
    for (const auto& [type, address] : {std::pair(VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER, 1000U),
                                        std::pair(VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, 1500U)}) {
        const VkDescriptorAddressInfoEXT bytes{.address = address, .range = 16};
        const VkDescriptorGetInfoEXT info{.type = type, .data = {.pStorageBuffer = &bytes}};
        const args::vkGetDescriptorEXT call{{}, &info};
        for (const ResourceAccess& access : described_accesses(args::vkGetDescriptorEXT::id, &call))
            buffers.describe(access);
    }
    EXPECT_EQ(buffers.described(ResourceAccess::reads).size(), 2U);
    const std::vector<ResourceAccess> written = buffers.described(ResourceAccess::writes);
    ASSERT_EQ(written.size(), 1U);
    EXPECT_EQ(written[0].handle, 1U);
    EXPECT_EQ(written[0].bytes, (Range{500, 516}));
    buffers.destroy(1);
    EXPECT_TRUE(buffers.described(ResourceAccess::writes).empty());
}

TEST(OpaqueBytes, ADescriptorThatCouldBeNumbersIsNotMasked) {
    using Descriptor = std::array<uint8_t, 8>;
    OpaqueBytes opaque;
    for (Descriptor descriptor : {Descriptor{1, 2, 3, 4, 5, 6, 0, 0}, Descriptor{7, 0, 0, 0, 1, 0, 0, 0}}) {
        const args::vkGetDescriptorEXT call{{}, nullptr, descriptor.size(), descriptor.data()};
        opaque.add(args::vkGetDescriptorEXT::id, &call, 9);
    }
    std::array<uint8_t, 16> memory{7, 0, 0, 0, 1, 0, 0, 0, 1, 2, 3, 4, 5, 6, 0, 0};
    opaque.mask(memory);
    EXPECT_EQ(memory, (std::array<uint8_t, 16>{7, 0, 0, 0, 1, 0, 0, 0, 9}));
}

}  // namespace
}  // namespace vkreplay
