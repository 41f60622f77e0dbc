// What a command depends on when it executes: memory, image contents and layouts, query slots and events.
#include "analysis/slice/builder.hpp"

namespace vkreplay::slice {

namespace {

constexpr uint8_t replaces = Access::writes | Access::overwrites;

Access aspects_through(ObjectId view, uint8_t mode, VkImageAspectFlags aspects) {
    return {view, mode, everywhere, {aspects}};
}

template <class Copy>
void copy_regions(const Copy& copy, RecordedCommand& recorded) {
    recorded.accesses.clear();
    for (const auto& region : items(copy.pRegions, copy.regionCount)) {
        recorded.accesses.push_back(
            {id_of(copy.srcBuffer), Access::reads, Range::sized(region.srcOffset, region.size)});
        recorded.accesses.push_back(
            {id_of(copy.dstBuffer), replaces, Range::sized(region.dstOffset, region.size)});
    }
}

template <class Clear>
void clear_ranges(const Clear& clear, RecordedCommand& recorded) {
    recorded.accesses.clear();
    for (const VkImageSubresourceRange& range : items(clear.pRanges, clear.rangeCount))
        recorded.accesses.push_back({id_of(clear.image), replaces, everywhere, range});
}

// One execution of one command.
class CommandExecution {
  public:
    CommandExecution(Builder& builder, const RecordedCommand& recorded, Node instance)
        : self_(builder), graph_(builder.graph), recorded_(recorded), instance_(instance) {}

    void touch_resources() {
        for (const Access& access : recorded_.accesses) self_.read(instance_, access);
        for (const auto& binding : recorded_.bindings) {
            if (binding->read_at != self_.changes) {
                binding->read_at = self_.changes;
                binding->reader = graph_.add(Kind::support);
                for (const Access& access : binding->accesses) self_.read(binding->reader, access);
            }
            graph_.link(instance_, Edge::validity, binding->reader);
        }
        if (recorded_.follows_addresses) {
            for (const auto& [buffer, asked] : self_.addressed) {
                graph_.link(instance_, Edge::validity, asked);
                self_.read(instance_, {buffer});
            }
            for (const auto& [buffer, asked] : self_.addressed)
                self_.write(instance_, {buffer, Access::writes});
        }
        for (const Access& access : recorded_.accesses) self_.write(instance_, access);
        for (const auto& binding : recorded_.bindings) {
            for (const Access& access : binding->accesses) self_.write(instance_, access);
        }
    }

    // A query counts what passes the tests, so a draw depends on earlier depths but not on earlier colours.
    void draw() {
        const bool clears = recorded_.name == Cmd::vkCmdClearAttachments;
        for (const Attachment& attachment : self_.pass) {
            const VkImageAspectFlags aspects = attachment.tested && !clears ? recorded_.tests : ~0U;
            if (attachment.tested && !clears)
                self_.read(instance_, aspects_through(attachment.view, Access::reads, aspects));
            self_.write(instance_, aspects_through(attachment.view, Access::writes, aspects));
        }
    }

    void begin_pass() {
        self_.pass = recorded_.attachments;
        if (recorded_.resumes) {
            graph_.link(instance_, Edge::validity, self_.last_pass);
            graph_.link(self_.last_pass, Edge::validity, instance_);
        }
        self_.last_pass = recorded_.suspends ? instance_ : no_node;
        for (const Attachment& attachment : recorded_.attachments) {
            const Object& view = self_.object(attachment.view);
            Object& image = self_.object(view.parent);
            if (!attachment.starts_undefined) self_.read(instance_, {attachment.view, Access::writes});
            const uint8_t mode =
                attachment.starts_undefined || covers(image, view) ? replaces : uint8_t{Access::writes};
            const VkImageAspectFlags aspects = attachment.starts_undefined ? ~0U : attachment.cleared;
            self_.write(instance_,
                        aspects_through(attachment.view,
                                        image.extent.depth > 1 ? uint8_t{Access::writes} : mode, aspects));
            if (!attachment.changes_layout) continue;
            VkImageSubresourceRange part = view.subresources;
            part.aspectMask = ~0U;
            for_each_level(image, part, [&](Range range) { image.layouts.replace(range, instance_); });
        }
        if (!recorded_.resolves) return;
        const Node resolve = graph_.add(Kind::support);
        graph_.link(resolve, Edge::value, instance_);
        for (const Attachment& attachment : recorded_.attachments) self_.read(resolve, {attachment.view});
        for (const Attachment& attachment : recorded_.attachments)
            self_.write(resolve, {attachment.view, Access::writes});
    }

