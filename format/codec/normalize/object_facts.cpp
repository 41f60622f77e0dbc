#include "format/codec/normalize/object_facts.hpp"

#include <mutex>

#include "generated/args.hpp"

namespace vkreplay {

const SetLayoutFacts::Binding* SetLayoutFacts::locate(uint32_t& binding, uint32_t& element) const {
    for (auto found = bindings.lower_bound(binding); found != bindings.end(); ++found) {
        binding = found->first;
        if (element < found->second.count) return &found->second;
        element -= found->second.count;
    }
    return nullptr;
}

std::shared_ptr<const SetLayoutFacts> ObjectFacts::layout_of(VkDescriptorSet set) const {
    const std::shared_lock lock(mutex_);
    const auto* found = sets_.find(bits_of(set));
    return found != nullptr ? *found : nullptr;
}

bool ObjectFacts::is_secondary(VkCommandBuffer buffer) const {
    const std::shared_lock lock(mutex_);
    return secondaries_.contains(buffer);
}

struct FactCollector {
    ObjectFacts& facts;

    template <class Table, class Handle, class Facts>
    void add(Table& table, Handle handle, Facts value) {
        if (!table.insert_or_assign(handle, std::make_shared<const Facts>(std::move(value))).second) {
            ++facts.twins_[{&table, bits_of(handle)}];
        }
    }

    template <class Table, class Handle>
    void remove(Table& table, Handle handle) {
        const auto twin = facts.twins_.find({&table, bits_of(handle)});
        if (twin == facts.twins_.end()) {
            table.erase(handle);
        } else if (--twin->second == 0) {
            facts.twins_.erase(twin);
        }
    }

    std::shared_ptr<const SetLayoutFacts> set_layout(VkDescriptorSetLayout handle) const {
        const auto found = facts.set_layouts_.find(handle);
        return found != facts.set_layouts_.end() ? found->second : nullptr;
    }

    template <class CreateInfo>
    void add_render_pass(VkRenderPass pass, const CreateInfo& info) {
        RenderPassFacts value;
        for (const auto& attachment : items(info.pAttachments, info.attachmentCount)) {
            value.attachments.push_back({attachment.format, attachment.loadOp, attachment.stencilLoadOp});
        }
        for (const auto& subpass : items(info.pSubpasses, info.subpassCount)) {
            RenderPassFacts::Subpass& use = value.subpasses.emplace_back();
            for (const auto& color : items(subpass.pColorAttachments, subpass.colorAttachmentCount)) {
                use.color = use.color || color.attachment != VK_ATTACHMENT_UNUSED;
            }
            const auto* depth = subpass.pDepthStencilAttachment;
            use.depth_stencil = depth != nullptr && depth->attachment != VK_ATTACHMENT_UNUSED;
        }
        add(facts.render_passes_, pass, std::move(value));
    }

    void on(const args::vkCreateDescriptorSetLayout& call) {
        SetLayoutFacts value;
        for (const auto& binding : items(call.pCreateInfo->pBindings, call.pCreateInfo->bindingCount)) {
            const bool samplers = binding.descriptorType == VK_DESCRIPTOR_TYPE_SAMPLER ||
                                  binding.descriptorType == VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER;
            value.bindings[binding.binding] = {binding.descriptorCount,
                                               samplers && binding.pImmutableSamplers != nullptr};
        }
        add(facts.set_layouts_, *call.pSetLayout, std::move(value));
    }

    void on(const args::vkCreatePipelineLayout& call) {
        PipelineLayoutFacts value;
        for (VkDescriptorSetLayout layout :
             items(call.pCreateInfo->pSetLayouts, call.pCreateInfo->setLayoutCount)) {
            value.push_back(set_layout(layout));
        }
        add(facts.pipeline_layouts_, *call.pPipelineLayout, std::move(value));
    }

