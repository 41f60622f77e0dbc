#include "tools/export/exporter.hpp"

#include "common/text/text.hpp"
#include "format/codec/decoder.hpp"
#include "format/schema/chain.hpp"
#include "replayer/planning/needs.hpp"
#include "tools/export/refusal.hpp"

namespace vkreplay::exporting {

namespace {

// They describe the run, or the outline or the model has taken all that they say. A note that is neither here
// nor claimed by a handler may change what later calls do, so it is refused.
constexpr Cmd informative_notes[] = {
    Cmd::Program,
    Cmd::End,
    Cmd::DeviceDescription,
    Cmd::ImageDescription,
    Cmd::Submission,
    Cmd::CopyResults,
    Cmd::Gap,
    Cmd::Returned,
    Cmd::RepeatedPolls,
    Cmd::Overlap,
    Cmd::Contention,
    Cmd::Unfinished,
    Cmd::Hidden,
    Cmd::OpaqueAddress,
    Cmd::PresentedFrame,
    Cmd::DeviceWrite,
};

// Null if a reproducer can do it.
const char* obstacle_in(const Traits& traits) {
    switch (traits.task) {
        case Task::share: return "memory or signals that are shared through file descriptors";
        case Task::bind_sparse: return "sparse binding";
        case Task::video: return "video coding";
        case Task::build:
        case Task::trace_rays: return "ray tracing";
        case Task::generated: return "commands that the device generates";
        default: return traits.untraceable ? "an object whose data or layout is the driver's own" : nullptr;
    }
}

bool is_left_out(Cmd command) {
    const Task task = traits_of(command).task;
    return !is_replayed(command) || task == Task::inquire || task == Task::poll || task == Task::wait ||
           task == Task::name || task == Task::label || task == Task::map_memory;
}

// Decoding drops a link that this build does not know.
class LinkWatcher final : public Translator {
    uint64_t handle(ObjectId id, VkObjectType /*type*/, const Field& /*field*/) override {
        return format_as(id);
    }
    void returned(ObjectId /*id*/, VkObjectType /*type*/, void* /*place*/) override {}
    uint64_t value(Role /*role*/, uint64_t recorded) override { return recorded; }
    void unknown_link(int32_t structure_type) override {
        throw Refusal(fmt::format("a struct with sType {}, which is newer than this build", structure_type));
    }
};

}  // namespace

struct CallHandlers {
    static void label(Exporter& self, const char* verb, const char* name) {
        self.listing.comment(fmt::format("{} {}", verb, string_literal(text_of(name))));
    }

    static void labels(Handlers<Exporter>& on) {
        on.add<args::vkCmdBeginDebugUtilsLabelEXT, args::vkQueueBeginDebugUtilsLabelEXT>(
            [](Exporter& self, auto& call) { label(self, "Label begins:", call.pLabelInfo->pLabelName); });
        on.add<args::vkCmdInsertDebugUtilsLabelEXT, args::vkQueueInsertDebugUtilsLabelEXT>(
            [](Exporter& self, auto& call) { label(self, "Label:", call.pLabelInfo->pLabelName); });
        on.add<args::vkCmdDebugMarkerBeginEXT>(
            [](Exporter& self, auto& call) { label(self, "Label begins:", call.pMarkerInfo->pMarkerName); });
        on.add<args::vkCmdEndDebugUtilsLabelEXT, args::vkQueueEndDebugUtilsLabelEXT,
               args::vkCmdDebugMarkerEndEXT>(
            [](Exporter& self, auto&) { self.listing.comment("Label ends."); });
        on.add<args::vkBeginCommandBuffer>([](Exporter& self, auto&) {
            self.listing.blank_line();
            self.write_call();
        });
    }

    template <class Info>
    static void drop_cache_flags(Info& info) {
        // There is no cache, and a derivative's base may be a pipeline that is left out.
        constexpr uint32_t unwanted = VK_PIPELINE_CREATE_FAIL_ON_PIPELINE_COMPILE_REQUIRED_BIT |
                                      VK_PIPELINE_CREATE_EARLY_RETURN_ON_FAILURE_BIT |
                                      VK_PIPELINE_CREATE_DERIVATIVE_BIT;
        info.flags &= ~unwanted;
        info.basePipelineHandle = VK_NULL_HANDLE;
        info.basePipelineIndex = 0;
#ifdef VK_KHR_maintenance5
        if (auto* wide = find_own_link<VkPipelineCreateFlags2CreateInfoKHR>(
                info.pNext, VK_STRUCTURE_TYPE_PIPELINE_CREATE_FLAGS_2_CREATE_INFO_KHR))
            wide->flags &= ~uint64_t{unwanted};
#endif
    }

    static void pipelines(Handlers<Exporter>& on) {
        on.add<args::vkCreateGraphicsPipelines, args::vkCreateComputePipelines>([](Exporter& self,
                                                                                   auto& call) {
            if (call.pCreateInfos == nullptr || call.pPipelines == nullptr) return;
            const bool unfinished = self.outline.unfinished.contains(self.call_->index);
            for (uint32_t i = 0; i < call.createInfoCount; ++i) {
                if (call.pPipelines[i] == VK_NULL_HANDLE && !unfinished) continue;
                drop_cache_flags(edited(call.pCreateInfos + i));
                self.add_checked(self.expressions.call(std::remove_cvref_t<decltype(call)>{
                    call.device, VK_NULL_HANDLE, 1, call.pCreateInfos + i, nullptr, call.pPipelines + i}));
            }
        });
#ifdef VK_EXT_shader_object
        on.add<args::vkCreateShadersEXT>([](Exporter& self, auto& call) {
            for (const VkShaderCreateInfoEXT& info : items(call.pCreateInfos, call.createInfoCount)) {
                if (info.codeType != VK_SHADER_CODE_TYPE_SPIRV_EXT) throw Refusal("a driver's shader binary");
            }
            self.write_call();
        });
#endif
    }

