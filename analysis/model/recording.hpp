// What the model keeps of a recorded command buffer, and the one way to walk it with its secondaries.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "analysis/model/stages.hpp"
#include "format/schema/ids.hpp"
#include "generated/command_ids.hpp"

namespace vkreplay {

// A recorded command that matters when it executes.
struct Step {
    enum class Kind : uint8_t {
        reset_queries,
        begin_query,
        end_query,
        write_queries,  // a timestamp, or the properties of acceleration structures
        copy_queries,
        set_event,
        reset_event,
        wait_event,  // one for each event of the call
        barrier,     // also an external dependency of a render pass
        execute,     // `first` indexes Recording::secondaries
        push_label,  // `first` indexes Recording::labels
        pop_label,
        mark,  // added by a user of the model, who gives `first` its meaning
    };

    Kind kind;
    Cmd command = Cmd::none;
    CallIndex call = 0;
    // The pool or the event.
    ObjectId object = ObjectId::null;
    // The slots, with one for each view inside a multiview pass.
    uint32_t first = 0;
    uint32_t count = 0;
    // The control flags of a begin, the result flags of a copy, or the counters that an end leaves undefined.
    uint32_t flags = 0;
    // As the program gave them. A timestamp, a set and a reset have only a source.
    Stages source = 0;
    Stages destination = 0;
};

// What one user of the model keeps with a Recording.
struct RecordingData {
    virtual ~RecordingData() = default;
};

// Does not change once its command buffer has been ended, and lasts as long as submitted work or a primary
// refers to it.
struct Recording {
    // With those of its secondaries, as often as they run. Saturates far below any overflow.
    uint64_t expanded_steps() const { return steps.size() + nested_steps; }
    // The labels that it has begun and not ended, outermost first.
    std::vector<std::string> open_labels() const;

    ObjectId buffer = ObjectId::null;
    // The vkBeginCommandBuffer.
    CallIndex begun = no_call;
    std::vector<Step> steps;
    std::vector<std::shared_ptr<const Recording>> secondaries;
    std::vector<std::string> labels;
    // How many levels of secondaries lie below it.
    uint32_t depth = 0;
    uint64_t nested_steps = 0;
    VkQueryPipelineStatisticFlags undefined_counters = 0;
    std::shared_ptr<RecordingData> data;
};

// Goes through the steps of a recording in the order in which a device would: those of a secondary follow the
// `execute` step that names it. Secondaries can multiply the steps of a few calls, so a user that reads
// untrusted traces first weighs Recording::expanded_steps().
class StepCursor {
  public:
    StepCursor() = default;
    explicit StepCursor(const Recording& recording) : current_{&recording, 0} { leave_ended(); }

    bool done() const { return current_.recording == nullptr; }
    // These are for a cursor that is not done.
    const Step& step() const { return current_.recording->steps[current_.next]; }
    // The primary or the secondary that holds the step.
    const Recording& recording() const { return *current_.recording; }
    // Zero in the recording that the cursor started from.
    size_t depth() const { return outer_.size(); }

    void advance() {
        const Step& passed = step();
        ++current_.next;
        if (passed.kind == Step::Kind::execute) {
            outer_.push_back(current_);
            current_ = {current_.recording->secondaries[passed.first].get(), 0};
        }
        if (current_.next == current_.recording->steps.size()) leave_ended();
    }

  private:
    struct Place {
        const Recording* recording = nullptr;
        size_t next = 0;
    };

    void leave_ended();

    Place current_;
    std::vector<Place> outer_;
};

}  // namespace vkreplay
