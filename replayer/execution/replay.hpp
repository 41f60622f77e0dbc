// Executes a trace on a real driver. The execution model decides when batches are submitted and waited for.
#pragma once

#include "analysis/model/recorded_results.hpp"
#include "replayer/execution/descriptors.hpp"
#include "replayer/execution/device.hpp"
#include "replayer/execution/object_table.hpp"
#include "replayer/execution/pictures.hpp"
#include "replayer/execution/probes.hpp"

namespace vkreplay {

// Throws BadTrace, Unsupported or VulkanError. Leaves the driver's objects for the process's end to clear
// away.
void replay_trace(const ReplayRequest& request, Sender& sender, Progress& progress);

namespace replay {

struct CommandBuffer {
    Device* device = nullptr;
    ObjectId pool = ObjectId::null;
    VkCommandBuffer handle = VK_NULL_HANDLE;
    // As in the trace.
    uint32_t family = 0;

    // The rest starts afresh with each recording.
    Tap::Recording tap;
    ProbeRecording probes;
    PictureRecording picture;
};

// A batch from its submit in the trace until its results have been compared.
struct Flight {
    Device* device = nullptr;
    Device::Queue queue;
    // Vulkan's struct for the batch, with the replay's handles, and which call it belongs to.
    std::shared_ptr<Arena> arena;
    void* info = nullptr;
    Cmd command = Cmd::none;
    std::vector<ObjectId> command_buffers;
    ObjectId presented = ObjectId::null;

    VkFence fence = VK_NULL_HANDLE;
    Tap::Collection collection;
    // What it may be stuck on, if it never finishes.
    Progress::Subject subject;
    // The copies whose bytes a probing replay will need.
    std::vector<uint32_t> reported;
};

// Each topic's file adds its handlers. They get arguments that hold the replay's handles, which they may
// change.
struct ReplayHooks {
    // Before the model sees the call.
    Handlers<class Replay> before;
    // In place of the driver.
    Handlers<Replay> instead;
    // Once the call has succeeded and what it returned has been given its id.
    Handlers<Replay> after;
    // For a call that is left out because it names an object that is.
    Handlers<Replay> skipped;
    // Commands whose hooks have nothing to do until Replay::wake() says so.
    std::array<bool, command_limit> dormant{};
};

class Replay final : public RecordedResults, Translator {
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
    CommandBuffer& buffer() { return buffers.at(call->dispatcher()); }
    void wake(Cmd command) { shortcuts_[index_of(command)] = nullptr; }
    // Once for each text.
    void warn(const std::string& text);
    // Waits for a batch that was submitted.
    void await(Flight& flight);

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

    std::map<ObjectId, std::unique_ptr<Device>> devices;
    ObjectTable objects;
    std::unordered_map<ObjectId, Device::Queue> queues;
    std::unordered_map<ObjectId, CommandBuffer> buffers;
    // The family of each command pool, as in the trace, and its command buffers.
    std::unordered_map<ObjectId, std::pair<uint32_t, std::unordered_set<ObjectId>>> command_pools;
    // By submit and batch until they are released, and by Work::id from then on.
    std::map<std::pair<CallIndex, uint32_t>, Flight> waiting;
    std::map<uint64_t, Flight> flights;
    // Work::id by the serial and batch that BatchFinished notes give.
    std::map<std::pair<uint64_t, uint32_t>, uint64_t> serials;
    Descriptors descriptors;
    Pictures pictures{*this};
    Probes probes{*this};

  private:
    void execute();
    bool take_shortcut(const RowPlan& plan);
    void decode_and_execute();

    uint64_t handle(ObjectId id, VkObjectType type, const Field& field) override;
    void returned(ObjectId id, VkObjectType type, void* place) override;
    uint64_t value(Role role, uint64_t recorded) override;
    void unknown_link(int32_t structure_type) override;

    void executing(const Step& step, const Work& work) override;
    void copying(const Read& read, const Work& work) override;
    void released(const Work& work) override;
    void retired(const Work& work) override;
    void forgotten(uint64_t work) override;
    void received(const Read& read) override;
    void found(const Result& result, const Value& recorded, const Read* read, uint32_t index) override;
    void watch_read();
    void repeat_unfinished_read(const args::vkGetQueryPoolResults& asked, const Pool& pool);
    void compare_event(const Result& result, const Value& recorded);
    uint32_t repeats_after(const Read& read, uint32_t index) override;
    void read_on_host(const Read& read, const ObjectTable::Entry& pool);

    struct Output {
        ObjectId id;
        VkObjectType type;
        void* place;
    };

    enum class Route : uint8_t { unseen, plain, hooked };
    std::array<Route, command_limit> routes_{};
    // For the vkCmd* commands that need nothing but their handles changed.
    std::array<const RowPlan*, command_limit> shortcuts_{};
    Arena row_arena_;
    // The command buffer of the last shortcut, until a call goes the long way and may end it.
    std::pair<ObjectId, ObjectTable::Entry> latest_buffer_;
    void* arguments_ = nullptr;
    std::vector<Output> outputs_;
    std::vector<ObjectId> destroyed_;
    bool incomplete_ = false;
    std::set<std::string> warned_;

    // What the driver delivered for the read that is being compared; nothing if its pool was left out.
    std::optional<ReadData> replayed_;
    std::vector<uint8_t> read_bytes_;
    Value replayed_value_;
};

// Translates the device addresses among bytes of the current call.
void patch_addresses(Replay& replay, const void* data, size_t size);

void add_device_hooks(ReplayHooks& hooks);
void add_resource_hooks(ReplayHooks& hooks);
void add_command_hooks(ReplayHooks& hooks);
void add_query_hooks(ReplayHooks& hooks);
void add_submission_hooks(ReplayHooks& hooks);
void add_descriptor_hooks(ReplayHooks& hooks);
void add_pipeline_hooks(ReplayHooks& hooks);
void add_swapchain_hooks(ReplayHooks& hooks);

}  // namespace replay
}  // namespace vkreplay
