// Executes a trace on a real driver.
//
// Replay itself only reads the calls, puts the replay's handles into them and hands them to the driver.
// Whatever needs more is the job of one of its parts, which claims its commands in ReplayHooks and owns its
// state. The execution model sees every call too, and tells Submissions when a batch may be submitted and
// must be waited for, and QueryReads when the program received a result.
#pragma once

#include "analysis/model/recorded_results.hpp"
#include "replayer/execution/call_translator.hpp"
#include "replayer/execution/command_buffers.hpp"
#include "replayer/execution/descriptors.hpp"
#include "replayer/execution/devices.hpp"
#include "replayer/execution/hooks.hpp"
#include "replayer/execution/image_views.hpp"
#include "replayer/execution/object_table.hpp"
#include "replayer/execution/pictures.hpp"
#include "replayer/execution/probes.hpp"
#include "replayer/execution/queries.hpp"
#include "replayer/execution/submissions.hpp"
#include "replayer/execution/swapchains.hpp"

namespace vkreplay {

// Throws BadTrace, Unsupported or VulkanError. Leaves the driver's objects for the process's end to clear
// away.
void replay_trace(const ReplayRequest& request, Sender& sender, Progress& progress);

namespace replay {

class ContentReader;

class Replay final : public RecordedResults {
  public:
    Replay(const ReplayRequest& asked, const Driver& loaded, const Survey& surveyed, const Support& supported,
           Sender& sender, Progress& shared);
    void run();

    // Passes the current call to the driver. Throws VulkanError if it fails.
    void invoke();
    // The current call with the trace's ids.
    template <class Args>
    const Args& recorded(const Args& /*translated*/) const {
        return call->as<Args>();
    }
    // That which the current vkCmd* call records to.
    CommandBuffer& buffer() { return command_buffers.at(call->dispatcher()); }
    void wake(Cmd command) { shortcuts_[index_of(command)] = nullptr; }
    // Once for each text.
    void warn(const std::string& text);
    // False in a replay that is run for its probes, its contents or a picture.
    bool compares_results() const {
        return request.probe == ProbeLevel::none && request.picture_call == no_call && !contents;
    }

    const ReplayRequest& request;
    const Driver& driver;
    const Survey& survey;
    const Support& support;
    Sender& events;
    Progress& progress;
    ReplayHooks hooks;

    const Call* call = nullptr;
    Device* device = nullptr;
    // Holds the current call's arguments. A handler may keep it, and a new one is then made.
    std::shared_ptr<Arena> arena = std::make_shared<Arena>();

    // How many HostWrite notes have come before the current call.
    uint64_t host_writes = 0;

    ObjectTable objects;
    Devices devices;
    CommandBuffers command_buffers;
    Submissions submissions{*this};
    QueryReads queries{*this};
    Descriptors descriptors{*this};
    ImageViews image_views;
    Swapchains swapchains{*this};
    Pictures pictures{*this};
    Probes probes{*this};
    // Null unless the request asks for contents.
    std::shared_ptr<ContentReader> contents;

  private:
    void execute();
    bool take_shortcut(const RowPlan& plan);
    void decode_and_execute();

    void executing(const Step& step, const Work& work) override;
    void copying(const Read& read, const Work& work) override { queries.copying(read, work); }
    void released(const Work& work) override { submissions.submit(work); }
    void retired(const Work& work) override { submissions.retire(work); }
    void forgotten(uint64_t work) override { submissions.forget(work); }
    void reading(const Read& read) override { queries.reading(read); }
    void received(const Read& read) override;
    void found(const Result& result, const Value& recorded, const Read* read, uint32_t index) override {
        read != nullptr ? queries.compare(result, recorded, *read, index)
                        : queries.compare_event(result, recorded);
    }
    uint32_t repeats_after(const Read& read, uint32_t index) override {
        return queries.repeats_after(read, index);
    }

    enum class Route : uint8_t { unseen, plain, hooked };
    std::array<Route, command_limit> routes_{};
    // For the vkCmd* commands that need nothing but their handles changed.
    std::array<const RowPlan*, command_limit> shortcuts_{};
    Arena row_arena_;
    // The command buffer of the last shortcut, until a call goes the long way and may end it.
    std::pair<ObjectId, ObjectTable::Entry> latest_buffer_;
    void* arguments_ = nullptr;
    CallTranslator translator_{*this};
    std::set<std::string> warned_;
};

}  // namespace replay
}  // namespace vkreplay
