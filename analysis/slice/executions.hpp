// Runs a submitted recording: gives each command an instance, which depends on what it reads and writes.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "analysis/slice/descriptor_uses.hpp"
#include "analysis/slice/recordings.hpp"
#include "analysis/slice/results.hpp"

namespace vkreplay::slice {

class Executions {
  public:
    // Which batch a recording runs in.
    struct Submitted {
        CallIndex submit;
        uint32_t batch;
        uint64_t serial;
    };

    Executions(const Context& context, Contents& contents, DescriptorUses& descriptors,
               DescriptorBuffers& described, Results& results)
        : graph_(context.graph),
          contents_(contents),
          descriptors_(descriptors),
          described_(described),
          results_(results) {}

    void execute(const Recording& primary, Node execution, const Submitted& submitted);
    // At the end of the trace.
    void finish();

  private:
    // The layers of one attachment that the current pass touches; with multiview it may have several of
    // these.
    struct Target {
        ResourceAccess access;
        PassAttachment::Role role;
    };

    RecordingInstances& count_execution(const Recording& recording);
    void run(const RecordedCommand& recorded, Task task, Node instance, RecordingInstances& recording);
    void read_buffers(const RecordedCommand& recorded, Node instance);
    void begin_pass(const PassInstance& pass, Node instance);
    void load(const PassInstance& pass, const PassAttachment& attachment, Node instance);
    void resolve(Node instance);
    void draw(VkImageAspectFlags tests, bool clears, Node instance);
    // For those of one image.
    void transition(std::span<const Transition> changes, Node command, bool is_barrier, Node instance,
                    RecordingInstances& recording);
    // Tells the graph of the instances of recordings that cannot execute again, or of all.
    void settle(bool all);

    Graph& graph_;
    Contents& contents_;
    DescriptorUses& descriptors_;
    DescriptorBuffers& described_;
    Results& results_;
    std::vector<Target> targets_;
    // The instance that began the last pass, if that was suspended.
    Node suspended_ = no_node;
    std::vector<std::shared_ptr<RecordingInstances>> unsettled_;
    size_t settle_at_ = 0;
    Dependencies scratch_;
};

}  // namespace vkreplay::slice
