// What the model knows of objects and of a command buffer's state.
#include <gtest/gtest.h>

#include "analysis/model/model.hpp"
#include "tests/unit/support/made_up_objects.hpp"

namespace vkreplay {
namespace {

class ObjectModel : public testing::Test, ModelObserver {
  protected:
    // Reads the trace so far.
    const Model& read(uint32_t parts) {
        model_ = std::make_unique<Model>(static_cast<ModelObserver&>(*this), parts);
        TraceReader reader(trace.finish());
        while (const Call* call = reader.next()) {
            if (call->command == Cmd::vkCmdDispatch)
                model_->command_buffers().mark(*call, call->as<args::vkCmdDispatch>().groupCountX);
            model_->apply(*call);
        }
        return *model_;
    }

    TraceBuilder trace;
    // The value and the labels of each mark that has executed.
    std::vector<std::string> marks;

  private:
    void executing(const Step& step, const Work& work) override {
        if (step.kind != Step::Kind::mark) return;
        std::string& text = marks.emplace_back(std::to_string(step.first));
        if (const Labels& labels = model_->labels(work)) {
            for (const std::string& label : *labels) text += " " + label;
        }
    }

    std::unique_ptr<Model> model_;
};

TEST_F(ObjectModel, KeepsOnlyLiveObjectsOfThePartsThatWereAskedFor) {
    VkBuffer buffer = trace.buffer(100);
    trace.name(VK_OBJECT_TYPE_BUFFER, buffer, "mesh");
    const MadeUpSet set(trace, VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER, {1});
    EXPECT_EQ(read(Track::results).objects().buffers.size(), 0U);

    constexpr uint32_t parts = Track::buffers | Track::names | Track::descriptors;
    const Objects& before = read(parts).objects();
    ASSERT_NE(before.buffers.find(id_of(buffer)), nullptr);
    EXPECT_EQ(before.buffers.find(id_of(buffer))->bytes(), (Range{0, 100}));
    EXPECT_EQ(before.name_of(id_of(buffer)), "mesh");
    EXPECT_EQ(before.descriptor_sets.size(), 1U);

    trace(args::vkDestroyBuffer{trace.device, buffer});
    trace(args::vkResetDescriptorPool{trace.device, set.pool});
    const Objects& after = read(parts).objects();
    EXPECT_EQ(after.buffers.size() + after.names.size() + after.descriptor_sets.size(), 0U);
}

TEST_F(ObjectModel, TakesNamesFromDebugMarkers) {
    VkImage image = add_image(trace, VK_FORMAT_R8_UNORM);
    VkCommandBuffer commands = trace.allocate();
    for (const auto& [type, handle] : {std::pair{VK_DEBUG_REPORT_OBJECT_TYPE_IMAGE_EXT, bits_of(image)},
                                       {VK_DEBUG_REPORT_OBJECT_TYPE_COMMAND_BUFFER_EXT, bits_of(commands)}}) {
        const VkDebugMarkerObjectNameInfoEXT info{VK_STRUCTURE_TYPE_DEBUG_MARKER_OBJECT_NAME_INFO_EXT,
                                                  nullptr, type, handle, "shadows"};
        trace(args::vkDebugMarkerSetObjectNameEXT{trace.device, &info});
    }
    const Model& model = read(Track::names);
    EXPECT_EQ(model.objects().name_of(id_of(image)), "shadows");
    EXPECT_EQ(model.command_buffers().find(id_of(commands))->name, "shadows");
}

TEST_F(ObjectModel, RunsAWriteOfDescriptorsOnIntoTheNextBindings) {
    VkBuffer buffer = trace.buffer(1024);
    const MadeUpSet set(trace, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC, {2, 0, 2});
    set.write(0, 1, {{buffer, 16, 4}, {buffer, 32, 4}, {buffer, 48, 4}});
    const DescriptorSetInfo& held = *read(Track::descriptors).objects().descriptor_sets.find(id_of(set.set));
    const uint32_t offsets[] = {0, 100, 200, 300};
    std::vector<std::pair<DescriptorKey, uint64_t>> found;
    for (const auto& [key, descriptor] : held.descriptors)
        found.emplace_back(key, held.access_at(key, descriptor, offsets)->bytes.begin);
    EXPECT_EQ(found,
              (decltype(found){
                  {descriptor_key(0, 1), 116}, {descriptor_key(2, 0), 232}, {descriptor_key(2, 1), 348}}));
}

TEST_F(ObjectModel, DescribesTheAttachmentsOfARenderPassInstance) {
    const VkAttachmentDescription described[] = {{.format = VK_FORMAT_R8_UNORM,
                                                  .samples = VK_SAMPLE_COUNT_4_BIT,
                                                  .storeOp = VK_ATTACHMENT_STORE_OP_DONT_CARE},
                                                 {.format = VK_FORMAT_R8_UNORM,
                                                  .samples = VK_SAMPLE_COUNT_1_BIT,
                                                  .finalLayout = VK_IMAGE_LAYOUT_GENERAL},
                                                 {.format = VK_FORMAT_D24_UNORM_S8_UINT,
                                                  .samples = VK_SAMPLE_COUNT_4_BIT,
                                                  .stencilLoadOp = VK_ATTACHMENT_LOAD_OP_CLEAR,
                                                  .stencilStoreOp = VK_ATTACHMENT_STORE_OP_DONT_CARE}};
    const VkAttachmentReference references[] = {{0}, {1}, {2}};
    const VkSubpassDescription subpasses[] = {{.pDepthStencilAttachment = &references[2]},
                                              {.colorAttachmentCount = 1,
                                               .pColorAttachments = &references[0],
                                               .pResolveAttachments = &references[1]}};
    const uint32_t masks[] = {0b01, 0b10};
    const VkRenderPassMultiviewCreateInfo views{VK_STRUCTURE_TYPE_RENDER_PASS_MULTIVIEW_CREATE_INFO, nullptr,
                                                2, masks};
    const VkRenderPassCreateInfo info{
        VK_STRUCTURE_TYPE_RENDER_PASS_CREATE_INFO, &views, 0, 3, described, 2, subpasses};
    auto render_pass = trace.fresh<VkRenderPass>();
    trace(args::vkCreateRenderPass{trace.device, &info, nullptr, &render_pass});
    const VkImageView targets[] = {trace.fresh<VkImageView>(), trace.fresh<VkImageView>(),
                                   trace.fresh<VkImageView>()};
    const VkFramebufferCreateInfo bound{
        VK_STRUCTURE_TYPE_FRAMEBUFFER_CREATE_INFO, nullptr, 0, render_pass, 3, targets, 8, 8, 1};
    auto framebuffer = trace.fresh<VkFramebuffer>();
    trace(args::vkCreateFramebuffer{trace.device, &bound, nullptr, &framebuffer});
    VkCommandBuffer commands = trace.begin();
    const VkRenderPassBeginInfo begin{VK_STRUCTURE_TYPE_RENDER_PASS_BEGIN_INFO, nullptr, render_pass,
                                      framebuffer};
    const CallIndex begun = trace(args::vkCmdBeginRenderPass{commands, &begin});

    const CommandBuffer& buffer =
        *read(Track::attachments | Track::scopes).command_buffers().find(id_of(commands));
    EXPECT_TRUE(buffer.scope(Scope::render_pass).open);
    EXPECT_EQ(buffer.scope(Scope::render_pass).begun, begun);
    const PassInstance& pass = *buffer.pass;
    EXPECT_EQ(pass.view_mask, 0b11U);
    EXPECT_EQ(pass.output()->view, id_of(targets[1]));
    EXPECT_EQ(pass.output()->role, PassAttachment::Role::resolve);
    EXPECT_EQ(pass.attachments[0].stored, 0U);
    const PassAttachment& depth = pass.attachments[2];
    EXPECT_EQ(depth.view_mask, 0b01U);
    EXPECT_EQ(depth.cleared, VkImageAspectFlags{VK_IMAGE_ASPECT_STENCIL_BIT});
    EXPECT_EQ(depth.stored, VkImageAspectFlags{VK_IMAGE_ASPECT_DEPTH_BIT});
}

TEST_F(ObjectModel, GivesMarksBackInTheOrderOfExecutionWithTheirLabels) {
    VkCommandBuffer empty = trace.end(trace.begin_secondary());
    VkCommandBuffer inner = trace.begin_secondary();
    trace(args::vkCmdDispatch{inner, 2});
    const VkCommandBuffer listed[] = {trace.end(inner), empty, inner};
    VkCommandBuffer middle = trace.begin_secondary();
    trace(args::vkCmdExecuteCommands{middle, 3, listed});
    trace.end(middle);
    VkCommandBuffer primary = trace.begin();
    trace(args::vkCmdDispatch{primary, 1});
    const VkDebugUtilsLabelEXT label{VK_STRUCTURE_TYPE_DEBUG_UTILS_LABEL_EXT, nullptr, "left open"};
    trace(args::vkCmdBeginDebugUtilsLabelEXT{primary, &label});
    trace(args::vkCmdExecuteCommands{primary, 1, &middle});
    trace.submit(trace.end(primary));
    VkCommandBuffer next = trace.begin();
    trace(args::vkCmdDispatch{next, 3});
    trace.submit(trace.end(next));
    read(Track::labels);
    EXPECT_EQ(marks, (std::vector<std::string>{"1", "2 left open", "2 left open", "3 left open"}));
}

}  // namespace
}  // namespace vkreplay
