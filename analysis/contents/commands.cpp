#include "analysis/contents/commands.hpp"

#include "analysis/model/model.hpp"
#include "format/schema/catalog.hpp"
#include "format/schema/chain.hpp"

namespace vkreplay::contents {

namespace {

// What a mark says of its command.
enum StepFlag : uint32_t {
    begins_anew = 1,
    resumes_pass = 2,
    draws_in_pass = 4,
    allows_cut = 8,
    finishes_pass = 16
};

// Nothing that lives only as long as the render pass instance may be under way, except queries, which the
// replay takes out of the way.
bool can_cut(const CommandBuffer& buffer) {
    const PassInstance* pass = buffer.pass.get();
    if (buffer.secondary || !buffer.in_pass || pass == nullptr || pass->view_mask != 0 || pass->resumes ||
        pass->suspends)
        return false;
    const CallIndex begun = buffer.scope(Scope::render_pass).begun;
    const auto open_within = [&](Scope kind) {
        return buffer.scope(kind).open && buffer.scope(kind).begun > begun;
    };
    return !open_within(Scope::transform_feedback) && !open_within(Scope::conditional_rendering);
}

class StepFinder final : ModelObserver {
  public:
    StepFinder(CallIndex pass, CallIndex submit) : pass_(pass), submit_(submit) {}

    std::vector<PassStep> find(const std::string& path) {
        TraceReader reader(path);
        for (const Call* call = nullptr; !found_ && (call = reader.next()) != nullptr;) {
            if (call->command == Cmd::none) continue;
            model_.apply(*call);
            if (call->info().kind == CommandKind::recording) mark(*call);
        }
        return found_ ? std::move(steps_) : std::vector<PassStep>();
    }

  private:
    void mark(const Call& call) {
        const CommandBuffer* buffer = model_.command_buffers().find(call.dispatcher());
        if (buffer == nullptr) return;
        const Traits& traits = call.info().traits;
        uint32_t flags = 0;
        if (begins_pass(call.command))
            flags = buffer->pass && buffer->pass->resumes ? resumes_pass : begins_anew;
        if (ends_pass(call.command) && buffer->pass && !buffer->pass->suspends) flags = finishes_pass;
        if (buffer->in_pass && (traits.runs_shaders() || traits.task == Task::clear_attachments))
            flags = draws_in_pass;
        const bool may_free =
            flags != 0 || traits.edge == ScopeEdge::ends || traits.task == Task::execute_secondaries;
        if (may_free && traits.task != Task::label && can_cut(*buffer)) flags |= allows_cut;
        if (flags != 0) model_.command_buffers().mark(call, flags);
    }

    void executing(const Step& step, const Work& work) override {
        if (step.kind != Step::Kind::mark || work.call != submit_ || found_) return;
        if ((step.first & begins_anew) != 0) steps_.clear();
        if ((step.first & (begins_anew | resumes_pass)) != 0) latest_begin_ = step.call;
        if ((step.first & (begins_anew | draws_in_pass)) != 0) steps_.push_back({step.call});
        if ((step.first & allows_cut) != 0 && !steps_.empty() && steps_.back().cut == no_call)
            steps_.back().cut = step.call;
        found_ = (step.first & finishes_pass) != 0 && latest_begin_ == pass_;
    }

    CallIndex pass_, submit_;
    Model model_{*this, Track::attachments | Track::scopes};
    std::vector<PassStep> steps_;
    CallIndex latest_begin_ = no_call;
    bool found_ = false;
};

class CommandFinder final : ModelObserver {
  public:
    using Shaders = std::vector<FirstDifference::Shader>;

    CommandFinder(CallIndex call, CallIndex submit) : call_(call), submit_(submit) {
        handlers_.add<args::vkCreateGraphicsPipelines, args::vkCreateComputePipelines,
                      args::vkCreateRayTracingPipelinesKHR>([](CommandFinder& self, auto& creation) {
            for (uint32_t i = 0; creation.pPipelines != nullptr && i < creation.createInfoCount; ++i)
                self.add_pipeline(id_of(creation.pPipelines[i]), creation.pCreateInfos[i]);
        });
    }

