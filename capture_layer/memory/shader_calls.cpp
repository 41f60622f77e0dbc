// The calls that decide which buffers shaders write: shaders, pipelines and descriptors.
#include "capture_layer/hooks.hpp"
#include "format/codec/normalize/normalizer.hpp"
#include "format/schema/catalog.hpp"
#include "format/schema/chain.hpp"

namespace vkreplay::layer {

namespace {

std::span<const uint32_t> code_of(const VkShaderModuleCreateInfo& info) {
    return items(info.pCode, info.codeSize / 4);
}

void add_stage(const DeviceWrites& known, const VkPipelineShaderStageCreateInfo& stage,
               ShaderAccesses& writes) {
    if (const auto found = known.modules.find(stage.module); found != known.modules.end())
        writes.merge(found->second);
    const auto* inlined =
        find_link<VkShaderModuleCreateInfo>(stage.pNext, VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO);
    if (inlined != nullptr && stage.module == VK_NULL_HANDLE)
        writes.merge(shader_accesses(code_of(*inlined)));
    add_mapped_addresses(stage.pNext, writes);
}

ShaderAccesses writes_of(const DeviceWrites& known, const VkComputePipelineCreateInfo& info) {
    ShaderAccesses writes;
    add_stage(known, info.stage, writes);
    return writes;
}

ShaderAccesses writes_of(const DeviceWrites& known, const VkGraphicsPipelineCreateInfo& info) {
    constexpr VkGraphicsPipelineLibraryFlagsEXT with_shaders =
        VK_GRAPHICS_PIPELINE_LIBRARY_PRE_RASTERIZATION_SHADERS_BIT_EXT |
        VK_GRAPHICS_PIPELINE_LIBRARY_FRAGMENT_SHADER_BIT_EXT;
    ShaderAccesses writes;
    if ((defined_subsets(info) & with_shaders) != 0) {
        for (const auto& stage : items(info.pStages, info.stageCount)) add_stage(known, stage, writes);
    }
    if (const auto* linked = find_link<VkPipelineLibraryCreateInfoKHR>(
            info.pNext, VK_STRUCTURE_TYPE_PIPELINE_LIBRARY_CREATE_INFO_KHR)) {
        for (VkPipeline library : items(linked->pLibraries, linked->libraryCount)) {
            const auto found = known.programs.find(bits_of(library));
            if (found != known.programs.end()) writes.merge(found->second);
        }
    }
    return writes;
}

ShaderAccesses writes_of(const DeviceWrites& known, const VkRayTracingPipelineCreateInfoKHR& info) {
    ShaderAccesses writes;
    for (const auto& stage : items(info.pStages, info.stageCount)) add_stage(known, stage, writes);
    if (info.pLibraryInfo == nullptr) return writes;
    for (VkPipeline library : items(info.pLibraryInfo->pLibraries, info.pLibraryInfo->libraryCount)) {
        const auto found = known.programs.find(bits_of(library));
        if (found != known.programs.end()) writes.merge(found->second);
    }
    return writes;
}

void add_program(Device& device, uint64_t handle, ShaderAccesses writes) {
    if (!writes.writes.any()) return;
    device.writes.programs[handle] = std::move(writes);
    device.watch(Cmd::vkCmdBindPipeline);
}

// Storage descriptors are followed from the first layout that has any.
void watch_descriptors(Device& device) {
    for_each_command([&](Cmd command) {
        if (command != Cmd::vkCmdBindPipeline && hooks().dormant[index_of(command)]) device.watch(command);
    });
}

bool follows_descriptors(const Device& device) {
    return device.hooked[index_of(Cmd::vkCmdBindDescriptorSets)].load(std::memory_order_relaxed);
}

// Storage images count as rendered to.
bool is_storage_buffer(VkDescriptorType type) {
    return is_storage_descriptor(type) && type != VK_DESCRIPTOR_TYPE_STORAGE_IMAGE;
}

WriteTarget target_of(const DeviceWrites& known, const std::optional<ResourceAccess>& access) {
    if (!access) return {};
    if (access->target == ResourceAccess::Target::buffer) return {false, access->handle, access->bytes};
    const auto view = known.views.find(access->handle);
    return view != known.views.end() ? view->second : WriteTarget{};
}

// Calls `visit(binding, element, target)` for each storage descriptor of a write. `layout` may be null.
template <class Visit>
void for_each_target(const DeviceWrites& known, const SetLayoutFacts* layout,
                     const VkWriteDescriptorSet& write, const Visit& visit) {
    uint32_t binding = write.dstBinding;
    uint32_t element = write.dstArrayElement;
    for (uint32_t i = 0; is_storage_buffer(write.descriptorType) && i < write.descriptorCount;
         ++i, ++element) {
        if (layout != nullptr) layout->locate(binding, element);
        visit(binding, element, target_of(known, descriptor_access(write, i)));
    }
}

void update_sets(Device& device, std::span<const VkWriteDescriptorSet> writes) {
    for (const VkWriteDescriptorSet& write : writes) {
        if (!is_storage_buffer(write.descriptorType)) continue;
        const auto layout = device.facts.layout_of(write.dstSet);
        const std::lock_guard lock(device.mutex);
        auto* targets = device.writes.sets.find(bits_of(write.dstSet));
        if (targets == nullptr) continue;
        for_each_target(device.writes, layout.get(), write,
                        [&](uint32_t binding, uint32_t element, WriteTarget target) {
                            (*targets)[{binding, element}] = target;
                        });
    }
}

void copy_descriptors(Device& device, const VkCopyDescriptorSet& copy) {
    const auto from_layout = device.facts.layout_of(copy.srcSet);
    const auto to_layout = device.facts.layout_of(copy.dstSet);
    const std::lock_guard lock(device.mutex);
    const auto* source = device.writes.sets.find(bits_of(copy.srcSet));
    auto* targets = device.writes.sets.find(bits_of(copy.dstSet));
    if (!from_layout || !to_layout || source == nullptr || source->empty() || targets == nullptr) return;
    std::pair from{copy.srcBinding, copy.srcArrayElement};
    std::pair to{copy.dstBinding, copy.dstArrayElement};
    for (uint32_t i = 0; i < copy.descriptorCount; ++i, ++from.second, ++to.second) {
        if (!from_layout->locate(from.first, from.second) || !to_layout->locate(to.first, to.second)) return;
        if (const auto found = source->find(from); found != source->end()) {
            targets->insert_or_assign(to, WriteTarget(found->second));
        }
    }
}

std::span<const VkWriteDescriptorSet> expand(Invocation& call, VkDescriptorUpdateTemplate handle,
                                             VkDescriptorSet set, const void* data) {
    const auto entries = call.device->facts.of(handle);
    const auto stores = [](const VkDescriptorUpdateTemplateEntry& entry) {
        return is_storage_buffer(entry.descriptorType);
    };
    if (!entries || std::none_of(entries->begin(), entries->end(), stores)) return {};
    const DescriptorWrites* writes = template_writes(*entries, set, data, call.arena);
    return items(writes->pWrites, writes->writeCount);
}

void push_descriptors(Invocation& call, VkPipelineLayout layout, uint32_t set,
                      std::span<const VkWriteDescriptorSet> writes) {
    for (const VkWriteDescriptorSet& write : writes) {
        if (!is_storage_buffer(write.descriptorType)) continue;
        const auto layouts = call.device->facts.of(layout);
        const SetLayoutFacts* facts = layouts && set < layouts->size() ? (*layouts)[set].get() : nullptr;
        const std::lock_guard lock(call.device->mutex);
        for_each_target(call.device->writes, facts, write,
                        [&](uint32_t binding, uint32_t, WriteTarget target) {
                            call.buffer->writes.pushed.push_back({target, set, binding});
                        });
    }
}

template <class Bind>
void bind_sets(Invocation& call, const Bind& bind) {
    call.buffer->writes.note_shader_state();
    for (uint32_t i = 0; i < bind.descriptorSetCount; ++i) {
        call.buffer->writes.sets.emplace_back(bind.firstSet + i, bind.pDescriptorSets[i]);
    }
}

template <class Push>
void push_writes(Invocation& call, const Push& push) {
    push_descriptors(call, push.layout, push.set, items(push.pDescriptorWrites, push.descriptorWriteCount));
}

template <class Push>
void push_template(Invocation& call, const Push& push) {
    push_descriptors(call, push.layout, push.set,
                     expand(call, push.descriptorUpdateTemplate, VK_NULL_HANDLE, push.pData));
}

template <class Args, class Handler>
void add_dormant(Hooks& hooks, Handler handler) {
    hooks.before.add<Args>(handler);
    hooks.dormant[index_of(Args::id)] = true;
}

void add_program_hooks(Hooks& hooks) {
    hooks.after.add<args::vkCreateShaderModule>([](Invocation& call, auto& arguments) {
        ShaderAccesses writes = shader_accesses(code_of(*arguments.pCreateInfo));
        const std::lock_guard lock(call.device->mutex);
        if (writes.writes.any()) call.device->writes.modules[*arguments.pShaderModule] = std::move(writes);
    });
    hooks.before.add<args::vkDestroyShaderModule>([](Invocation& call, auto& arguments) {
        const std::lock_guard lock(call.device->mutex);
        call.device->writes.modules.erase(arguments.shaderModule);
    });
    hooks.stored.add<args::vkCreateGraphicsPipelines, args::vkCreateComputePipelines,
                     args::vkCreateRayTracingPipelinesKHR>([](Invocation& call, auto& arguments) {
        const std::lock_guard lock(call.device->mutex);
        for (uint32_t i = 0; i < arguments.createInfoCount; ++i) {
            if (arguments.pPipelines[i] == VK_NULL_HANDLE) continue;
            add_program(*call.device, bits_of(arguments.pPipelines[i]),
                        writes_of(call.device->writes, arguments.pCreateInfos[i]));
        }
    });
    hooks.before.add<args::vkDestroyPipeline>([](Invocation& call, auto& arguments) {
        const std::lock_guard lock(call.device->mutex);
        call.device->writes.programs.erase(bits_of(arguments.pipeline));
    });
    add_dormant<args::vkCmdBindPipeline>(hooks, [](Invocation& call, auto& bind) {
        call.buffer->writes.note_shader_state();
        call.buffer->writes.programs.push_back(bits_of(bind.pipeline));
    });
#ifdef VK_EXT_shader_object
    hooks.after.add<args::vkCreateShadersEXT>([](Invocation& call, auto& arguments) {
        const std::lock_guard lock(call.device->mutex);
        for (uint32_t i = 0; i < arguments.createInfoCount; ++i) {
            const VkShaderCreateInfoEXT& info = arguments.pCreateInfos[i];
            if (info.codeType != VK_SHADER_CODE_TYPE_SPIRV_EXT) {
                call.thread->gap(
                    "a shader was made from a driver's binary, which only that driver can replay");
                add_program(*call.device, bits_of(arguments.pShaders[i]), ShaderAccesses::unknown());
                continue;
            }
            ShaderAccesses writes =
                shader_accesses(items(static_cast<const uint32_t*>(info.pCode), info.codeSize / 4));
            add_mapped_addresses(info.pNext, writes);
            add_program(*call.device, bits_of(arguments.pShaders[i]), std::move(writes));
        }
    });
    hooks.before.add<args::vkDestroyShaderEXT>([](Invocation& call, auto& arguments) {
        const std::lock_guard lock(call.device->mutex);
        call.device->writes.programs.erase(bits_of(arguments.shader));
    });
    hooks.before.add<args::vkCmdBindShadersEXT>([](Invocation& call, auto& bind) {
        call.buffer->writes.note_shader_state();
        for (VkShaderEXT shader : items(bind.pShaders, bind.stageCount))
            call.buffer->writes.programs.push_back(bits_of(shader));
    });
#endif
}

#ifdef VK_EXT_device_generated_commands
// A set counts as one program, which writes whatever any of its members ever did.
void add_to_set(Invocation& call, VkIndirectExecutionSetEXT set, uint64_t member) {
    const std::lock_guard lock(call.device->mutex);
    auto& programs = call.device->writes.programs;
    if (programs.contains(member)) programs[bits_of(set)].merge(ShaderAccesses(programs.at(member)));
}

void add_execution_set_hooks(Hooks& hooks) {
    hooks.after.add<args::vkCreateIndirectExecutionSetEXT>([](Invocation& call, auto& create) {
        const VkIndirectExecutionSetInfoEXT& info = create.pCreateInfo->info;
        if (create.pCreateInfo->type == VK_INDIRECT_EXECUTION_SET_INFO_TYPE_PIPELINES_EXT)
            return add_to_set(call, *create.pIndirectExecutionSet,
                              bits_of(info.pPipelineInfo->initialPipeline));
        for (VkShaderEXT shader : items(info.pShaderInfo->pInitialShaders, info.pShaderInfo->shaderCount))
            add_to_set(call, *create.pIndirectExecutionSet, bits_of(shader));
    });
    hooks.before.add<args::vkUpdateIndirectExecutionSetPipelineEXT>([](Invocation& call, auto& update) {
        for (const auto& write : items(update.pExecutionSetWrites, update.executionSetWriteCount))
            add_to_set(call, update.indirectExecutionSet, bits_of(write.pipeline));
    });
    hooks.before.add<args::vkUpdateIndirectExecutionSetShaderEXT>([](Invocation& call, auto& update) {
        for (const auto& write : items(update.pExecutionSetWrites, update.executionSetWriteCount))
            add_to_set(call, update.indirectExecutionSet, bits_of(write.shader));
    });
    hooks.before.add<args::vkDestroyIndirectExecutionSetEXT>([](Invocation& call, auto& destroy) {
        const std::lock_guard lock(call.device->mutex);
        call.device->writes.programs.erase(bits_of(destroy.indirectExecutionSet));
    });
    hooks.before.add<args::vkCmdExecuteGeneratedCommandsEXT>([](Invocation& call, auto& execute) {
        call.buffer->writes.note_shader_state();
        call.buffer->writes.programs.push_back(bits_of(execute.pGeneratedCommandsInfo->indirectExecutionSet));
    });
}
#endif

void add_descriptor_hooks(Hooks& hooks) {
    hooks.after.add<args::vkCreateDescriptorSetLayout>([](Invocation& call, auto& arguments) {
        for (const auto& binding :
             items(arguments.pCreateInfo->pBindings, arguments.pCreateInfo->bindingCount)) {
            const bool may_store = is_storage_buffer(binding.descriptorType) ||
                                   binding.descriptorType == VK_DESCRIPTOR_TYPE_MUTABLE_EXT;
            if (may_store && !follows_descriptors(*call.device)) watch_descriptors(*call.device);
        }
    });
    hooks.after.add<args::vkCreateBufferView>([](Invocation& call, auto& arguments) {
        const VkBufferViewCreateInfo& info = *arguments.pCreateInfo;
        const std::lock_guard lock(call.device->mutex);
        const FormatInfo* format = find_format(info.format);
        call.device->writes.views[bits_of(*arguments.pView)] = {
            .handle = bits_of(info.buffer),
            .range = Range::sized(info.offset, info.range),
            .narrow = format == nullptr || format->block_size % 4 != 0};
    });
    hooks.before.add<args::vkDestroyBufferView>([](Invocation& call, auto& arguments) {
        const std::lock_guard lock(call.device->mutex);
        call.device->writes.views.erase(bits_of(arguments.bufferView));
    });
    hooks.after.add<args::vkAllocateDescriptorSets>([](Invocation& call, auto& arguments) {
        if (!follows_descriptors(*call.device)) return;
        const auto sets = items(arguments.pDescriptorSets, arguments.pAllocateInfo->descriptorSetCount);
        const std::lock_guard lock(call.device->mutex);
        for (VkDescriptorSet set : sets)
            call.device->writes.sets.add(bits_of(arguments.pAllocateInfo->descriptorPool), bits_of(set), {});
    });
    hooks.before.add<args::vkFreeDescriptorSets>([](Invocation& call, auto& arguments) {
        const std::lock_guard lock(call.device->mutex);
        for (VkDescriptorSet set : items(arguments.pDescriptorSets, arguments.descriptorSetCount)) {
            call.device->writes.sets.remove(bits_of(set));
        }
    });
    hooks.before.add<args::vkResetDescriptorPool, args::vkDestroyDescriptorPool>(
        [](Invocation& call, auto& arguments) {
            const std::lock_guard lock(call.device->mutex);
            call.device->writes.sets.empty_pool(bits_of(arguments.descriptorPool));
        });
    hooks.before.add<args::vkUpdateDescriptorSets>([](Invocation& call, auto& update) {
        update_sets(*call.device, items(update.pDescriptorWrites, update.descriptorWriteCount));
        for (const auto& copy : items(update.pDescriptorCopies, update.descriptorCopyCount))
            copy_descriptors(*call.device, copy);
    });
    hooks.before.add<args::vkUpdateDescriptorSetWithTemplate>([](Invocation& call, auto& update) {
        update_sets(*call.device,
                    expand(call, update.descriptorUpdateTemplate, update.descriptorSet, update.pData));
    });
    add_dormant<args::vkCmdBindDescriptorSets>(hooks,
                                               [](Invocation& call, auto& bind) { bind_sets(call, bind); });
    add_dormant<args::vkCmdPushDescriptorSetKHR>(
        hooks, [](Invocation& call, auto& push) { push_writes(call, push); });
    add_dormant<args::vkCmdPushDescriptorSetWithTemplateKHR>(
        hooks, [](Invocation& call, auto& push) { push_template(call, push); });
#ifdef VK_KHR_maintenance6
    add_dormant<args::vkCmdBindDescriptorSets2KHR>(
        hooks, [](Invocation& call, auto& bind) { bind_sets(call, *bind.pBindDescriptorSetsInfo); });
    add_dormant<args::vkCmdPushDescriptorSet2KHR>(
        hooks, [](Invocation& call, auto& push) { push_writes(call, *push.pPushDescriptorSetInfo); });
    add_dormant<args::vkCmdPushDescriptorSetWithTemplate2KHR>(hooks, [](Invocation& call, auto& push) {
        push_template(call, *push.pPushDescriptorSetWithTemplateInfo);
    });
#endif
}

}  // namespace

void add_shader_hooks(Hooks& hooks) {
    add_program_hooks(hooks);
    add_descriptor_hooks(hooks);
#ifdef VK_EXT_device_generated_commands
    add_execution_set_hooks(hooks);
#endif
}

}  // namespace vkreplay::layer
