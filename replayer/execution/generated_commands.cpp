#include "replayer/execution/generated_commands.hpp"

#include "replayer/execution/replay.hpp"
#include "replayer/planning/preprocess_plan.hpp"

namespace vkreplay::replay {

#ifdef VK_EXT_device_generated_commands

template <class Call>
bool GeneratedCommands::give_memory(Replay& replay, const Call& call, bool preprocessed) {
    Device& device = *replay.device;
    if (!device.vk.has<args::vkGetGeneratedCommandsMemoryRequirementsEXT>()) return false;
    VkGeneratedCommandsInfoEXT& info = editable(call.pGeneratedCommandsInfo);
    // Without an execution set, the chain names the pipeline or the shaders.
    const VkGeneratedCommandsMemoryRequirementsInfoEXT question{
        VK_STRUCTURE_TYPE_GENERATED_COMMANDS_MEMORY_REQUIREMENTS_INFO_EXT,
        info.pNext,
        info.indirectExecutionSet,
        info.indirectCommandsLayout,
        info.maxSequenceCount,
        info.maxDrawCount};
    VkMemoryRequirements2 answer{VK_STRUCTURE_TYPE_MEMORY_REQUIREMENTS_2};
    device.vk(args::vkGetGeneratedCommandsMemoryRequirementsEXT{device.handle, &question, &answer});
    const VkMemoryRequirements& needs = answer.memoryRequirements;
    const VkGeneratedCommandsInfoEXT& recorded = *replay.recorded(call).pGeneratedCommandsInfo;
    const bool as_recorded =
        replay.support.same_driver() && !preprocesses_implicitly(id_of(recorded.indirectCommandsLayout));
    if (needs.size == 0 || (as_recorded && needs.size <= info.preprocessSize)) return false;

    std::shared_ptr<PrivateBuffer> single_use;
    std::shared_ptr<PrivateBuffer>& memory =
        preprocessed ? preprocessed_[{id_of(recorded.indirectCommandsLayout), recorded.indirectAddress,
                                      recorded.preprocessAddress, needs.size}]
                     : single_use;
    const uint64_t alignment = std::max<uint64_t>(needs.alignment, 1);
    if (!memory) {
        memory = std::make_shared<PrivateBuffer>(
            device, PrivateBuffer::Request{.size = needs.size + alignment,
                                           .usage = VK_BUFFER_USAGE_2_PREPROCESS_BUFFER_BIT_EXT,
                                           .memory_types = needs.memoryTypeBits});
    }
    info.preprocessAddress = align_up(replay.buffer().private_buffers.keep(memory).address, alignment);
    info.preprocessSize = needs.size;
    return true;
}

void GeneratedCommands::add_hooks(ReplayHooks& hooks) {
    hooks.before.add<args::vkCreateIndirectCommandsLayoutEXT>([](Replay& replay, auto& call) {
        constexpr VkFlags explicitly = VK_INDIRECT_COMMANDS_LAYOUT_USAGE_EXPLICIT_PREPROCESS_BIT_EXT;
        GeneratedCommands& self = replay.device->generated;
        if ((call.pCreateInfo->flags & explicitly) == 0) return;
        if (!self.implicit_)
            self.implicit_ = layouts_with_lost_preprocessing(replay.request.path, replay.progress);
        if (!self.preprocesses_implicitly(id_of(*replay.recorded(call).pIndirectCommandsLayout))) return;
        editable(call.pCreateInfo).flags &= ~explicitly;
        replay.warn(
            "the trace lacks the explicit preprocessing of some generated commands, so they are preprocessed "
            "when they execute");
    });
    hooks.instead.add<args::vkCmdPreprocessGeneratedCommandsEXT>([](Replay& replay, auto& call) {
        const ObjectId layout = id_of(replay.recorded(call).pGeneratedCommandsInfo->indirectCommandsLayout);
        if (replay.device->generated.preprocesses_implicitly(layout)) return;
        if (!replay.device->generated.give_memory(replay, call, true)) return replay.invoke();
        full_barrier(*replay.device, call.commandBuffer);
        replay.invoke();
        full_barrier(*replay.device, call.commandBuffer);
    });
    hooks.before.add<args::vkCmdExecuteGeneratedCommandsEXT>([](Replay& replay, auto& call) {
        const ObjectId layout = id_of(replay.recorded(call).pGeneratedCommandsInfo->indirectCommandsLayout);
        if (replay.device->generated.preprocesses_implicitly(layout)) call.isPreprocessed = VK_FALSE;
        replay.device->generated.give_memory(replay, call, call.isPreprocessed != VK_FALSE);
    });
    hooks.after.add<args::vkDestroyIndirectCommandsLayoutEXT>([](Replay& replay, auto& call) {
        const ObjectId layout = id_of(replay.recorded(call).indirectCommandsLayout);
        std::erase_if(replay.device->generated.preprocessed_,
                      [&](const auto& entry) { return std::get<0>(entry.first) == layout; });
    });
}

#else

void GeneratedCommands::add_hooks(ReplayHooks& /*hooks*/) {}

#endif

}  // namespace vkreplay::replay