    FirstDifference find(const std::string& path, std::vector<std::string>& labels) {
        TraceReader reader(path);
        for (const Call* call = nullptr; !executed_ && (call = reader.next()) != nullptr;) {
            if (call->command == Cmd::none) continue;
            model_.apply(*call);
            if (handlers_.handles(call->command)) handlers_.run(call->command, *this, call->arguments());
            if (call->index == call_ && !call->is_note()) describe(*call);
        }
        if (labels_) labels = *labels_;
        return std::move(found_);
    }

  private:
    static std::string stage_name(uint32_t stage) {
        std::string name = enum_type("VkShaderStageFlagBits").text(stage);
        name = name.substr(0, name.find("_BIT"));
        if (constexpr std::string_view prefix = "VK_SHADER_STAGE_"; name.starts_with(prefix))
            name.erase(0, prefix.size());
        for (char& letter : name) letter = static_cast<char>(letter == '_' ? ' ' : letter | ' ');
        return name;
    }

    // A module's name is taken now, since it may be destroyed long before the draw.
    template <class Info>
    void add_pipeline(ObjectId id, const Info& info) {
        Shaders shaders;
        const auto add = [&](const VkPipelineShaderStageCreateInfo& stage) {
            shaders.push_back({stage_name(stage.stage), id_of(stage.module),
                               std::string(model_.objects().name_of(id_of(stage.module))),
                               stage.pName != nullptr ? stage.pName : ""});
        };
        if constexpr (requires { info.pStages; }) {
            for (const auto& stage : items(info.pStages, info.stageCount)) add(stage);
        } else {
            add(info.stage);
        }
        const auto* libraries = find_link<VkPipelineLibraryCreateInfoKHR>(
            info.pNext, VK_STRUCTURE_TYPE_PIPELINE_LIBRARY_CREATE_INFO_KHR);
        if constexpr (requires { info.pLibraryInfo; }) libraries = info.pLibraryInfo;
        for (uint32_t i = 0;
             libraries != nullptr && libraries->pLibraries != nullptr && i < libraries->libraryCount; ++i) {
            const Shaders& more = pipelines_[id_of(libraries->pLibraries[i])];
            if (constexpr size_t plenty = 256; shaders.size() < plenty)
                shaders.insert(shaders.end(), more.begin(), more.end());
        }
        pipelines_[id] = std::move(shaders);
    }

    void describe(const Call& call) {
        found_.command = call.name();
        model_.command_buffers().mark(call, 0);
        const CommandBuffer* buffer = model_.command_buffers().find(call.dispatcher());
        if (buffer == nullptr || !call.info().traits.runs_shaders()) return;
        const BoundState& bound = buffer->bound(bind_point_of(call.info().traits.task));
        found_.pipeline = bound.pipeline;
        found_.pipeline_name = model_.objects().name_of(bound.pipeline);
        found_.shaders = pipelines_[bound.pipeline];
        for (uint32_t stage = 0; stage < bound.shaders.size(); ++stage) {
            const ObjectId shader = bound.shaders[stage];
            if (shader != ObjectId::null)
                found_.shaders.push_back(
                    {stage_name(1U << stage), shader, std::string(model_.objects().name_of(shader)), ""});
        }
    }

    void executing(const Step& step, const Work& work) override {
        if (step.kind != Step::Kind::mark || work.call != submit_) return;
        labels_ = model_.labels(work);
        executed_ = true;
    }

    CallIndex call_, submit_;
    Model model_{*this, Track::labels | Track::bound_shaders | Track::names};
    Handlers<CommandFinder> handlers_;
    std::unordered_map<ObjectId, Shaders> pipelines_;
    FirstDifference found_;
    Labels labels_;
    bool executed_ = false;
};

}  // namespace

std::vector<PassStep> steps_of_pass(const std::string& path, CallIndex pass, CallIndex submit) {
    return std::make_unique<StepFinder>(pass, submit)->find(path);
}

FirstDifference describe_command(const std::string& path, CallIndex call, CallIndex submit,
                                 std::vector<std::string>& labels) {
    return std::make_unique<CommandFinder>(call, submit)->find(path, labels);
}

}  // namespace vkreplay::contents
