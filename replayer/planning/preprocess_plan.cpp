#include "replayer/planning/preprocess_plan.hpp"

#include "common/vulkan/handlers.hpp"
#include "format/container/trace_reader.hpp"

namespace vkreplay {

namespace {

struct PreprocessFinder {
    // A layout, and the address of the preprocessed commands.
    using Output = std::pair<ObjectId, uint64_t>;

    std::set<ObjectId> open_buffers, lost;
    std::set<Output> made, used;
};

Handlers<PreprocessFinder> preprocess_handlers() {
    Handlers<PreprocessFinder> on;
    on.add<args::vkBeginCommandBuffer>(
        [](PreprocessFinder& self, auto& call) { self.open_buffers.insert(id_of(call.commandBuffer)); });
    on.add<args::vkEndCommandBuffer>(
        [](PreprocessFinder& self, auto& call) { self.open_buffers.erase(id_of(call.commandBuffer)); });
#ifdef VK_EXT_device_generated_commands
    on.add<args::vkCmdPreprocessGeneratedCommandsEXT>([](PreprocessFinder& self, auto& call) {
        const ObjectId layout = id_of(call.pGeneratedCommandsInfo->indirectCommandsLayout);
        self.made.emplace(layout, call.pGeneratedCommandsInfo->preprocessAddress);
        if (!self.open_buffers.contains(id_of(call.stateCommandBuffer))) self.lost.insert(layout);
    });
    on.add<args::vkCmdExecuteGeneratedCommandsEXT>([](PreprocessFinder& self, auto& call) {
        const VkGeneratedCommandsInfoEXT& info = *call.pGeneratedCommandsInfo;
        if (call.isPreprocessed != VK_FALSE)
            self.used.emplace(id_of(info.indirectCommandsLayout), info.preprocessAddress);
    });
#endif
    return on;
}

}  // namespace

std::set<ObjectId> layouts_with_lost_preprocessing(const std::string& path, Progress& progress) {
    const Handlers<PreprocessFinder> on = preprocess_handlers();
    CommandSet wanted;
    for_each_command([&](Cmd command) { wanted[index_of(command)] = on.handles(command); });
    TraceReader reader(path);
    reader.select(wanted);
    PreprocessFinder finder;
    while (const Call* call = reader.next()) {
        progress.advance();
        if (on.handles(call->command)) on.run(call->command, finder, call->arguments());
    }
    for (const PreprocessFinder::Output& output : finder.used) {
        if (!finder.made.contains(output)) finder.lost.insert(output.first);
    }
    return std::move(finder.lost);
}

}  // namespace vkreplay