    void on(const args::vkAllocateDescriptorSets& call) {
        for (uint32_t i = 0; i < call.pAllocateInfo->descriptorSetCount; ++i) {
            facts.sets_.add(bits_of(call.pAllocateInfo->descriptorPool), bits_of(call.pDescriptorSets[i]),
                            set_layout(call.pAllocateInfo->pSetLayouts[i]));
        }
    }

    void on(const args::vkFreeDescriptorSets& call) {
        for (VkDescriptorSet set : items(call.pDescriptorSets, call.descriptorSetCount)) {
            facts.sets_.remove(bits_of(set));
        }
    }

    void on(const args::vkCreateDescriptorUpdateTemplate& call) {
        const auto entries =
            items(call.pCreateInfo->pDescriptorUpdateEntries, call.pCreateInfo->descriptorUpdateEntryCount);
        add(facts.templates_, *call.pDescriptorUpdateTemplate, TemplateFacts(entries.begin(), entries.end()));
    }

    void on(const args::vkAllocateCommandBuffers& call) {
        for (VkCommandBuffer buffer : items(call.pCommandBuffers, call.pAllocateInfo->commandBufferCount)) {
            facts.secondaries_.erase(buffer);
            if (call.pAllocateInfo->level == VK_COMMAND_BUFFER_LEVEL_SECONDARY)
                facts.secondaries_.insert(buffer);
        }
    }

    void on(const args::vkCreateImage& call) {
        add(facts.images_, *call.pImage, ImageFacts{call.pCreateInfo->format, call.pCreateInfo->arrayLayers});
    }

    void on(const args::vkCreateRenderPass& call) { add_render_pass(*call.pRenderPass, *call.pCreateInfo); }
    void on(const args::vkCreateRenderPass2& call) { add_render_pass(*call.pRenderPass, *call.pCreateInfo); }
    void on(const args::vkResetDescriptorPool& call) { facts.sets_.empty_pool(bits_of(call.descriptorPool)); }
    void on(const args::vkDestroyDescriptorPool& call) {
        facts.sets_.empty_pool(bits_of(call.descriptorPool));
    }
    void on(const args::vkDestroyDescriptorSetLayout& call) {
        remove(facts.set_layouts_, call.descriptorSetLayout);
    }
    void on(const args::vkDestroyPipelineLayout& call) {
        remove(facts.pipeline_layouts_, call.pipelineLayout);
    }
    void on(const args::vkDestroyRenderPass& call) { remove(facts.render_passes_, call.renderPass); }
    void on(const args::vkDestroyImage& call) { remove(facts.images_, call.image); }
    void on(const args::vkDestroyDescriptorUpdateTemplate& call) {
        remove(facts.templates_, call.descriptorUpdateTemplate);
    }
};

namespace {

using Collect = void (*)(FactCollector, const void*);

template <class... Args>
constexpr std::array<Collect, command_limit> collectors_for() {
    std::array<Collect, command_limit> table{};
    ((table[index_of(Args::id)] = [](FactCollector c,
                                     const void* call) { c.on(*static_cast<const Args*>(call)); }),
     ...);
    return table;
}

constexpr auto collectors = collectors_for<
    args::vkCreateDescriptorSetLayout, args::vkDestroyDescriptorSetLayout, args::vkCreatePipelineLayout,
    args::vkDestroyPipelineLayout, args::vkAllocateDescriptorSets, args::vkFreeDescriptorSets,
    args::vkResetDescriptorPool, args::vkDestroyDescriptorPool, args::vkCreateDescriptorUpdateTemplate,
    args::vkDestroyDescriptorUpdateTemplate, args::vkAllocateCommandBuffers, args::vkCreateImage,
    args::vkDestroyImage, args::vkCreateRenderPass, args::vkCreateRenderPass2, args::vkDestroyRenderPass>();

}  // namespace

bool ObjectFacts::observes(Cmd canonical) {
    return collectors[index_of(canonical)] != nullptr;
}

void ObjectFacts::observe(Cmd canonical, const void* arguments) {
    if (!observes(canonical)) return;
    const std::lock_guard lock(mutex_);
    collectors[index_of(canonical)]({*this}, arguments);
}

}  // namespace vkreplay
