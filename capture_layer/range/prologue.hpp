// Writes the calls that open the trace of a range, and bring a replay to the state at its start.
#pragma once

#include <map>
#include <string>

#include "capture_layer/object_ids.hpp"
#include "capture_layer/range/kept_call.hpp"
#include "format/container/trace_writer.hpp"
#include "generated/args.hpp"

namespace vkreplay::layer {

// Gaps that matter only to a range that depends on a certain call: that call, by the gap's text.
using ConditionalGaps = std::map<std::string, CallIndex, std::less<>>;

// A queue that the program has retrieved.
struct KeptQueue {
    ObjectId id = ObjectId::null;
    ObjectId device = ObjectId::null;
    uint32_t family = 0;
};

// A buffer of the prologue's own, in host-visible memory.
struct Staging {
    VkDevice device;
    VkBuffer buffer;
    VkDeviceMemory memory;
};

// Handles in all arguments are ids.
class Prologue {
  public:
    Prologue(TraceWriter& writer, ThreadId thread, ObjectIds& ids, ConditionalGaps& gaps)
        : writer_(writer), thread_(thread), ids_(ids), gaps_(gaps) {}

    template <class Args>
    void operator()(const Args& arguments) {
        write(Args::id, &arguments);
    }
    void write(Cmd spelling, const void* arguments) { writer_.write(spelling, thread_, arguments); }
    void copy(Cmd spelling, Bytes encoded);
    CallIndex next_call() const { return writer_.next_call(); }

    // For an object of the prologue's own.
    template <class Handle>
    Handle fresh() {
        return as_handle<Handle>(ids_.take_unused());
    }

    // Starts a command buffer. submit() ends it, runs it, and shows its writes to all later work.
    VkCommandBuffer begin(const KeptQueue& queue);
    void submit();

    Staging make_staging(ObjectId device, const VkPhysicalDeviceMemoryProperties& types, uint64_t size,
                         VkBufferUsageFlags usage);
    void destroy(const Staging& staging);
    // Leaves out blocks of zeros, since a replay's memory starts as zeros.
    void host_write(ObjectId memory, uint64_t offset, Bytes bytes);

    // As a stand-in, for what the cut to the range makes good.
    static constexpr CallIndex until_cut = no_call - 1;
    // State that is not restored. A range that does not depend on the call `stand_in` loses the gap.
    void gap(const std::string& reason, CallIndex stand_in = no_call);

  private:
    TraceWriter& writer_;
    ThreadId thread_;
    ObjectIds& ids_;
    ConditionalGaps& gaps_;
    KeptQueue queue_;
    VkCommandPool pool_ = VK_NULL_HANDLE;
    VkCommandBuffer buffer_ = VK_NULL_HANDLE;
};

}  // namespace vkreplay::layer
