#include "tools/reports/trace_facts.hpp"

#include "analysis/model/model.hpp"
#include "common/text/text.hpp"
#include "format/schema/walk.hpp"

namespace vkreplay {

namespace {

// Keeps the lists short, whatever the trace holds.
constexpr size_t max_listed_facts = 100;

class FactGatherer final : ModelObserver {
  public:
    TraceFacts gather(const std::string& path) {
        TraceReader reader(path);
        const Handlers<FactGatherer> handlers = make_handlers();
        Model model(*this, Track::basics);
        // How many results a read delivers does not depend on what wrote them.
        CommandSet modelled = model.commands();
        for (const Cmd command : {Cmd::vkCmdBeginQuery, Cmd::vkCmdEndQuery, Cmd::vkCmdBeginQueryIndexedEXT,
                                  Cmd::vkCmdEndQueryIndexedEXT, Cmd::vkCmdResetQueryPool,
                                  Cmd::vkCmdWriteTimestamp, Cmd::vkCmdWriteTimestamp2}) {
            modelled.reset(index_of(command));
        }
        HiddenCollector hidden;
        const CommandSet about_hidden = HiddenCollector::commands();
        std::set<ThreadId> threads;
        std::optional<ThreadId> latest_thread;
        std::vector<uint64_t> counts(command_limit);
        while ((call_ = reader.next()) != nullptr) {
            if (latest_thread != call_->thread && !call_->is_note())
                threads.insert(*(latest_thread = call_->thread));
            if (call_->command == Cmd::none) {
                if (uint64_t* count = listed(facts_.unknown_commands, std::string(call_->name()))) ++*count;
                continue;
            }
            ++counts[index_of(call_->spelling)];
            if (handlers.handles(call_->command)) handlers.run(call_->command, *this, call_->arguments());
            if (about_hidden[index_of(call_->command)]) hidden.apply(*call_);
            if (modelled[index_of(call_->command)]) model.apply(*call_);
        }
        model.finish();

        facts_.format_version = reader.source().header().version;
        facts_.hidden = hidden.items();
        facts_.warning = reader.warning();
        facts_.calls = reader.calls();
        facts_.threads = threads.size();
        facts_.file_bytes = reader.source().file_size();
        facts_.unpacked_bytes = reader.source().unpacked_size();
        facts_.commands = facts_.unknown_commands;
        for (size_t id = wire::first_call_id; id < command_limit; ++id) {
            if (counts[id] != 0) count_command(command_table[id], counts[id]);
        }
        if (counts[index_of(Cmd::Unfinished)] != 0) {
            facts_.unfinished = late_results(path);
            std::erase_if(facts_.unfinished, [](const auto& entry) { return entry.second.code.has_value(); });
        }
        return std::move(facts_);
    }

    // For walk(): shader code also hides in the chains of pipeline stages.
    void enter(const Type& type, const void* object) {
        if (const Field* size = type.find("codeSize")) {
            ++facts_.shaders;
            facts_.shader_bytes += load<uint64_t>(size->data(object));
        }
        if (std::string_view(type.name) == "HostBytes")
            facts_.memory_bytes += static_cast<const HostBytes*>(object)->size;
    }
    void value(const Field& /*field*/, const void* /*element*/, const void* /*parent*/) {}

  private:
    static bool holds_code_or_texels(const Command& command) {
        const auto gives_shaders = [](const Field& field) {
#ifdef VK_EXT_shader_object
            if (field.output && field.object == VK_OBJECT_TYPE_SHADER_EXT) return true;
#endif
            return field.output &&
                   (field.object == VK_OBJECT_TYPE_SHADER_MODULE || field.object == VK_OBJECT_TYPE_PIPELINE);
        };
        return command.traits.task == Task::host_transfer ||
               (command.traits.task == Task::create &&
                std::ranges::any_of(command.type->fields, gives_shaders));
    }

    template <class T>
    static T* listed(std::map<std::string, T>& list, const std::string& key) {
        return list.size() < max_listed_facts || list.contains(key) ? &list[key] : nullptr;
    }

    static Handlers<FactGatherer> make_handlers() {
        using Self = FactGatherer;
        Handlers<Self> on;
        on.add<args::Program>([](Self& self, auto& note) {
            self.facts_.program = text_of(note.pName);
            self.facts_.layer_version = text_of(note.pLayerVersion);
            self.facts_.header_version = note.headerVersion;
        });
        on.add<args::vkCreateInstance>([](Self& self, auto& call) {
            const VkApplicationInfo* info = call.pCreateInfo->pApplicationInfo;
            if (info == nullptr) return;
            self.facts_.application = text_of(info->pApplicationName);
            self.facts_.engine = text_of(info->pEngineName);
        });
        on.add<args::DeviceDescription>(
            [](Self& self, auto&) { self.add_device(DeviceDescription(*self.call_)); });
        on.add<args::Gap>([](Self& self, auto& note) {
            TraceFacts::Gap* gap = listed(self.facts_.gaps, std::string(text_of(note.pReason)));
            if (gap != nullptr && gap->count++ == 0) gap->first_call = self.call_->index;
        });
        on.add<args::RepeatedPolls>([](Self& self, auto& note) { self.facts_.repeated_polls += note.count; });
        on.add<args::HostWrite>([](Self& self, auto& note) { self.facts_.memory_bytes += note.size; });
        on.add<args::PresentedFrame, args::DeviceWrite>([](Self& self, auto& note) {
            ++(note.id == Cmd::PresentedFrame ? self.facts_.stored_frames : self.facts_.stored_readbacks);
            self.facts_.contents_bytes += note.size;
        });
        on.add<args::vkCmdUpdateBuffer>(
            [](Self& self, auto& call) { self.facts_.memory_bytes += call.dataSize; });
        for_each_command([&](Cmd command) {
            if (holds_code_or_texels(describe(command)))
                on.add_for(command,
                           [](Self& self, void* call) { walk(*self.call_->info().type, call, self); });
        });
        return on;
    }

    void add_device(const DeviceDescription& description) {
        const DeviceIdentity identity = identity_of(description);
        const bool known = std::ranges::any_of(facts_.devices, [&](const TraceFacts::Device& device) {
            return device.identity.name == identity.name && device.identity.driver == identity.driver;
        });
        if (!known && facts_.devices.size() < max_listed_facts)
            facts_.devices.push_back({identity, description.properties().apiVersion});
    }

    void count_command(const Command& command, uint64_t count) {
        facts_.commands[command.name] = count;
        const Traits& traits = command.traits;
        if (traits.task == Task::present) facts_.frames += count;
        if (command.canonical == Cmd::vkGetEventStatus) facts_.event_polls += count;
        if (traits.task == Task::submit) facts_.submissions += count;
        if (traits.task == Task::draw) facts_.draws += count;
        if (traits.task == Task::dispatch) facts_.dispatches += count;
        if (traits.task == Task::name) facts_.debug_names += count;
        if (traits.task == Task::label && !traits.ends(Scope::label)) facts_.debug_labels += count;
    }

    void received(const Read& read) override { facts_.results += read.entries.size(); }

    TraceFacts facts_;
    const Call* call_ = nullptr;
};

}  // namespace

TraceFacts gather_facts(const std::string& path) {
    return FactGatherer().gather(path);
}

}  // namespace vkreplay
