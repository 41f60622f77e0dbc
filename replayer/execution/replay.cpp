#include "replayer/execution/replay.hpp"

#include "common/text/text.hpp"
#include "format/schema/catalog.hpp"
#include "format/schema/errors.hpp"
#include "replayer/contents/reader.hpp"
#include "replayer/planning/needs.hpp"

namespace vkreplay {

void replay_trace(const ReplayRequest& request, Sender& sender, Progress& progress) {
    // Never destroyed: after a failure, work may still be running.
    const Survey& survey = *new Survey(request, progress);
    for (const std::string& warning : survey.warnings) sender.warning(warning);
    const DeviceIdentity recorded = identity_of(*survey.recorded);
    const Driver& driver = *new Driver(survey.application);
    const Support& support = *new Support(survey, driver.choose(request.device, recorded));
    sender.devices(recorded, identity_of(support.device()));
    if (survey.several_kinds_of_device) {
        sender.warning(
            "the program also worked on another kind of device; each result is judged by the rules for "
            "the device that it was recorded on");
    }

    Needs needs = find_needs(request.path, survey, driver, support, progress);
    add_opaque_needs(survey, support, needs);
    needs.missing.insert(needs.missing.end(), survey.unknown_commands.begin(), survey.unknown_commands.end());
    for (const Missing& missing : needs.missing) sender.missing(missing);
    if (!needs.missing.empty()) {
        throw Unsupported(survey.unknown_commands.empty()
                              ? fmt::format("the trace uses what {} lacks; capture again with --limit-to",
                                            support.device().name())
                              : "the trace uses commands that this build does not know; build vkreplay with "
                                "newer Vulkan headers");
    }
    for (const std::string& warning : needs.warnings) sender.warning(warning);
    auto& running = *new replay::Replay(request, driver, survey, support, sender, progress);
    try {
        running.run();
    } catch (const VulkanError& error) {
        if (error.code == VK_ERROR_DEVICE_LOST) running.devices.report_faults(sender);
        throw;
    }
}

namespace replay {

namespace {

constexpr size_t max_warnings = 50;

uint32_t tracked_for(const ReplayRequest& request) {
    uint32_t parts = Track::results;
    if (request.probe != ProbeLevel::none) parts |= Track::bound_shaders | Track::scopes | Track::names;
    if (request.contents.kind != ContentsScope::Kind::none) parts |= contents::DeviceWrites::tracked;
    if (request.frames) parts |= Track::images;
    if (request.picture_call != no_call) parts |= Track::images | Track::attachments;
    return parts;
}

}  // namespace

Replay::Replay(const ReplayRequest& asked, const Driver& loaded, const Survey& surveyed,
               const Support& supported, Sender& sender, Progress& shared)
    : RecordedResults(tracked_for(asked), true),
      request(asked),
      driver(loaded),
      survey(surveyed),
      support(supported),
      events(sender),
      progress(shared) {
    for (const auto add :
         {Devices::add_hooks, add_resource_hooks, add_address_hooks, CommandBuffers::add_hooks,
          add_ownership_hooks, QueryReads::add_hooks, Submissions::add_hooks, Descriptors::add_hooks,
          add_pipeline_hooks, AccelerationStructures::add_hooks, GeneratedCommands::add_hooks,
          add_pacing_hooks, ImageViews::add_hooks, Swapchains::add_hooks}) {
        add(hooks);
    }
    if (!survey.descriptors.empty()) add_descriptor_buffer_hooks(hooks);
    if (!survey.rays.groups.empty()) BindingTables::add_hooks(hooks);
    if (request.probe != ProbeLevel::none) Probes::add_hooks(hooks);
    if (request.picture_call != no_call) Pictures::add_hooks(hooks);
    if (request.contents.kind != ContentsScope::Kind::none) contents = std::make_shared<ContentReader>(*this);
    for_each_command([&](Cmd command) {
        const bool hooked =
            hooks.before.handles(command) || hooks.instead.handles(command) || hooks.after.handles(command);
        if (is_replayed(command) || hooks.instead.handles(command))
            routes_[index_of(command)] = hooked ? Route::hooked : Route::plain;
        const RowPlan& plan = row_plans()[index_of(command)];
        const bool ordinary = compares_results() && !support.lacks_anything();
        if (ordinary && is_replayed(command) && plan.usable && !plan.translated &&
            (!hooked || hooks.dormant[index_of(command)])) {
            shortcuts_[index_of(command)] = &plan;
        }
    });
}

inline bool Replay::take_shortcut(const RowPlan& plan) {
    const auto buffer_id = load<ObjectId>(call->stored().cell);
    if (buffer_id != latest_buffer_.first) latest_buffer_ = {buffer_id, objects.find(buffer_id)};
    const ObjectTable::Entry& buffer = latest_buffer_.second;
    if (buffer.type != VK_OBJECT_TYPE_COMMAND_BUFFER || buffer.handle == 0) return false;
    const auto handle_for = [&](ObjectId id, VkObjectType type) -> std::optional<uint64_t> {
        const ObjectTable::Entry& entry = objects.find(id);
        const bool live = entry.type == type && entry.handle != 0 && entry.device == buffer.device;
        return live || id == ObjectId::null ? std::optional(entry.handle) : std::nullopt;
    };
    const PFN_vkVoidFunction function = buffer.device->vk.usable(call->command);
    alignas(8) std::array<uint8_t, RowPlan::largest_arguments> arguments;
    row_arena_.reset();
    if (function == nullptr ||
        !unpack_row(plan, call->stored(), buffer.handle, arguments.data(), row_arena_, handle_for))
        return false;
    model.apply(*call);
    call->info().invoke(function, arguments.data());
    return true;
}

void Replay::run() {
    TraceReader reader(request.path);
    while (!pictures.done() && (call = reader.next()) != nullptr) {
        progress.call.store(call->index, std::memory_order_relaxed);
        progress.advance();
        const RowPlan* plan = shortcuts_[index_of(call->command)];
        if ((plan == nullptr || !take_shortcut(*plan)) && call->command != Cmd::none) {
            if (!contents) {
                execute();
                continue;
            }
            if (contents->arriving()) execute();
            contents->applied();
            if (contents->done()) break;
        }
    }
    if (reader.calls() != 0) progress.call = std::min(progress.call.load(), reader.calls() - 1);
    model.finish();
    events.flush();
}

void Replay::execute() {
    latest_buffer_ = {};
    if (call->command == Cmd::vkGetQueryPoolResults) return queries.watch_read();
    if (routes_[index_of(call->command)] == Route::unseen) return model.apply(*call);
    if (call->info().kind == CommandKind::observes) {
        // A call that never returned is run again, to see whether it does now.
        const VkResult result = call->info().result_in(call->arguments());
        const bool partly = call->command == Cmd::vkCreateGraphicsPipelines ||
                            call->command == Cmd::vkCreateComputePipelines ||
                            call->command == Cmd::vkCreateRayTracingPipelinesKHR;
        if (result < 0 && !partly && !survey.unfinished.contains(call->index)) return model.apply(*call);
    }
    decode_and_execute();
}

void Replay::decode_and_execute() {
    const Cmd command = call->command;
    if (command != Cmd::BatchFinished) submissions.await_finished();
    if (arena.use_count() != 1) arena = std::make_shared<Arena>();
    arena->reset();
    device = call->info().level == Level::device ? objects.find(call->dispatcher()).device : nullptr;
    arguments_ = translator_.decode();
    if (translator_.incomplete() || (device == nullptr && call->info().level == Level::device)) {
        if (device != nullptr) hooks.skipped.run(command, *this, arguments_);
        translator_.leave_out_outputs();
        return model.apply(*call);
    }
    if (support.lacks_anything() && device != nullptr) support.adapt(*call->info().type, arguments_);
    const bool hooked = routes_[index_of(command)] == Route::hooked;
    if (hooked) hooks.before.run(command, *this, arguments_);
    model.apply(*call);
    if (contents) contents->before(arguments_);
    try {
        hooked&& hooks.instead.handles(command) ? hooks.instead.run(command, *this, arguments_) : invoke();
    } catch (const VulkanError& error) {
        if (error.code == VK_ERROR_DEVICE_LOST || !survey.failed.contains(call->index)) throw;
        return;
    }
    translator_.add_outputs();
    if (hooked) hooks.after.run(command, *this, arguments_);
    translator_.remove_destroyed();
}

void Replay::invoke() {
    const PFN_vkVoidFunction function = device->vk.usable(call->command);
    if (function == nullptr)
        throw Unsupported(fmt::format("the device lacks {}, or the program never enabled it", call->name()));
    const Command& command = call->info();
    command.invoke(function, arguments_);
    if (command.kind == CommandKind::recording) return;
    if (const VkResult result = command.result_in(arguments_); result < 0)
        throw VulkanError(call->name(), result);
}

void Replay::warn(const std::string& text) {
    if (warned_.size() < max_warnings && warned_.insert(text).second)
        events.warning(fmt::format("call {}: {}", progress.call.load(), text));
}

void Replay::executing(const Step& step, const Work& work) {
    if (step.kind != Step::Kind::mark) return submissions.executing(step, work);
    contents ? contents->executing(step, work) : probes.executing(step, work);
}

void Replay::received(const Read& read) {
    if (!compares_results()) return;
    queries.fetch(read);
    RecordedResults::received(read);
    events.flush();
}

}  // namespace replay
}  // namespace vkreplay
