// Adds our commands to the program's command buffers: those that give undefined texels a value, and those
// that copy what a pass, a dispatch or a transfer has written to the host.
#pragma once

#include "analysis/contents/device_writes.hpp"
#include "replayer/contents/passes.hpp"
#include "replayer/contents/request.hpp"

namespace vkreplay::replay {

// A copy that a command buffer makes each time that it runs.
struct Snapshot {
    // Without what only a submit can tell.
    Content content;
    // The end of its key.
    std::string place;
    // Empty if the content has a problem.
    Tap::Space space;
};

class ContentRecorder {
  public:
    // Of its marks in the model, whose value is the index of a snapshot.
    static constexpr uint32_t mark_owner = 'c';

    ContentRecorder(Replay& replay, const contents::DeviceWrites& writes);

    // Around the driver's call, with the replay's handles.
    void before(void* arguments);
    void after(void* arguments);

    // A pass cannot be cut within a query. So in the pass that is to be cut, each query ends as soon as it
    // has begun, and the program's own end must be left out. No result can reach the pass that it counts.
    bool empties_queries() const;

    // Null if the command buffer has been recorded again since.
    const Snapshot* snapshot(ObjectId buffer, uint32_t index) const;
    // Records a copy into any command buffer.
    Snapshot take(CopyTarget& target, const ImagePart& part, bool has_room = true);

    ContentImages images;
    const std::optional<uint32_t> fill;

  private:
    struct Recorded {
        CopyTarget target;
        ObjectId pool = ObjectId::null;
        std::vector<Snapshot> snapshots;
        uint64_t bytes = 0;
        OpenPass pass;
        // What the draws of the pass write besides its attachments; and what any later draw may, through a
        // binding.
        std::vector<ResourceAccess> pass_writes, bound_writes;
    };

    Recorded& current();
    template <class Test>
    void release(const Test& test);
    void add_object_handlers();
    void add_pass_handlers();
    void add_transfer_handlers();
    template <class Barrier>
    void fill_after(const Barrier* recorded, const Barrier* translated, uint32_t count);
    bool wants_outputs(CallIndex call) const;
    void follow_outputs();
    void end_pass();
    void cut_pass();
    void read_pass(CallIndex call);
    void read_writes(CallIndex call, std::vector<ImagePart> parts, const std::vector<ResourceAccess>& writes);
    void keep(CallIndex call, Snapshot snapshot);

    Replay& replay_;
    const ContentsRequest& request_;
    const contents::DeviceWrites& writes_;
    ContentPasses passes_;
    Handlers<ContentRecorder> before_, after_;
    std::unordered_map<ObjectId, Recorded> buffers_;
    // Of all snapshots of live recordings.
    uint64_t bytes_ = 0;
    size_t sharing_destroyed_ = 0;
    // Of the image that the current transfer writes.
    VkImageLayout written_layout_ = VK_IMAGE_LAYOUT_GENERAL;
};

}  // namespace vkreplay::replay