    // A lone barrier can be rewritten to start from an undefined layout. Any other needs what came before.
    void transition(const RecordedCommand::Transition& change,
                    std::vector<std::pair<Node, Node>>& rewritable) {
        Object& image = self_.object(change.image);
        VkImageSubresourceRange part = change.subresources;
        if ((part.aspectMask & VK_IMAGE_ASPECT_COLOR_BIT) != 0) part.aspectMask = ~0U;
        const bool lone = recorded_.events.empty() && !change.changes_owner && change.changes_layout;
        for_each_level(image, part, [&](Range range) {
            graph_.spend(1);
            image.layouts.for_each(
                change.from_undefined && !change.changes_owner ? Range{} : range, [&](Range, Node earlier) {
                    if (!recorded_.events.empty() || change.changes_owner)
                        return graph_.link(instance_, Edge::validity, earlier);
                    graph_.spend(4);
                    graph_.earlier_transitions.emplace(std::pair(recorded_.command, change.image), earlier);
                    rewritable.emplace_back(instance_, earlier);
                });
            ++self_.changes;
            if (change.from_undefined && lone) {
                image.contents.replace(range, instance_);
            } else {
                image.contents.amend(graph_, range, instance_);
            }
            if (change.changes_layout || change.changes_owner) image.layouts.replace(range, instance_);
        });
    }

    void touch_queries(const Builder::BatchKey& key, uint64_t serial) {
        History& slots = self_.object(recorded_.pool).contents;
        if (recorded_.name != Cmd::vkCmdResetQueryPool)
            slots.link(graph_, instance_, Edge::validity, recorded_.slots);
        if (recorded_.name != Cmd::vkCmdCopyQueryPoolResults) {
            if (recorded_.name != Cmd::vkCmdResetQueryPool) self_.query_submits[instance_] = key.first;
            return slots.replace(recorded_.slots, instance_);
        }
        graph_.copies[{serial, key.second}].push_back({instance_, recorded_.command, key.first});
        const Object& buffer = self_.object(recorded_.accesses[0].object);
        self_.copied[buffer.parent].replace(buffer.bytes.part(recorded_.accesses[0].bytes), instance_);
    }

    void touch_events() {
        const std::string_view name = describe(recorded_.name).name;
        for (const ObjectId id : recorded_.events) {
            Object& event = self_.object(id);
            if (!name.starts_with("vkCmdReset")) graph_.link(instance_, Edge::validity, event.latest);
            if (!name.starts_with("vkCmdWait")) event.latest = instance_;
        }
    }

  private:
    bool covers(const Object& image, const Object& view) const {
        const uint32_t level = std::min(view.subresources.baseMipLevel, 31U);
        const uint32_t layers = std::min(view.subresources.layerCount, image.subresources.layerCount);
        return recorded_.area.offset.x == 0 && recorded_.area.offset.y == 0 && recorded_.layers >= layers &&
               recorded_.area.extent.width >= image.extent.width >> level &&
               recorded_.area.extent.height >= image.extent.height >> level;
    }

    Builder& self_;
    Graph& graph_;
    const RecordedCommand& recorded_;
    const Node instance_;
};

}  // namespace

void refine_transfer(const Call& call, RecordedCommand& recorded) {
    switch (call.command) {
        case Cmd::vkCmdCopyBuffer: return copy_regions(call.as<args::vkCmdCopyBuffer>(), recorded);
        case Cmd::vkCmdCopyBuffer2:
            return copy_regions(*call.as<args::vkCmdCopyBuffer2>().pCopyBufferInfo, recorded);
        case Cmd::vkCmdClearColorImage: return clear_ranges(call.as<args::vkCmdClearColorImage>(), recorded);
        case Cmd::vkCmdClearDepthStencilImage:
            return clear_ranges(call.as<args::vkCmdClearDepthStencilImage>(), recorded);
        case Cmd::vkCmdUpdateBuffer: {
            const auto& update = call.as<args::vkCmdUpdateBuffer>();
            recorded.accesses = {
                {id_of(update.dstBuffer), replaces, Range::sized(update.dstOffset, update.dataSize)}};
            return;
        }
        case Cmd::vkCmdFillBuffer: {
            const auto& fill = call.as<args::vkCmdFillBuffer>();
            recorded.accesses = {{id_of(fill.dstBuffer), replaces, Range::sized(fill.dstOffset, fill.size)}};
            return;
        }
        default: return;
    }
}

void Builder::execute(const std::shared_ptr<Recorded>& recording, Node execution, const BatchKey& key,
                      uint64_t serial) {
    if (recording->executions++ == 0) executed.push_back(recording);
    graph.spend(1);
    for (const RecordedCommand& recorded : recording->commands) {
        const Node instance = graph.add(Kind::support);
        graph.link(instance, Edge::validity, recorded.command);
        graph.link(instance, Edge::validity, execution);
        recording->instances.push_back({execution, recorded.command, instance});
        CommandExecution executing(*this, recorded, instance);
        executing.touch_resources();
        if (recorded.begins_pass) executing.begin_pass();
        if (recorded.draws) executing.draw();
        for (const RecordedCommand::Transition& change : recorded.transitions)
            executing.transition(change, recording->rewritable);
        if (recorded.pool != ObjectId::null) executing.touch_queries(key, serial);
        executing.touch_events();
        for (const auto& secondary : recorded.secondaries) execute(secondary, instance, key, serial);
    }
}

}  // namespace vkreplay::slice
