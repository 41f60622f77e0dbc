#include "analysis/diff/outline.hpp"

#include "analysis/diff/alignment.hpp"
#include "analysis/diff/memory_digest.hpp"
#include "analysis/model/command_buffers.hpp"
#include "analysis/model/working_devices.hpp"
#include "common/results/batch.hpp"
#include "format/schema/errors.hpp"

namespace vkreplay::diff {

namespace {

// Secondaries multiply what a few calls stand for.
constexpr uint64_t max_steps = 1 << 23;

class Outliner {
  public:
    explicit Outliner(Outline& outline) : outline_(outline) {}

    void take(const Call& call) {
        const uint64_t fingerprint = fingerprints_.take(call);
        const Part part = part_of(call);
        if (command_buffers_.handles(call.command)) command_buffers_.apply(call);
        if (call.command == Cmd::vkCmdExecuteCommands) return;
        if (part == Part::recorded) return record(call, fingerprint);
        objects_.apply(call);
        devices_.apply(call);
        if (part != Part::none) {
            Outline::HostCalls& same = outline_.host_calls[fingerprint];
            same.counted = part == Part::counted;
            if (same.counted || same.calls.empty()) same.calls.push_back(call.index);
        }
        switch (call.command) {
            case Cmd::vkQueueSubmit: return submit(call, batches_of(call.as<args::vkQueueSubmit>()));
            case Cmd::vkQueueSubmit2: return submit(call, batches_of(call.as<args::vkQueueSubmit2>()));
            case Cmd::HostWrite: return memory_.write(call.as<args::HostWrite>());
            case Cmd::vkFreeMemory: return memory_.free(id_of(call.as<args::vkFreeMemory>().memory));
            default: return;
        }
    }

    void finish() {
        outline_.memory_digest = memory_.finish();
        outline_.device = identity_of(*devices_.busiest());
    }

  private:
    // Each piece has a mark in the model, and takes more commands as long as that is the last step.
    void record(const Call& call, uint64_t fingerprint) {
        const Recording* recording = command_buffers_.open_recording(call.dispatcher());
        if (recording == nullptr) return;
        if (recording->steps.empty() || recording->steps.back().kind != Step::Kind::mark) {
            command_buffers_.mark(call, static_cast<uint32_t>(outline_.pieces.size()));
            outline_.pieces.emplace_back();
        }
        const uint32_t index = recording->steps.back().first;
        Outline::Piece& piece = outline_.pieces[index];
        const auto offset = static_cast<uint32_t>(piece.commands.size());
        const Outline::Run* run = offset != 0 ? &outline_.runs.back() : nullptr;
        if (run == nullptr || run->piece != index || run->call + (offset - run->offset) != call.index) {
            piece.runs.push_back(static_cast<uint32_t>(outline_.runs.size()));
            outline_.runs.push_back({call.index, index, offset});
        }
        piece.commands.push_back(fingerprint);
        piece.hash = mixed(piece.hash, fingerprint);
    }

    void execute(const Call& submit, uint32_t piece) {
        if (submitter_.value_or(submit.thread) != submit.thread) outline_.several_submitters = true;
        submitter_ = submit.thread;
        std::vector<uint64_t>& commands = outline_.pieces[piece].commands;
        commands.shrink_to_fit();
        outline_.executions.push_back({piece, submit.index, next_position_});
        outline_.first_starts.try_emplace({submit.index, piece}, next_position_);
        next_position_ += commands.size();
    }

    void submit(const Call& call, const std::vector<Batch>& batches) {
        for (const Batch& batch : batches) {
            for (VkCommandBuffer handle : batch.command_buffers) {
                const CommandBuffer* buffer = command_buffers_.find(id_of(handle));
                if (buffer == nullptr || !buffer->recording || buffer->open) continue;
                steps_ += buffer->recording->expanded_steps();
                if (steps_ > max_steps)
                    throw BadTrace("it executes more command buffers than diff's limit of 8 million");
                for (StepCursor cursor(*buffer->recording); !cursor.done(); cursor.advance()) {
                    if (cursor.step().kind == Step::Kind::mark) execute(call, cursor.step().first);
                }
            }
        }
    }

    Outline& outline_;
    WorkingDevices devices_;
    ObjectTracker objects_{Track::buffers};
    CommandBufferTracker command_buffers_{objects_.objects(), Track::basics};
    Fingerprints fingerprints_{objects_.objects()};
    MemoryDigest memory_{fingerprints_};
    std::optional<ThreadId> submitter_;
    Position next_position_ = 0;
    uint64_t steps_ = 0;
};

}  // namespace

Outline::Outline(const std::string& path) {
    TraceReader reader(path);
    Outliner outliner(*this);
    while (const Call* call = reader.next()) outliner.take(*call);
    outliner.finish();
    calls = reader.calls();
    warning = reader.warning();
}

size_t Outline::execution_at(Position position) const {
    return std::ranges::upper_bound(executions, position, {}, &Execution::start) - executions.begin() - 1;
}

CallIndex Outline::call_at(Position position) const {
    const Execution& execution = executions[execution_at(position)];
    const uint64_t offset = position - execution.start;
    const auto after = std::ranges::upper_bound(pieces[execution.piece].runs, offset, {},
                                                [&](uint32_t run) { return uint64_t{runs[run].offset}; });
    const Run& run = runs[*std::prev(after)];
    return run.call + (offset - run.offset);
}

std::optional<Position> Outline::position_of(CallIndex submit, CallIndex call) const {
    const auto after = std::ranges::upper_bound(runs, call, {}, &Run::call);
    if (after == runs.begin() || call == no_call) return std::nullopt;
    const Run& run = *std::prev(after);
    const auto start = first_starts.find({submit, run.piece});
    const uint64_t offset = run.offset + (call - run.call);
    if (start == first_starts.end() || offset >= pieces[run.piece].commands.size()) return std::nullopt;
    return start->second + offset;
}

}  // namespace vkreplay::diff
