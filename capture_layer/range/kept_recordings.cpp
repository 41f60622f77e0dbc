#include "capture_layer/range/kept_recordings.hpp"

#include <algorithm>

namespace vkreplay::layer {

namespace {

using KeptRecording = KeptRecordings::Recording;

struct LogHeader {
    Cmd spelling;
    uint32_t size;
};

void append_to_log(std::vector<uint8_t>& log, Cmd spelling, Bytes encoded) {
    const size_t at = log.size();
    log.resize(at + sizeof(LogHeader) + align_up(encoded.size(), 8));
    store(&log[at], LogHeader{spelling, static_cast<uint32_t>(encoded.size())});
    std::memcpy(&log[at + sizeof(LogHeader)], encoded.data(), encoded.size());
}

std::pair<Cmd, Bytes> call_in_log(const KeptRecording& recording, size_t at) {
    const auto header = load<LogHeader>(&recording.log[at]);
    return {header.spelling, Bytes(recording.log).subspan(at + sizeof header, header.size)};
}

template <class Visit>
void for_each_in_log(const KeptRecording& recording, const Visit& visit) {
    for (size_t at = 0; at < recording.log.size();) {
        const auto [spelling, encoded] = call_in_log(recording, at);
        visit(spelling, encoded);
        at += sizeof(LogHeader) + align_up(encoded.size(), 8);
    }
}

}  // namespace

KeptRecordings::Recording* KeptRecordings::find(ObjectId buffer) {
    if (latest_ != nullptr && latest_->buffer == buffer) return latest_;
    const auto found = recordings_.find(buffer);
    return latest_ = found != recordings_.end() ? found->second.get() : nullptr;
}

void KeptRecordings::begin(const args::vkBeginCommandBuffer& call, Bytes encoded) {
    const ObjectId buffer = id_of(call.commandBuffer);
    latest_ = (recordings_[buffer] = std::make_shared<Recording>()).get();
    latest_->buffer = buffer;
    latest_->one_time = (call.pBeginInfo->flags & VK_COMMAND_BUFFER_USAGE_ONE_TIME_SUBMIT_BIT) != 0;
    append_to_log(latest_->log, call.id, encoded);
}

void KeptRecordings::add(Cmd spelling, Bytes encoded) {
    Recording* recording = find(command_buffer_in(spelling, encoded));
    if (recording == nullptr) return;
    const Traits& traits = traits_of(spelling);
    const Task task = traits.task;
    if (task == Task::barrier || task == Task::set_event || task == Task::reset_event ||
        task == Task::wait_events || task == Task::execute_secondaries || traits.begins(Scope::render_pass) ||
        task == Task::build || (task == Task::transfer && follows_transfers)) {
        recording->effects.push_back(recording->log.size());
    }
    append_to_log(recording->log, spelling, encoded);
    if (task != Task::execute_secondaries) return;
    Arena arena;
    const auto& call = *static_cast<args::vkCmdExecuteCommands*>(decode_encoded(spelling, encoded, arena));
    auto& secondaries = recording->secondaries.emplace_back();
    for (VkCommandBuffer handle : items(call.pCommandBuffers, call.commandBufferCount)) {
        const auto found = recordings_.find(id_of(handle));
        // Only one that has ended, which rules out cycles.
        if (found != recordings_.end() && found->second->ended != UINT64_MAX &&
            recording->ended == UINT64_MAX)
            secondaries.push_back(found->second);
    }
}

void KeptRecordings::end(ObjectId buffer, Bytes encoded) {
    Recording* recording = find(buffer);
    if (recording == nullptr) return;
    append_to_log(recording->log, Cmd::vkEndCommandBuffer, encoded);
    recording->ended = ends_++;
}

void KeptRecordings::drop(ObjectId buffer) {
    if (recordings_.erase(buffer) != 0) latest_ = nullptr;
}

std::shared_ptr<const KeptRecordings::Recording> KeptRecordings::submit(ObjectId buffer) {
    const auto found = recordings_.find(buffer);
    if (found == recordings_.end()) return nullptr;
    std::shared_ptr<const Recording> recording = found->second;
    if (recording->one_time) drop(buffer);
    return recording;
}

void KeptRecordings::for_each_effect(const Recording& recording, const Visit& visit) {
    size_t executes = 0;
    for (const size_t at : recording.effects) {
        const auto [spelling, encoded] = call_in_log(recording, at);
        if (traits_of(spelling).task != Task::execute_secondaries) {
            visit(spelling, encoded);
            continue;
        }
        for (const auto& secondary : recording.secondaries[executes++]) for_each_effect(*secondary, visit);
    }
}

// A command buffer is invalid once anything that it names is destroyed or recorded anew, but for the objects
// that only describe how to read its arguments.
bool KeptRecordings::is_valid(const Recording& recording, const LiveCalls& live,
                              std::vector<ObjectId>& dead) const {
    for (const auto& executed : recording.secondaries) {
        for (const auto& secondary : executed) {
            const auto current = recordings_.find(secondary->buffer);
            if (current == recordings_.end() || current->second != secondary ||
                !is_valid(*secondary, live, dead))
                return false;
        }
    }
    bool valid = true;
    Arena arena;
    for_each_in_log(recording, [&](Cmd spelling, Bytes encoded) {
        if (!valid) return;
        arena.reset();
        const CallObjects objects(spelling, decode_encoded(spelling, encoded, arena));
        for (const CallObjects::Object& object : objects.named) {
            if (live.find(object.id) != nullptr) continue;
            const bool describes =
                object.type == VK_OBJECT_TYPE_PIPELINE_LAYOUT ||
                object.type == VK_OBJECT_TYPE_DESCRIPTOR_UPDATE_TEMPLATE ||
                (object.type == VK_OBJECT_TYPE_RENDER_PASS && spelling == Cmd::vkBeginCommandBuffer);
            if (describes) dead.push_back(object.id);
            valid = valid && describes;
        }
    });
    return valid;
}

std::vector<ObjectId> KeptRecordings::needed_dead(const LiveCalls& live) const {
    std::vector<ObjectId> dead;
    for (const auto& [buffer, recording] : recordings_) is_valid(*recording, live, dead);
    return dead;
}

void KeptRecordings::write(Prologue& out, const LiveCalls& live) const {
    // A secondary ends before its primary does.
    std::map<std::pair<uint64_t, ObjectId>, const Recording*> ordered;
    std::vector<ObjectId> dead;
    for (const auto& [buffer, recording] : recordings_) {
        if (is_valid(*recording, live, dead)) ordered[{recording->ended, buffer}] = recording.get();
    }
    for (const auto& [key, recording] : ordered)
        for_each_in_log(*recording, [&](Cmd spelling, Bytes encoded) { out.copy(spelling, encoded); });
}

}  // namespace vkreplay::layer
