// The commands that bind pipelines, shader objects and descriptor sets.
#include "analysis/model/bound_state.hpp"

#include <algorithm>
#include <bit>

#include "analysis/model/recording_handlers.hpp"

namespace vkreplay {

namespace {

// No device has more than 32.
constexpr uint32_t most_bound_sets = 64;

BoundState& state_at(CommandBuffer& buffer, BindPoint point) {
    return buffer.bind_points[static_cast<size_t>(point)];
}

// The newer commands give stages in place of a bind point.
template <class Visit>
void for_each_bind_point(VkShaderStageFlags stages, const Visit& visit) {
    constexpr VkShaderStageFlags graphics =
        VK_SHADER_STAGE_ALL_GRAPHICS | VK_SHADER_STAGE_TASK_BIT_EXT | VK_SHADER_STAGE_MESH_BIT_EXT;
    if ((stages & graphics) != 0) visit(BindPoint::graphics);
    if ((stages & VK_SHADER_STAGE_COMPUTE_BIT) != 0) visit(BindPoint::compute);
    if ((stages & ~(graphics | VK_SHADER_STAGE_COMPUTE_BIT)) != 0) visit(BindPoint::ray_tracing);
}

void bind_pipeline(const Objects& objects, BoundState& state, ObjectId id) {
    const ShaderInfo* pipeline = objects.shaders.find(id);
    state.pipeline = id;
    state.shaders = {};
    state.stages = pipeline != nullptr ? pipeline->stages : 0;
    state.static_tests = pipeline != nullptr ? pipeline->tests : 0;
    state.accesses = pipeline != nullptr ? pipeline->accesses : nullptr;
}

#ifdef VK_EXT_shader_object
void sum_up_shaders(const Objects& objects, BoundState& state) {
    state.pipeline = ObjectId::null;
    state.stages = state.static_tests = 0;
    ShaderAccesses all;
    bool known = true;
    for (size_t stage = 0; stage < state.shaders.size(); ++stage) {
        if (state.shaders[stage] == ObjectId::null) continue;
        state.stages |= 1U << stage;
        const ShaderInfo* shader = objects.shaders.find(state.shaders[stage]);
        known = known && shader != nullptr && shader->accesses;
        if (known) all.merge(*shader->accesses);
    }
    state.accesses = known ? std::make_shared<const ShaderAccesses>(std::move(all)) : nullptr;
}

void bind_shaders(const Objects& objects, CommandBuffer& buffer, const args::vkCmdBindShadersEXT& call) {
    VkShaderStageFlags changed = 0;
    for (uint32_t i = 0; call.pStages != nullptr && i < call.stageCount; ++i) {
        const auto stage = load<uint32_t>(&call.pStages[i]);
        const auto index = static_cast<size_t>(std::countr_zero(stage));
        if (index >= BoundState::stage_count) continue;
        const BindPoint point =
            stage == VK_SHADER_STAGE_COMPUTE_BIT ? BindPoint::compute : BindPoint::graphics;
        state_at(buffer, point).shaders[index] =
            call.pShaders != nullptr ? id_of(call.pShaders[i]) : ObjectId::null;
        changed |= stage;
    }
    for_each_bind_point(changed, [&](BindPoint point) { sum_up_shaders(objects, state_at(buffer, point)); });
}
#endif

// Null for a number that no device has.
std::shared_ptr<const BoundSet>* set_at(BoundState& state, uint64_t number) {
    if (number >= most_bound_sets) return nullptr;
    if (number >= state.sets.size()) state.sets.resize(number + 1);
    return &state.sets[number];
}

template <class Info>
void bind_sets(const Objects& objects, BoundState& state, const Info& info) {
    std::span<const uint32_t> offsets = items(info.pDynamicOffsets, info.dynamicOffsetCount);
    uint64_t number = info.firstSet;
    for (VkDescriptorSet handle : items(info.pDescriptorSets, info.descriptorSetCount)) {
        std::shared_ptr<const BoundSet>* place = set_at(state, number++);
        if (place == nullptr) return;
        BoundSet bound{id_of(handle)};
        const DescriptorSetInfo* set = offsets.empty() ? nullptr : objects.descriptor_sets.find(bound.set);
        if (set != nullptr && set->layout) {
            const auto own = offsets.first(std::min<uint64_t>(offsets.size(), set->layout->dynamic_count));
            bound.dynamic_offsets.assign(own.begin(), own.end());
            offsets = offsets.subspan(own.size());
        } else if (handle != VK_NULL_HANDLE) {
            // Nothing says which of the remaining offsets are whose.
            offsets = {};
        }
        *place = handle != VK_NULL_HANDLE ? std::make_shared<const BoundSet>(std::move(bound)) : nullptr;
    }
}

// What a shader finds in a descriptor buffer is not known, but it is not the set that had the number.
template <class Info>
void unbind_sets(BoundState& state, const Info& info) {
    const uint64_t end = std::min<uint64_t>(uint64_t{info.firstSet} + info.setCount, state.sets.size());
    for (uint64_t number = info.firstSet; number < end; ++number) state.sets[number].reset();
}

// A push changes only the descriptors that it writes.
template <class Info>
void push_descriptors(const Objects& objects, BoundState& state, const Info& info, CallIndex call) {
    std::shared_ptr<const BoundSet>* place = set_at(state, info.set);
    if (place == nullptr) return;
    // No device lets a push hold more, but for the words of an inline block.
    constexpr size_t most_pushed = 4096;
    const bool continues =
        *place && (*place)->set == ObjectId::null && (*place)->pushed.descriptors.size() <= most_pushed;
    BoundSet bound = continues ? **place : BoundSet();
    const auto* layouts = objects.pipeline_layouts.find(id_of(info.layout));
    bound.pushed.layout = layouts != nullptr && info.set < layouts->size() ? (*layouts)[info.set] : nullptr;
    std::span<const VkWriteDescriptorSet> writes;
    if constexpr (requires { info.pDescriptorWrites; }) {
        writes = items(info.pDescriptorWrites, info.descriptorWriteCount);
    } else if (const auto* data = static_cast<const DescriptorWrites*>(info.pData)) {
        writes = items(data->pWrites, data->writeCount);
    }
    for (const VkWriteDescriptorSet& write : writes) bound.pushed.write(write, call);
    *place = std::make_shared<const BoundSet>(std::move(bound));
}

template <class Info>
void push_by_template(const Objects& objects, CommandBuffer& buffer, const Info& info, CallIndex call) {
    if (const VkPipelineBindPoint* point =
            objects.template_bind_points.find(id_of(info.descriptorUpdateTemplate)))
        push_descriptors(objects, state_at(buffer, bind_point_of(*point)), info, call);
}

}  // namespace

BindPoint bind_point_of(VkPipelineBindPoint point) {
    switch (point) {
        case VK_PIPELINE_BIND_POINT_GRAPHICS: return BindPoint::graphics;
        case VK_PIPELINE_BIND_POINT_COMPUTE: return BindPoint::compute;
        case VK_PIPELINE_BIND_POINT_RAY_TRACING_KHR: return BindPoint::ray_tracing;
        default: return BindPoint::other;
    }
}

BindPoint bind_point_of(Task task) {
    switch (task) {
        case Task::draw: return BindPoint::graphics;
        case Task::dispatch: return BindPoint::compute;
        case Task::trace_rays: return BindPoint::ray_tracing;
        default: return BindPoint::other;
    }
}

ObjectId BoundState::program() const {
    if (pipeline != ObjectId::null) return pipeline;
    // Task and mesh shaders come before the fragment shader, although their bits are higher.
    for (const size_t stage : {0, 6, 7, 5, 4}) {
        if (shaders[stage] != ObjectId::null) return shaders[stage];
    }
    return ObjectId::null;
}

void RecordingHandlers::bound_shaders(Handlers<CommandBufferTracker>& on) {
    on.add<args::vkCmdBindPipeline>([](CommandBufferTracker& self, auto& call) {
        if (CommandBuffer* buffer = self.open(call.commandBuffer))
            bind_pipeline(self.objects_, state_at(*buffer, bind_point_of(call.pipelineBindPoint)),
                          id_of(call.pipeline));
    });
#ifdef VK_EXT_shader_object
    on.add<args::vkCmdBindShadersEXT>([](CommandBufferTracker& self, auto& call) {
        if (CommandBuffer* buffer = self.open(call.commandBuffer)) bind_shaders(self.objects_, *buffer, call);
    });
#endif
}

void RecordingHandlers::dynamic_tests(Handlers<CommandBufferTracker>& on) {
    on.add<args::vkCmdSetDepthTestEnable>([](CommandBufferTracker& self, auto& call) {
        if (CommandBuffer* buffer = self.open(call.commandBuffer))
            buffer->tests_depth = call.depthTestEnable != 0;
    });
    on.add<args::vkCmdSetDepthBoundsTestEnable>([](CommandBufferTracker& self, auto& call) {
        if (CommandBuffer* buffer = self.open(call.commandBuffer))
            buffer->tests_depth_bounds = call.depthBoundsTestEnable != 0;
    });
    on.add<args::vkCmdSetStencilTestEnable>([](CommandBufferTracker& self, auto& call) {
        if (CommandBuffer* buffer = self.open(call.commandBuffer))
            buffer->tests_stencil = call.stencilTestEnable != 0;
    });
}

void RecordingHandlers::bound_sets(Handlers<CommandBufferTracker>& on) {
    on.add<args::vkCmdBindDescriptorSets>([](CommandBufferTracker& self, auto& call) {
        if (CommandBuffer* buffer = self.open(call.commandBuffer))
            bind_sets(self.objects_, state_at(*buffer, bind_point_of(call.pipelineBindPoint)), call);
    });
    on.add<args::vkCmdPushDescriptorSetKHR>([](CommandBufferTracker& self, auto& call) {
        if (CommandBuffer* buffer = self.open(call.commandBuffer))
            push_descriptors(self.objects_, state_at(*buffer, bind_point_of(call.pipelineBindPoint)), call,
                             self.call_);
    });
    on.add<args::vkCmdPushDescriptorSetWithTemplateKHR>([](CommandBufferTracker& self, auto& call) {
        if (CommandBuffer* buffer = self.open(call.commandBuffer))
            push_by_template(self.objects_, *buffer, call, self.call_);
    });
    on.add<args::vkCmdSetDescriptorBufferOffsetsEXT>([](CommandBufferTracker& self, auto& call) {
        if (CommandBuffer* buffer = self.open(call.commandBuffer))
            unbind_sets(state_at(*buffer, bind_point_of(call.pipelineBindPoint)), call);
    });
#ifdef VK_EXT_descriptor_heap
    on.add<args::vkCmdBindResourceHeapEXT>([](CommandBufferTracker& self, auto& call) {
        if (CommandBuffer* buffer = self.open(call.commandBuffer)) {
            for (BoundState& state : buffer->bind_points) state.sets.clear();
        }
    });
#endif
#ifdef VK_KHR_maintenance6
    on.add<args::vkCmdSetDescriptorBufferOffsets2EXT>([](CommandBufferTracker& self, auto& call) {
        CommandBuffer* buffer = self.open(call.commandBuffer);
        if (buffer == nullptr) return;
        const auto& info = *call.pSetDescriptorBufferOffsetsInfo;
        for_each_bind_point(info.stageFlags,
                            [&](BindPoint point) { unbind_sets(state_at(*buffer, point), info); });
    });
    on.add<args::vkCmdBindDescriptorSets2KHR>([](CommandBufferTracker& self, auto& call) {
        CommandBuffer* buffer = self.open(call.commandBuffer);
        if (buffer == nullptr) return;
        const auto& info = *call.pBindDescriptorSetsInfo;
        for_each_bind_point(info.stageFlags, [&](BindPoint point) {
            bind_sets(self.objects_, state_at(*buffer, point), info);
        });
    });
    on.add<args::vkCmdPushDescriptorSet2KHR>([](CommandBufferTracker& self, auto& call) {
        CommandBuffer* buffer = self.open(call.commandBuffer);
        if (buffer == nullptr) return;
        const auto& info = *call.pPushDescriptorSetInfo;
        for_each_bind_point(info.stageFlags, [&](BindPoint point) {
            push_descriptors(self.objects_, state_at(*buffer, point), info, self.call_);
        });
    });
    on.add<args::vkCmdPushDescriptorSetWithTemplate2KHR>([](CommandBufferTracker& self, auto& call) {
        if (CommandBuffer* buffer = self.open(call.commandBuffer))
            push_by_template(self.objects_, *buffer, *call.pPushDescriptorSetWithTemplateInfo, self.call_);
    });
#endif
}

}  // namespace vkreplay
