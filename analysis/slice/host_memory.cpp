#include "analysis/slice/host_memory.hpp"

namespace vkreplay::slice {

HostMemory::HostMemory(const Context& context, Lifetimes& lifetimes, Contents& contents)
    : context_(context), lifetimes_(lifetimes), contents_(contents) {
    Handlers<HostMemory>& on = handlers_;
    on.add<args::vkMapMemory>(
        [](HostMemory& self, auto& call) { self.mappings_[id_of(call.memory)] = self.context_.node; });
    on.add<args::vkUnmapMemory>([](HostMemory& self, auto& call) { self.unmap(call.memory); });
#ifdef VK_KHR_map_memory2
    on.add<args::vkMapMemory2KHR>([](HostMemory& self, auto& call) {
        self.mappings_[id_of(call.pMemoryMapInfo->memory)] = self.context_.node;
    });
    on.add<args::vkUnmapMemory2KHR>(
        [](HostMemory& self, auto& call) { self.unmap(call.pMemoryUnmapInfo->memory); });
#endif
    on.add<args::vkFreeMemory>(
        [](HostMemory& self, auto& call) { self.mappings_.erase(id_of(call.memory)); });
    on.add<args::vkFlushMappedMemoryRanges, args::vkInvalidateMappedMemoryRanges>(
        [](HostMemory& self, auto& call) {
            for (const VkMappedMemoryRange& range : items(call.pMemoryRanges, call.memoryRangeCount)) {
                self.context_.link(Edge::validity, self.mapping_of(range.memory));
                if (call.id == Cmd::vkFlushMappedMemoryRanges) self.lifetimes_.reset(id_of(range.memory));
            }
        });
    on.add<args::HostWrite>([](HostMemory& self, auto& note) { self.write(note); });
    on.add<args::DeviceWrite>([](HostMemory& self, auto& note) {
        const Context& now = self.context_;
        now.link(Edge::validity, self.mapping_of(note.memory));
        now.follow_stalled_work();
        const Range bytes = Range::sized(note.offset, note.length);
        now.graph.stored_contents.push_back(
            {now.node, self.contents_.read_memory(now.node, id_of(note.memory), bytes), note.checksum});
    });
#ifdef VK_EXT_host_image_copy
    on.add<args::vkCopyMemoryToImageEXT, args::vkCopyImageToMemoryEXT, args::vkCopyImageToImageEXT>(
        [](HostMemory& self, auto&) { self.copy_images(); });
    on.add<args::vkTransitionImageLayoutEXT>([](HostMemory& self, auto& call) {
        for (const auto& given : items(call.pTransitions, call.transitionCount))
            self.transition_image(
                {id_of(given.image), given.subresourceRange, given.oldLayout, given.newLayout});
    });
#endif
}

Node HostMemory::mapping_of(VkDeviceMemory memory) const {
    const auto found = mappings_.find(id_of(memory));
    return found != mappings_.end() ? found->second : no_node;
}

void HostMemory::unmap(VkDeviceMemory memory) {
    const Node map = mapping_of(memory);
    mappings_.erase(id_of(memory));
    context_.set_kind(Kind::support);
    context_.link(Edge::validity, map);
    context_.graph.link(map, Edge::must_follow, context_.node);
}

void HostMemory::write(const args::HostWrite& note) {
    context_.set_kind(Kind::host_write);
    context_.link(Edge::validity, mapping_of(note.memory));
    lifetimes_.await_reset(id_of(note.memory));
    contents_.start_run();
    contents_.write_memory(context_.node, note, may_overwrite());
}

void HostMemory::copy_images() {
    std::vector<ResourceAccess> accesses = contents_.accesses_of_call();
    contents_.start_run();
    for (const ResourceAccess& access : accesses) contents_.read(context_.node, access);
    for (ResourceAccess& access : accesses) {
        if (!may_overwrite()) access.mode &= ~ResourceAccess::overwrites;
        contents_.write(context_.node, access);
    }
}

void HostMemory::transition_image(const Transition& transition) {
    const bool discards = transition.old_layout == VK_IMAGE_LAYOUT_UNDEFINED && may_overwrite();
    if (!discards)
        contents_.for_each_earlier(transition, [&](Node earlier) { context_.link(Edge::validity, earlier); });
    contents_.start_run();
    contents_.transition(context_.node, context_.node, transition, discards);
}

}  // namespace vkreplay::slice
