// The part of a replay that reads contents back and sends them to the parent.
//
// It waits for each batch as soon as that is submitted. So memory is read when nothing else can write it, and
// a replay holds only the copies of the command buffers that are alive, however many frames there are.
#pragma once

#include "common/vulkan/opaque_bytes.hpp"
#include "replayer/contents/recorder.hpp"

namespace vkreplay::replay {

struct Flight;

class ContentReader {
  public:
    explicit ContentReader(Replay& replay);

    // For each call and note, in this order. A call that arriving() refuses is left out, and before() comes
    // only for one that goes to the driver, once the model has seen it.
    bool arriving();
    void before(void* arguments);
    void applied();

    void executing(const Step& step, const Work& work);
    // Around the submit of a batch.
    void prepare(const Flight& flight);
    void collect(Flight& flight, const Work& work);
    // All that was asked for has been sent.
    bool done() const;

  private:
    struct Pending {
        std::vector<contents::Written> written;
        std::vector<Snapshot> snapshots;
    };
    // Words of a buffer that no resource has had before.
    struct Fresh {
        ObjectId buffer = ObjectId::null;
        Range words;
        uint32_t value = 0;
    };
    struct Presented {
        uint64_t number = 0;
        // By swapchain: the image, and whether its alpha is ignored.
        std::vector<std::pair<ObjectId, bool>> images;
    };

    void note_present(const args::vkQueuePresentKHR& call);
    void note_binding(ObjectId resource);
    template <class Record>
    void run_now(const Flight& flight, const Record& record);
    void read_frames(const Flight& flight, const Work& work);
    void read_mapped(const Flight& flight, const Work& work, const std::vector<contents::Written>& written);
    void read_recorded(const args::DeviceWrite& note);
    template <class Copy>
    void read_host_copy(const Copy& call);
    void send(Content& content, std::span<uint8_t> bytes);

    Replay& replay_;
    const ContentsRequest& request_;
    contents::DeviceWrites writes_;
    ContentRecorder recorder_;
    Handlers<ContentReader> after_;
    void* arguments_ = nullptr;
    // By Work::id.
    std::unordered_map<uint64_t, Pending> pending_;
    std::unordered_map<CallIndex, Presented> presents_;
    uint64_t frames_ = 0;
    std::set<ObjectId> opaque_swapchains_;
    // Batches up to the last submit that have not run yet.
    uint64_t awaited_ = 0;
    // Those of the trace, and those of this replay.
    IntervalSet addresses_;
    OpaqueBytes opaque_;
    // The allocations that the capture cleared; and by allocation, the bytes that some resource has had.
    std::set<ObjectId> cleared_memory_;
    std::unordered_map<ObjectId, IntervalSet> used_memory_;
    std::vector<Fresh> fresh_;
    std::vector<uint8_t> bytes_;
};

}  // namespace vkreplay::replay
