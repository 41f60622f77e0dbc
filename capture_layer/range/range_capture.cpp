#include "capture_layer/range/range_capture.hpp"

#include "capture_layer/range/start_state.hpp"
#include "common/text/text.hpp"

namespace vkreplay::layer {

namespace {

using RangeUnit = RangeSetting::Unit;

// How far before the range a submit that would hold its queue has the state written.
constexpr uint64_t lead_frames = 3;
constexpr uint64_t lead_submits = 32;
// How far before the range every command buffer is stored whole.
constexpr uint64_t whole_frames = 16;
constexpr uint64_t whole_submits = 128;
// How long after the range the program may read its results: until either has passed.
constexpr uint64_t trail_frames = 8;
constexpr uint64_t trail_submits = 256;
// A program that has presented nothing for so long is looked at by its submits.
constexpr auto longest_frame = std::chrono::seconds(1);

// Creating, asking and polling use no queue and end no object, and a wait with a timeout may be for something
// that comes after the start.
bool may_overlap_start(const Traits& traits) {
    return traits.repeats || traits.task == Task::acquire_image || traits.task == Task::create ||
           traits.task == Task::inquire;
}

std::vector<Batch> batches_in(const Invocation& submit) {
    return describe(submit.spelling).canonical == Cmd::vkQueueSubmit
               ? batches_of(*static_cast<const args::vkQueueSubmit*>(submit.arguments))
               : batches_of(*static_cast<const args::vkQueueSubmit2*>(submit.arguments));
}

// Whether its queue would stand still until the host or a later submit does something.
bool would_hold_queue(const Invocation& submit) {
    Device& device = *submit.device;
    const std::vector<Batch> batches = batches_in(submit);
    const std::lock_guard lock(device.mutex);
    const auto& scheduler = device.flights.scheduler;
    for (const Batch& batch : batches) {
        for (const Batch::Semaphore& wait : batch.waits) {
            if (scheduler.is_timeline(wait.semaphore) && scheduler.promised(wait.semaphore) < wait.value)
                return true;
        }
        for (VkCommandBuffer handle : batch.command_buffers) {
            const CommandBuffer* buffer = device.command_buffers.find(handle);
            if (buffer != nullptr &&
                std::any_of(buffer->event_steps.begin(), buffer->event_steps.end(),
                            [](const EventStep& step) { return step.kind == EventStep::waits_for_host; }))
                return true;
        }
    }
    return false;
}

}  // namespace

RangeCapture::RangeCapture(Session& session)
    : session_(session),
      setting_(session.settings.range),
      skimming_((setting_.unit == RangeUnit::submissions ? whole_submits : whole_frames) / 2) {
    const bool at_once = setting_.unit == RangeUnit::trigger ? os::status_of(setting_.trigger).has_value()
                                                             : !setting_.starts_late();
    // The first submission begins with its submit, and what comes before it is kept only where it is needed.
    phase_ = !at_once                                  ? Phase::waiting
             : setting_.unit == RangeUnit::submissions ? Phase::leading
                                                       : Phase::recording;
    if (at_once) return;
    keeper_ = std::make_unique<StateKeeper>();
    session.storing = false;
    session.journal().interrupt([](TraceWriter&) {}, keeper_.get());
}

RangeCapture::~RangeCapture() = default;

std::vector<Device*> RangeCapture::devices() const {
    std::vector<Device*> own;
    Contexts<Device>::for_each([&](Device& device) {
        if (&device.session == &session_) own.push_back(&device);
    });
    return own;
}

RangeCapture::Pass RangeCapture::enter(Invocation& call) noexcept {
    const Command& command = describe(call.spelling);
    const bool destroys_device = command.canonical == Cmd::vkDestroyDevice;
    if ((phase_ == Phase::over && !destroys_device) || may_overlap_start(command.traits)) return {};
    if (command.traits.task != Task::submit && !destroys_device) return Pass(gate_);
    const std::lock_guard lock(mutex_);
    if (destroys_device) {
        std::erase_if(late_fences_, [&](const auto& late) {
            if (late.first != call.device) return false;
            call.device->vk(args::vkDestroyFence{call.device->access.handle, late.second, nullptr});
            return true;
        });
    } else {
        ++submits_;
        at_boundary(*call.thread, &call);
    }
    return Pass(gate_);
}

void RangeCapture::leave(Cmd spelling, Thread& thread) noexcept {
    if (traits_of(spelling).task != Task::present || phase_ == Phase::over) return;
    const std::lock_guard lock(mutex_);
    ++presents_;
    last_present_ = Clock::now();
    at_boundary(thread, nullptr);
}

bool RangeCapture::is_wanted(bool at_submit) const {
    const bool was = phase_ == Phase::recording;
    const auto holds = [&](uint64_t number) {
        return number >= setting_.first && (number <= setting_.last || !was);
    };
    switch (setting_.unit) {
        case RangeUnit::frames: return at_submit ? was : holds(presents_ + 1);
        case RangeUnit::submissions: return at_submit ? holds(submits_) : was;
        default:
            if (at_submit && presents_ != 0 && Clock::now() - last_present_ < longest_frame) return was;
            return os::status_of(setting_.trigger).has_value();
    }
}

uint64_t RangeCapture::now() const {
    return setting_.unit == RangeUnit::submissions ? submits_ : presents_;
}

bool RangeCapture::starts_within(uint64_t frames, uint64_t submits) const {
    if (setting_.unit == RangeUnit::trigger) return os::status_of(setting_.trigger).has_value();
    return now() + (setting_.unit == RangeUnit::frames ? 1 + frames : submits) >= setting_.first;
}

void RangeCapture::begin(CommandBuffer& buffer) {
    const Phase phase = phase_;
    buffer.skimmed = phase == Phase::over ||
                     (phase == Phase::waiting && !setting_.keep_commands && skimming_.begin(buffer, now()) &&
                      !starts_within(whole_frames, whole_submits));
}

// Work that the trace lacks could cause any mismatch, so nothing from there on is recorded.
void RangeCapture::follow_submit(const Invocation& submit) {
    for (const Batch& batch : batches_in(submit)) {
        for (VkCommandBuffer handle : batch.command_buffers) {
            const CommandBuffer* buffer = submit.device->command_buffers.find(handle);
            if (buffer == nullptr || phase_ == Phase::over) continue;
            if (phase_ == Phase::waiting) skimming_.submit(*buffer, now());
            if (phase_ == Phase::waiting || !buffer->skimmed) continue;
            if (phase_ != Phase::trailing) {
                recorded_.failure = fmt::format(
                    "the range cannot be recorded: {} runs command buffer {}, whose commands were not kept "
                    "since it used to be recorded anew each time; capture again with "
                    "VKCAPTURE_KEEP_COMMANDS=1",
                    place(), buffer->id);
                report(recorded_.failure);
            }
            settle(*submit.thread);
            close();
        }
    }
}

std::string RangeCapture::place() const {
    const bool by_frames =
        setting_.unit == RangeUnit::frames || (setting_.unit == RangeUnit::trigger && presents_ != 0);
    return by_frames ? fmt::format("frame {}", presents_ + 1) : fmt::format("submission {}", submits_.load());
}

void RangeCapture::at_boundary(Thread& thread, const Invocation* submit) {
    try {
        if (phase_ == Phase::waiting || phase_ == Phase::leading) {
            if (is_wanted(submit != nullptr)) {
                start(thread);
            } else if (phase_ == Phase::waiting && submit != nullptr && setting_.unit != RangeUnit::trigger &&
                       starts_within(lead_frames, lead_submits) && would_hold_queue(*submit)) {
                write_state(thread);
            }
        } else if (phase_ == Phase::recording && !is_wanted(submit != nullptr)) {
            end_range();
        } else if (phase_ == Phase::trailing && (presents_ >= presents_at_end_ + trail_frames ||
                                                 submits_ >= submits_at_end_ + trail_submits)) {
            if (settle(thread)) close();
        }
        if (submit != nullptr) follow_submit(*submit);
    } catch (const std::exception& error) {
        report(fmt::format("cannot record the range at {}: {}", place(), error.what()));
        recorded_.failure = fmt::format("the range could not be recorded: {}", error.what());
        close();
    }
}

void RangeCapture::end_range() {
    recorded_.calls.end = mark();
    presents_at_end_ = presents_;
    submits_at_end_ = submits_;
    phase_ = Phase::trailing;
    if (setting_.unit == RangeUnit::trigger) report(fmt::format("recording ends before {}", place()));
}

bool RangeCapture::settle(Thread& thread) {
    // Devices stay, since vkDestroyDevice passes through `mutex_` and then holds the gate.
    const std::unique_lock alone(gate_, std::chrono::milliseconds(100));
    if (!alone) return false;
    for (Device* device : devices()) {
        Flights::Lock lock(device->mutex);
        device->flights.wait(lock, thread, Flights::Wait::for_visible_effects);
    }
    return true;
}

void RangeCapture::start(Thread& thread) {
    if (const char* obstacle = phase_ == Phase::waiting ? write_state(thread) : nullptr) {
        if (delay_.empty()) delay_ = fmt::format("at {}, {}", place(), obstacle);
        return;
    }
    recorded_.calls.begin = mark();
    phase_ = Phase::recording;
    if (setting_.unit == RangeUnit::trigger) return report(fmt::format("recording starts with {}", place()));
    if (delay_.empty()) return;
    const std::string late = fmt::format("the range starts late, with {}: {}", place(), delay_);
    report(late);
    thread.gap(late);
}

const char* RangeCapture::write_state(Thread& thread) {
    constexpr const char* held = "submitted work was waiting for the program";
    const std::unique_lock alone(gate_, std::chrono::seconds(gate_was_held_ ? 0 : 10));
    gate_was_held_ = gate_was_held_ || !alone;
    if (!alone) return "another thread stayed in a call on a queue";
    if (skimming_.expects_submit()) return "a command buffer that was begun earlier was yet to be submitted";
    const std::vector<Device*> all = devices();
    for (Device* device : all) {
        std::vector<VkQueue> queues;
        bool holds = false;
        {
            const std::lock_guard lock(device->mutex);
            device->flights.scheduler.for_each_waiting([&](const Batch&, const auto&) { holds = true; });
            for (const auto& [queue, family] : device->flights.families) queues.push_back(queue);
        }
        for (const auto& [owner, fence] : late_fences_) {
            holds = holds || (owner == device && device->vk(args::vkGetFenceStatus{device->access.handle,
                                                                                   fence}) == VK_NOT_READY);
        }
        if (holds || !wait_until_idle(*device, queues, late_fences_)) return held;
    }
    std::vector<Flights::Lock> locks;
    for (Device* device : all) {
        locks.emplace_back(device->mutex);
        device->flights.settle_finished(thread);
        device->flights.publish(thread);
    }
    session_.storing = true;
    session_.journal().interrupt(
        [&](TraceWriter& writer) {
            Prologue out(writer, thread.id, session_.ids, recorded_.gaps);
            write_start_state(*keeper_, all, session_.ids, out);
            recorded_.state_end = writer.next_call();
        },
        nullptr);
    keeper_.reset();
    phase_ = Phase::leading;
    return nullptr;
}

CallIndex RangeCapture::mark() {
    CallIndex next = 0;
    session_.journal().interrupt([&](TraceWriter& writer) { next = writer.next_call(); }, nullptr);
    return next;
}

void RangeCapture::close() {
    const Phase last = phase_.exchange(Phase::over);
    session_.storing = false;
    if (last < Phase::recording && recorded_.failure.empty()) {
        const std::string why = !delay_.empty() ? delay_
                                : setting_.unit == RangeUnit::trigger
                                    ? fmt::format("{} did not appear while the program ran", setting_.trigger)
                                    : fmt::format("the program ended after {} frames and {} submissions",
                                                  presents_.load(), submits_.load());
        recorded_.failure = "the range never started: " + why;
        if (session_.has_work()) report(recorded_.failure);
    }
    session_.journal().close([&](const std::string& path, const File& file, uint64_t capture_id) {
        try {
            cut_to_range(path, file, capture_id, recorded_);
        } catch (const std::exception& error) {
            report(fmt::format("{} holds more than the range needs: {}", path, error.what()));
        }
    });
}

void RangeCapture::finish() {
    // Not for ever: the program may have ended from within one of these functions, by a signal's handler.
    std::unique_lock lock(mutex_, std::defer_lock);
    for (const auto deadline = Clock::now() + std::chrono::minutes(1); !lock.try_lock();) {
        if (Clock::now() > deadline) return;
        std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
    if (phase_ != Phase::over) close();
}

void add_range_hooks(Hooks& hooks) {
    hooks.after.add<args::vkBeginCommandBuffer>([](Invocation& call, auto& arguments) {
        RangeCapture* range = call.device->session.range;
        if (range == nullptr) return;
        if (CommandBuffer* buffer = call.device->command_buffers.find(arguments.commandBuffer))
            range->begin(*buffer);
    });
}

}  // namespace vkreplay::layer
