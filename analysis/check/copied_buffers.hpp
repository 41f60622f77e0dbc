// Finds the commands that read the destination of a vkCmdCopyQueryPoolResults with no barrier after the copy.
//
// Once a buffer has been such a destination, each command that is recorded to read it gets a mark in its
// command buffer. When the mark executes, the read is held against the copies that the host has not seen
// finish. Only stages are looked at, not access masks or which buffer a barrier names, so that what is found
// is sure to lack a dependency.
#pragma once

#include <deque>
#include <optional>
#include <unordered_map>
#include <vector>

#include "analysis/check/usage.hpp"

namespace vkreplay::checker {

struct EarlyRead {
    Step copy;
    // The mark of the reading command.
    Step reader;
    ObjectId buffer;
    // It reads through a descriptor, so perhaps other bytes.
    bool by_shader;
};

class CopiedBuffers {
  public:
    // What the model must track for this.
    static constexpr uint32_t needed_parts =
        Track::buffers | Track::bound_shaders | Track::bound_sets | Track::shader_code;

    CopiedBuffers(Model& model, UsageTracker& usage) : model_(model), usage_(usage) {}

    // After the model has applied the call.
    void apply(const Call& call);
    // For each step that executes.
    std::optional<EarlyRead> execute(const Step& step, const Work& work);

  private:
    struct Destination {
        bool overlaps(Range bytes) const;

        ObjectId buffer;
        uint64_t offset;
        ResultLayout layout;
        uint32_t queries;
    };
    struct BufferRead {
        ObjectId buffer;
        Range bytes;
        Stages stage;
        bool by_shader;
    };
    struct Accesses : RecordingData {
        // By the call of the copy.
        std::unordered_map<CallIndex, Destination> destinations;
        // By the value of the mark.
        std::vector<BufferRead> reads;
    };
    struct ExecutedCopy {
        Step step;
        QueuePoint point;
        Destination destination;
    };

    Accesses* recorded_accesses(const Call& call);
    void add_copy(const Call& call);
    void add_read(const Call& call, const ResourceAccess& access, Stages stage, bool by_shader);
    void add_shader_reads(const Call& call);
    std::optional<EarlyRead> judge(const BufferRead& read, const Step& mark, const Work& work);

    Model& model_;
    UsageTracker& usage_;
    // Each buffer that has been a destination, with its latest copies.
    std::unordered_map<ObjectId, std::deque<ExecutedCopy>> copies_;
    bool shaders_can_read_ = false;
    std::vector<ResourceAccess> scratch_;
};

}  // namespace vkreplay::checker
