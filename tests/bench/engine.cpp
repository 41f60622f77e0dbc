// The workloads that act as a game does: its frames, and the loading of a level.
#include <array>
#include <cstdio>
#include <cstring>

#include "examples/kit/canvas.hpp"
#include "tests/bench/workloads.hpp"

namespace bench {

namespace {

class Engine {
  public:
    void frame(uint32_t number) {
        kit::check(vkResetDescriptorPool(device_, sets_, 0));
        std::array<kit::Owned<VkBuffer>, 8> transients;
        for (size_t i = 0; i < transients.size(); ++i) {
            transients[i] = kit::unbound_buffer(device_, transient_size);
            kit::requirements(device_, transients[i]);
            kit::check(vkBindBufferMemory(device_, transients[i], heap_, i * transient_size));
        }
        const VkCommandBufferBeginInfo begin{VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO};
        kit::check(vkBeginCommandBuffer(commands_, &begin));
        vkCmdResetQueryPool(commands_, queries_, 0, passes);
        for (uint32_t index = 0; index < passes; ++index) pass(number, index);
        kit::check(vkEndCommandBuffer(commands_));

        const VkSubmitInfo submit{
            .sType = VK_STRUCTURE_TYPE_SUBMIT_INFO, .commandBufferCount = 1, .pCommandBuffers = &commands_};
        kit::check(vkQueueSubmit(queue_, 1, &submit, done_));
        kit::check(vkWaitForFences(device_, 1, done_.address(), VK_TRUE, UINT64_MAX));
        kit::check(vkResetFences(device_, 1, done_.address()));
        std::array<uint64_t, passes> samples{};
        kit::check(vkGetQueryPoolResults(device_, queries_, 0, passes, sizeof samples, samples.data(),
                                         sizeof samples[0],
                                         VK_QUERY_RESULT_64_BIT | VK_QUERY_RESULT_WAIT_BIT));
    }

  private:
    static constexpr uint32_t passes = 20, draws = 1000;
    static constexpr VkDeviceSize ring_size = 16 << 20, transient_size = 64 << 10;
    using Constants = std::array<float, 64>;

    void pass(uint32_t frame, uint32_t index) {
        const VkImageMemoryBarrier barrier{.sType = VK_STRUCTURE_TYPE_IMAGE_MEMORY_BARRIER,
                                           .srcAccessMask = VK_ACCESS_COLOR_ATTACHMENT_WRITE_BIT,
                                           .dstAccessMask = VK_ACCESS_COLOR_ATTACHMENT_WRITE_BIT,
                                           .newLayout = VK_IMAGE_LAYOUT_COLOR_ATTACHMENT_OPTIMAL,
                                           .srcQueueFamilyIndex = VK_QUEUE_FAMILY_IGNORED,
                                           .dstQueueFamilyIndex = VK_QUEUE_FAMILY_IGNORED,
                                           .image = canvas_.image(),
                                           .subresourceRange = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1}};
        constexpr VkPipelineStageFlags stage = VK_PIPELINE_STAGE_COLOR_ATTACHMENT_OUTPUT_BIT;
        vkCmdPipelineBarrier(commands_, stage, stage, 0, 0, nullptr, 0, nullptr, 1, &barrier);
        canvas_.begin(commands_);
        vkCmdBeginQuery(commands_, queries_, index, VK_QUERY_CONTROL_PRECISE_BIT);
        kit::Canvas::bind(commands_, pipeline_, {index, frame % 40, 4, 1 + frame % 7});
        for (uint32_t i = 0; i < draws / passes; ++i) draw(frame, index * (draws / passes) + i);
        vkCmdEndQuery(commands_, queries_, index);
        vkCmdEndRenderPass(commands_);
    }

    // A matrix that changes with each frame, and three times as much that is the object's own.
    void draw(uint32_t frame, uint32_t object) {
        Constants constants;
        for (uint32_t i = 0; i < constants.size(); ++i)
            constants[i] =
                static_cast<float>(object * 7 + i) + (i < 16 ? 0.01F * static_cast<float>(frame) : 0);
        ring_.at<Constants>(cursor_) = constants;

        const VkDescriptorSetAllocateInfo allocation{VK_STRUCTURE_TYPE_DESCRIPTOR_SET_ALLOCATE_INFO, nullptr,
                                                     sets_, 1, layout_.address()};
        VkDescriptorSet set{};
        kit::check(vkAllocateDescriptorSets(device_, &allocation, &set));
        const VkDescriptorBufferInfo range{ring_, cursor_, sizeof constants};
        const VkWriteDescriptorSet write{.sType = VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET,
                                         .dstSet = set,
                                         .descriptorCount = 1,
                                         .descriptorType = binding.descriptorType,
                                         .pBufferInfo = &range};
        vkUpdateDescriptorSets(device_, 1, &write, 0, nullptr);
        vkCmdBindDescriptorSets(commands_, VK_PIPELINE_BIND_POINT_GRAPHICS, pipeline_.layout, 0, 1, &set, 0,
                                nullptr);
        vkCmdDraw(commands_, 6, 1, 0, 0);
        cursor_ = (cursor_ + sizeof constants) % ring_size;
    }

