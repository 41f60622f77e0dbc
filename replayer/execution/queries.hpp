// Reads from the driver the query results and event states that the trace's are compared with.
#pragma once

#include "analysis/model/model.hpp"
#include "common/results/delivery.hpp"
#include "replayer/execution/clock_watch.hpp"
#include "replayer/execution/hooks.hpp"
#include "replayer/execution/host_read.hpp"

namespace vkreplay::replay {

class QueryReads {
  public:
    explicit QueryReads(Replay& replay) : replay_(replay) {}
    static void add_hooks(ReplayHooks& hooks);

    // Gives the current vkGetQueryPoolResults to the model, and names its query in case it never returns.
    void watch_read();
    // Makes a read with WAIT now, before the replay's own wait for the work, so that it is seen to wait.
    void reading(const Read& read);
    // The model has executed a vkCmdCopyQueryPoolResults of a batch that is about to be submitted.
    void copying(const Read& read, const Work& work);

    // Gets what the driver delivers for a read of the trace. The next two members use it.
    void fetch(const Read& read);
    // As RecordedResults::repeats_after().
    uint32_t repeats_after(const Read& read, uint32_t index);
    // Sends the recorded and the replayed value to be compared. `index` is the result's first entry in
    // `read`.
    void compare(const Result& result, const Value& recorded, const Read& read, uint32_t index);
    void compare_event(const Result& result, const Value& recorded);

  private:
    void repeat_unfinished_read(const args::vkGetQueryPoolResults& asked, const Pool& pool);

    Replay& replay_;
    HostRead host_read_;
    // reading() has asked the driver.
    bool asked_ = false;
    // What the driver delivered for the read that is being compared, unless its pool was left out.
    Delivery replayed_;
    bool has_pool_ = false;
    Value replayed_value_;
    ClockWatch clocks_;
};

}  // namespace vkreplay::replay
