#include "replayer/planning/survey.hpp"

#include "analysis/model/model.hpp"
#include "analysis/model/working_devices.hpp"
#include "common/text/text.hpp"
#include "format/schema/chain.hpp"
#include "format/schema/errors.hpp"

namespace vkreplay {

namespace {

constexpr size_t max_gaps = 20;

struct Surveyor {
    Survey& survey;
    const Call* call = nullptr;
    bool has_copies = false;
    // Notes about a thread's last call need its index, which only a second, fuller reading can give.
    bool has_outcome_notes = false;
    std::shared_ptr<const DeviceDescription> described;
    // By instance, and by each of its physical devices.
    std::unordered_map<ObjectId, Application> applications;
};

void add_application_handlers(Handlers<Surveyor>& on) {
    on.add<args::vkCreateInstance>([](Surveyor& self, auto& call) {
        const VkApplicationInfo* info = call.pCreateInfo->pApplicationInfo;
        if (call.result != VK_SUCCESS) return;
        const auto text = [](const char* name) {
            return name != nullptr ? std::optional<std::string>(name) : std::nullopt;
        };
        self.survey.application = self.applications[id_of(*call.pInstance)] =
            info != nullptr ? Application{text(info->pApplicationName), info->applicationVersion,
                                          text(info->pEngineName), info->engineVersion}
                            : Application();
    });
    on.add<args::vkEnumeratePhysicalDevices>([](Surveyor& self, auto& call) {
        const Application application = self.applications[id_of(call.instance)];
        for (VkPhysicalDevice device : items(call.pPhysicalDevices, *call.pPhysicalDeviceCount))
            self.applications[id_of(device)] = application;
    });
}

bool updates_buffers_after_bind(const VkDescriptorSetLayoutCreateInfo& info) {
    const auto* more = find_link<VkDescriptorSetLayoutBindingFlagsCreateInfo>(
        info.pNext, VK_STRUCTURE_TYPE_DESCRIPTOR_SET_LAYOUT_BINDING_FLAGS_CREATE_INFO);
    if (more == nullptr) return false;
    const auto flags = items(more->pBindingFlags, more->bindingCount);
    const auto bindings = items(info.pBindings, info.bindingCount);
    for (size_t i = 0; i < std::min(flags.size(), bindings.size()); ++i) {
        const auto type = load<int32_t>(&bindings[i].descriptorType);
        if ((flags[i] & VK_DESCRIPTOR_BINDING_UPDATE_AFTER_BIND_BIT) != 0 &&
            type >= VK_DESCRIPTOR_TYPE_UNIFORM_TEXEL_BUFFER && type <= VK_DESCRIPTOR_TYPE_STORAGE_BUFFER)
            return true;
    }
    return false;
}

template <VkQueueFlags Ability, class... Args>
void needs_ability(Handlers<Surveyor>& on) {
    on.add<Args...>([](Surveyor& self, auto&) { self.survey.abilities |= Ability; });
}

Handlers<Surveyor> survey_handlers() {
    Handlers<Surveyor> on;
    add_application_handlers(on);
    on.add<args::vkCreateDescriptorSetLayout>([](Surveyor& self, auto& call) {
        self.survey.updates_buffers_after_bind |= updates_buffers_after_bind(*call.pCreateInfo);
    });
    on.add<args::DeviceDescription>(
        [](Surveyor& self, auto&) { self.described = std::make_shared<DeviceDescription>(*self.call); });
    on.add<args::vkCreateDevice>([](Surveyor& self, auto& call) {
        if (call.result != VK_SUCCESS || !self.described) return;
        Survey& survey = self.survey;
        survey.features.merge(enabled_features(*call.pCreateInfo));
        survey.api.version = std::max(survey.api.version, self.described->api().version);
        survey.api.add_extensions(call.pCreateInfo->ppEnabledExtensionNames,
                                  call.pCreateInfo->enabledExtensionCount);
    });
    on.add<args::vkCmdCopyQueryPoolResults>([](Surveyor& self, auto&) { self.has_copies = true; });
    on.add<args::Returned>([](Surveyor& self, auto& note) { self.has_outcome_notes |= note.code < 0; });
    on.add<args::Unfinished>([](Surveyor& self, auto&) { self.has_outcome_notes = true; });
    on.add<args::Gap>([](Surveyor& self, auto& note) {
        if (self.survey.warnings.size() < max_gaps)
            self.survey.warnings.insert(fmt::format("the trace has a gap: {}", text_of(note.pReason)));
    });
    needs_ability<VK_QUEUE_GRAPHICS_BIT, args::vkCreateGraphicsPipelines, args::vkCreateRenderPass,
                  args::vkCreateRenderPass2, args::vkCmdBeginRendering, args::vkCmdBlitImage,
                  args::vkCmdBlitImage2, args::vkCreateQueryPool>(on);
    needs_ability<VK_QUEUE_COMPUTE_BIT, args::vkCreateComputePipelines, args::vkCreateEvent>(on);
    needs_ability<VK_QUEUE_SPARSE_BINDING_BIT, args::vkQueueBindSparse>(on);
    on.add<args::vkCreateVideoSessionKHR>([](Surveyor& self, auto& call) {
        constexpr VkQueueFlags encode_queue = 0x40;
        const bool decodes = load<uint32_t>(&call.pCreateInfo->pVideoProfile->videoCodecOperation) < 0x10000;
        self.survey.abilities |= decodes ? VkQueueFlags{VK_QUEUE_VIDEO_DECODE_BIT_KHR} : encode_queue;
    });
    return on;
}

class ExecutionSurveyor final : public ModelObserver {
  public:
    ExecutionSurveyor(Survey& survey, bool probing) : survey_(survey), probing_(probing) {}