    template <class Push>
    static void push_descriptors(Exporter& self, VkCommandBuffer buffer, const Push& push) {
        const auto* writes = static_cast<const DescriptorWrites*>(push.pData);
        if (writes == nullptr || writes->writeCount == 0) return;
        const VkPipelineBindPoint point = self.template_bind_points_[id_of(push.descriptorUpdateTemplate)];
        const args::vkCmdPushDescriptorSetKHR plain{
            buffer, point, push.layout, push.set, writes->writeCount, writes->pWrites};
        const bool extension = self.requirements.has_extension("VK_KHR_push_descriptor");
        self.add(self.expressions.call(
            describe(extension ? find_command("vkCmdPushDescriptorSetKHR") : plain.id), &plain));
    }

    // A trace holds the data of a template as ordinary writes, which are also easier to read.
    static void templates(Handlers<Exporter>& on) {
        on.add<args::vkCreateDescriptorUpdateTemplate>([](Exporter& self, auto& call) {
            self.template_bind_points_[id_of(*call.pDescriptorUpdateTemplate)] =
                call.pCreateInfo->pipelineBindPoint;
        });
        on.add<args::vkUpdateDescriptorSetWithTemplate>([](Exporter& self, auto& call) {
            if (const auto* writes = static_cast<const DescriptorWrites*>(call.pData)) {
                self.add(self.expressions.call(
                    args::vkUpdateDescriptorSets{call.device, writes->writeCount, writes->pWrites}));
            }
        });
        on.add<args::vkCmdPushDescriptorSetWithTemplateKHR>(
            [](Exporter& self, auto& call) { push_descriptors(self, call.commandBuffer, call); });
#ifdef VK_KHR_maintenance6
        on.add<args::vkCmdPushDescriptorSetWithTemplate2KHR>([](Exporter& self, auto& call) {
            push_descriptors(self, call.commandBuffer, *call.pPushDescriptorSetWithTemplateInfo);
        });
#endif
    }
};

Exporter::Exporter(const Outline& surveyed)
    : outline(surveyed), requirements(surveyed), expressions(surveyed, requirements) {
    CallHandlers::labels(instead_);
    CallHandlers::pipelines(instead_);
    CallHandlers::templates(instead_);
    add_batch_handlers(before_, instead_);
    add_resource_handlers(before_, instead_);
}

void Exporter::write(const std::string& path) {
    TraceReader reader(path);
    while ((call_ = reader.next()) != nullptr) {
        listing.now = expressions.now = call_->index;
        try {
            apply();
        } catch (const Refusal& refusal) {
            throw Refusal(fmt::format("{} ({}call {}) has what a reproducer cannot express: {}",
                                      call_->name(), call_->is_note() ? "a note before " : "", call_->index,
                                      refusal.what()));
        }
    }
    finish_write();
    wait_for_finished();
    model_.finish();
}

bool Exporter::concerns_the_device() const {
    if (call_->is_note())
        return std::count(std::begin(informative_notes), std::end(informative_notes), call_->command) == 0;
    if (call_->info().level != Level::device) return false;
    const ObjectId dispatcher = call_->dispatcher();
    return dispatcher == outline.device || expressions.is_alive(dispatcher) || !outline.has_other_devices;
}

void Exporter::apply() {
    const Cmd command = call_->command;
    if (command != Cmd::HostWrite) finish_write();
    if (command == Cmd::none) {
        if (unknown_command_only_inquires(call_->name())) return;
        throw Refusal("it is newer than this build of vkreplay");
    }
    if (!concerns_the_device()) return model_.apply(*call_);
    const Command& info = call_->info();
    const bool claimed = before_.handles(command) || instead_.handles(command);
    const bool partly = command == Cmd::vkCreateGraphicsPipelines || command == Cmd::vkCreateComputePipelines;
    if (info.kind == CommandKind::observes && info.result_in(call_->arguments()) < 0 && !partly &&
        !outline.unfinished.contains(call_->index))
        return model_.apply(*call_);
    if (const char* obstacle = obstacle_in(info.traits)) throw Refusal(obstacle);
    if (!claimed && call_->is_note()) throw Refusal("something that happened outside the program's calls");
    if (!claimed && is_left_out(command)) return model_.apply(*call_);
    if (command != Cmd::BatchFinished) wait_for_finished();

    LinkWatcher watcher;
    Arena scratch;
    call_->decode(scratch, &watcher);
    arguments_ = call_->decode(call_->is_note() ? scratch : arena_, nullptr);
    if (info.kind == CommandKind::recording) {
        const CommandBuffer* buffer = model_.command_buffers().find(call_->dispatcher());
        expressions.recording_family = buffer != nullptr ? buffer->family : 0;
    }
    before_.run(command, *this, arguments_);
    model_.apply(*call_);
    claimed ? instead_.run(command, *this, arguments_) : write_call();
}

void Exporter::write_call() {
    const Command& spelling = describe(call_->spelling);
    for (const Field& field : spelling.type->fields) {
        // Its object is null, or of a kind that is left out.
        if (field.destroyed && field.shape == Shape::value &&
            !expressions.is_alive(static_cast<ObjectId>(load<uint64_t>(field.data(arguments_)))))
            return;
    }
    Code code = expressions.call(spelling, arguments_);
    spelling.type->fields[0].scalar == Scalar::i32 ? add_checked(std::move(code)) : add(code);
}

void Exporter::add_checked(Code code) {
    add(outline.failed.contains(call_->index) ? std::move(code) : std::move(code).within("check(", ")"));
}

}  // namespace vkreplay::exporting