    VkMemoryRequirements heap_requirements() const {
        VkMemoryRequirements all = kit::requirements(device_, kit::unbound_buffer(device_, transient_size));
        all.size = 8 * transient_size;
        return all;
    }

    static constexpr VkDescriptorSetLayoutBinding binding{0, VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER, 1,
                                                          VK_SHADER_STAGE_VERTEX_BIT};
    static constexpr VkDescriptorPoolSize pool_size{binding.descriptorType, draws};

    kit::Device device_{{.features = {.occlusionQueryPrecise = VK_TRUE}}};
    VkQueue queue_ = device_.queue();
    kit::Canvas canvas_{device_};
    kit::Owned<VkDescriptorSetLayout> layout_ =
        device_.create(vkCreateDescriptorSetLayout, vkDestroyDescriptorSetLayout,
                       {VK_STRUCTURE_TYPE_DESCRIPTOR_SET_LAYOUT_CREATE_INFO, nullptr, 0, 1, &binding});
    kit::Pipeline pipeline_ = canvas_.pipeline({.set_layout = layout_});
    kit::Owned<VkDescriptorPool> sets_ =
        device_.create(vkCreateDescriptorPool, vkDestroyDescriptorPool,
                       {VK_STRUCTURE_TYPE_DESCRIPTOR_POOL_CREATE_INFO, nullptr, 0, draws, 1, &pool_size});
    kit::Owned<VkQueryPool> queries_ = device_.create(
        vkCreateQueryPool, vkDestroyQueryPool,
        {VK_STRUCTURE_TYPE_QUERY_POOL_CREATE_INFO, nullptr, 0, VK_QUERY_TYPE_OCCLUSION, passes});
    kit::Buffer ring_{device_, ring_size, kit::coherent, VK_BUFFER_USAGE_UNIFORM_BUFFER_BIT};
    kit::Memory heap_{device_, heap_requirements(), kit::device_local};
    kit::Owned<VkFence> done_ = device_.fence();
    kit::Commands owner_{device_};
    VkCommandBuffer commands_ = owner_.finish();
    VkDeviceSize cursor_ = 0;
};

// Bytes of about 5.3 bits each, so that they compress by a third, and that only by entropy coding.
void make_asset(uint32_t number, std::span<uint8_t> bytes) {
    Random random(number + 1);
    for (size_t i = 0; i < bytes.size(); i += 4) {
        const uint32_t bits = random();
        for (size_t k = 0; k < 4; ++k) bytes[i + k] = static_cast<uint8_t>((bits >> (8 * k) & 255) * 40 >> 8);
    }
}

}  // namespace

void engine(uint32_t frames) {
    Engine game;
    const auto start = Clock::now();
    for (uint32_t frame = 0; frame < frames; ++frame) game.frame(frame);
    std::printf("frames %u\nseconds %f\n", frames, seconds_since(start));
}

void level(uint32_t assets) {
    constexpr VkDeviceSize asset_size = 4 << 20, ring_size = 64 << 20;
    const kit::Device device({});
    const kit::Buffer ring(device, ring_size, kit::coherent, VK_BUFFER_USAGE_TRANSFER_SRC_BIT);
    const kit::Buffer target(device, asset_size, kit::device_local);
    std::vector<uint8_t> asset(asset_size);
    const auto start = Clock::now();
    VkDeviceSize cursor = 0;
    for (uint32_t upload = 0; upload < 2 * assets; ++upload) {
        make_asset(upload % assets, asset);
        // No asset has the same place in a page twice.
        cursor += VkDeviceSize{16} * (1 + upload % 37);
        if (cursor + asset_size > ring_size) cursor %= 4096;
        std::memcpy(&ring.at<uint8_t>(cursor), asset.data(), asset_size);
        kit::Commands commands(device);
        const VkBufferCopy region{cursor, 0, asset_size};
        vkCmdCopyBuffer(commands, ring, target, 1, &region);
        device.run(commands.finish());
        cursor += asset_size;
    }
    std::printf("uploads %u\nseconds %f\n", 2 * assets, seconds_since(start));
}

}  // namespace bench