    void copying(const Read& read, const Work& /*work*/) override {
        if (!read.guaranteed) survey_.endless_copies.insert(read.call);
    }

    void released(const Work& work) override {
        if (!probing_) return;
        std::unordered_set<ObjectId> seen;
        const auto enter = [&](const Recording& recording) {
            if (!seen.insert(recording.buffer).second) survey_.repeated.insert(recording.buffer);
        };
        for (const auto& primary : work.recordings) {
            enter(*primary);
            for (StepCursor cursor(*primary); primary->depth != 0 && !cursor.done(); cursor.advance()) {
                if (cursor.step().kind == Step::Kind::execute)
                    enter(*cursor.recording().secondaries[cursor.step().first]);
            }
        }
    }

  private:
    Survey& survey_;
    bool probing_;
};

void survey_execution(const ReplayRequest& request, Progress& progress, Survey& survey) {
    TraceReader reader(request.path);
    ExecutionSurveyor surveyor(survey, request.probe != ProbeLevel::none);
    Model model(surveyor, Track::basics);
    reader.select(model.commands());
    while (const Call* call = reader.next()) {
        model.apply(*call);
        progress.advance();
    }
}

void survey_outcomes(const ReplayRequest& request, Progress& progress, Survey& survey) {
    TraceReader reader(request.path);
    std::unordered_map<ThreadId, CallIndex> last_calls;
    while (const Call* call = reader.next()) {
        progress.advance();
        if (!call->is_note()) last_calls[call->thread] = call->index;
        const bool failed = call->command == Cmd::Returned && call->as<args::Returned>().code < 0;
        if (!failed && call->command != Cmd::Unfinished) continue;
        if (const auto last = last_calls.find(call->thread); last != last_calls.end()) {
            (failed ? survey.failed : survey.unfinished).insert(last->second);
        }
    }
}

}  // namespace

Survey::Survey(const ReplayRequest& request, Progress& progress) {
    const Handlers<Surveyor> handlers = survey_handlers();
    Surveyor surveyor{*this};
    MemoryPlanner planner(memory);
    CommandSet wanted;
    wanted[index_of(Cmd::none)] = true;
    for_each_command([&](Cmd command) {
        wanted[index_of(command)] =
            handlers.handles(command) || planner.handles(command) || WorkingDevices::handles(command);
    });
    TraceReader reader(request.path);
    reader.select(wanted | SharedObjects::commands());
    reader.leave_out_uploads();
    WorkingDevices devices;
    std::set<std::string, std::less<>> unknown;
    while ((surveyor.call = reader.next()) != nullptr) {
        const Call& call = *surveyor.call;
        progress.advance();
        if (call.command != Cmd::none) {
            devices.apply(call);
            shared.apply(call);
            planner.apply(call);
            if (handlers.handles(call.command)) handlers.run(call.command, surveyor, call.arguments());
        } else if (!unknown_command_only_inquires(call.name()) && unknown.size() < max_gaps &&
                   unknown.emplace(call.name()).second) {
            const std::string name(call.name());
            unknown_commands.push_back(
                {"command", name + " (newer than this build of vkreplay)", call.index, name});
        }
    }
    recorded = devices.busiest();
    several_kinds_of_device = devices.several_kinds();
    if (const auto own = surveyor.applications.find(id_of(recorded->note().physicalDevice));
        own != surveyor.applications.end())
        application = own->second;
    progress.calls = std::max<CallIndex>(reader.calls(), 1);
    if (!reader.complete()) warnings.insert(reader.warning());
    if (surveyor.has_copies || request.probe != ProbeLevel::none) survey_execution(request, progress, *this);
    if (api.extensions.contains(VK_EXT_DESCRIPTOR_BUFFER_EXTENSION_NAME) ||
        api.extensions.contains("VK_EXT_descriptor_heap"))
        descriptors.read(request.path, shared, progress);
    if (api.extensions.contains(VK_KHR_ACCELERATION_STRUCTURE_EXTENSION_NAME))
        rays.read(request.path, progress);
    if (surveyor.has_outcome_notes) survey_outcomes(request, progress, *this);
}

}  // namespace vkreplay
