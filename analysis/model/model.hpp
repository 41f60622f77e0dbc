// The execution model: reads calls in order, and knows what the device has been given, what the host has
// seen finish, and what each result can be trusted for. It also holds the live objects and the state of each
// command buffer, as far as its user asks for them. Replay, `results`, `check`, `diff` and slicing share it.
#pragma once

#include "analysis/model/events.hpp"
#include "analysis/model/queries.hpp"
#include "common/vulkan/device_description.hpp"
#include "format/container/trace_reader.hpp"

namespace vkreplay {

// Hears what the model works out while it applies a call.
class ModelObserver {
  public:
    virtual ~ModelObserver() = default;

    // A step of submitted work is about to take effect, in a primary or a secondary.
    virtual void executing(const Step& /*step*/, const Work& /*work*/) {}
    // The work has come to a wait for an event that is not set. Repeated until it is.
    virtual void stalled(const Step& /*wait*/, const Work& /*work*/) {}
    // A copy has been executed. What it delivered is not known yet.
    virtual void copying(const Read& /*read*/, const Work& /*work*/) {}
    // The batch can run to its end without the host. Batches come after those that they wait for.
    virtual void released(const Work& /*work*/) {}
    // The program may rely on the batch having run, so a replay must wait for it now.
    virtual void retired(const Work& /*work*/) {}
    // The program begins a vkGetQueryPoolResults. The work that the read itself shows to be done is not
    // retired yet.
    virtual void reading(const Read& /*read*/) {}
    // The program received query results. A copy's come once its work is retired.
    virtual void received(const Read& /*read*/) {}
    // All copies of the work with this id that the trace holds have been received.
    virtual void forgotten(uint64_t /*work*/) {}
    virtual void polled(const Result& /*event*/, bool /*set*/) {}
};

class Model final : Timeline::Executor {
  public:
    // `parts` is a mask of Track.
    explicit Model(ModelObserver& observer, uint32_t parts = Track::results);

    // The calls and notes that apply() looks at.
    const CommandSet& commands() const { return commands_; }
    void apply(const Call& call) {
        if (commands_[index_of(call.command)]) apply_known(call);
    }
    // At the end of the trace: retires all released work.
    void finish();

    const Objects& objects() const { return objects_.objects(); }
    const CommandBufferTracker& command_buffers() const { return command_buffers_; }
    // For adding marks.
    CommandBufferTracker& command_buffers() { return command_buffers_; }
    // The debug labels around the step that is being executed, outermost first.
    const Labels& labels(const Work& work) { return timeline_.labels(work); }
    const Timeline& timeline() const { return timeline_; }
    const Queries& queries() const { return queries_; }
    const Events& events() const { return events_; }
    // Of the capture device. Blank for a device that the trace does not describe.
    const DeviceDescription& description(ObjectId device) const;
    // The index of the call or note that is being applied; in finish(), more than any.
    CallIndex now() const { return now_; }

  private:
    friend struct ModelHandlers;

    // The copies of one batch, until it is retired and the trace has said what they delivered.
    struct Copies {
        std::vector<Read> reads;
        std::vector<std::optional<std::vector<uint8_t>>> data;
        size_t arrived = 0;
        bool retired = false;
        std::pair<uint64_t, uint32_t> key;
    };

    void apply_known(const Call& call);
    bool execute(const Step& step, Work& work) override;
    void release(Work& work) override;
    void retire(Work& work) override;
    void deliver(std::map<uint64_t, Copies>::iterator copies);

    ModelObserver& observer_;
    ObjectTracker objects_;
    CommandBufferTracker command_buffers_;
    Timeline timeline_;
    Queries queries_;
    Events events_;
    Handlers<Model> handlers_;
    CommandSet commands_;
    // By Work::id, and that id by serial and batch.
    std::map<uint64_t, Copies> copies_;
    std::map<std::pair<uint64_t, uint32_t>, uint64_t> works_;
    std::unordered_map<ObjectId, std::shared_ptr<const DeviceDescription>> descriptions_;
    Read host_read_;
    const Call* call_ = nullptr;
    // From an Overlap note, for the call that follows it.
    std::pair<CallIndex, CallIndex> overlap_{no_call, 0};
    CallIndex entered_ = 0;
    CallIndex now_ = 0;
};

// Gives a timestamp the valid bits and the period of the queue family that wrote it.
void scale_timestamp(const DeviceDescription& device, uint32_t family, Value& value);

}  // namespace vkreplay
