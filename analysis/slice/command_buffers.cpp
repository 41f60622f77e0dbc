// The life of a command buffer: each recording needs its begin and its end, and awaits its reset.
#include "analysis/slice/builder.hpp"

namespace vkreplay::slice {

void add_recording_handlers(Handlers<Builder>& on) {
    on.add<args::vkAllocateCommandBuffers>([](Builder& self, auto& call) {
        for (VkCommandBuffer buffer : items(call.pCommandBuffers, call.pAllocateInfo->commandBufferCount))
            self.object(buffer).parent = id_of(call.pAllocateInfo->commandPool);
    });
    on.add<args::vkBeginCommandBuffer>([](Builder& self, auto& call) {
        self.set_kind(Kind::support);
        Object& buffer = self.object(call.commandBuffer);
        buffer.awaiting_reset = {self.node};
        self.object(buffer.parent).awaiting_reset.push_back(self.node);
        std::shared_ptr<Recorded>& recording = self.recordings[id_of(call.commandBuffer)];
        // Builder::executed keeps the older one to the end, but has no use for its commands.
        if (recording && !recording->secondary && self.waiting.empty())
            recording->commands = std::vector<RecordedCommand>();
        self.graph.spend(sizeof(Recorded) / 16);
        recording = std::make_shared<Recorded>();
        recording->begin = self.node;
    });
    on.add<args::vkEndCommandBuffer>([](Builder& self, auto& call) {
        const auto found = self.recordings.find(id_of(call.commandBuffer));
        if (found == self.recordings.end()) return;
        Recorded& recording = *found->second;
        self.set_kind(Kind::support);
        self.graph.link(recording.begin, Edge::validity, self.node);
        self.graph.link(self.node, Edge::validity, recording.begin);
        recording.ended = true;
        recording.states.clear();
        recording.actions = {};
    });
    on.add<args::vkResetCommandBuffer>([](Builder& self, auto& call) {
        self.set_kind(Kind::support);
        self.reset(self.object(call.commandBuffer));
    });
    on.add<args::vkResetCommandPool>([](Builder& self, auto& call) {
        self.set_kind(Kind::support);
        self.reset(self.object(call.commandPool));
    });
}

}  // namespace vkreplay::slice
