// Sees what each execution of vkCmdCopyQueryPoolResults delivers, which no Vulkan call returns.
//
// With the program's copy go commands of ours (tapped_copy.hpp), which write to memory of the command
// buffer's. Each submitted batch then gets a small command buffer of ours, which moves those bytes to memory
// that belongs to that batch and sets a marker. So resubmission and simultaneous use lose nothing.
//
// A command buffer that runs twice needs its bytes moved in between, but no command may come between a
// suspended render pass and its resumption, and a command buffer may end with its pass suspended. So before
// it suspends a pass, a command buffer pushes the bytes of its copies onto a short history of its own. Such
// copies are not moved in between: the batch's last command buffer finds each execution's bytes in the
// history.
#pragma once

#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <vector>

#include "common/results/host_buffer.hpp"
#include "common/results/tapped_copy.hpp"

namespace vkreplay {

// Safe to use from any thread. Members throw VulkanError.
class Tap {
  public:
    // Mapped space that returns to the tap when its last user lets go.
    struct Space {
        std::shared_ptr<void> lease;
        VkBuffer buffer = VK_NULL_HANDLE;
        VkDeviceSize offset = 0;
        VkDeviceSize size = 0;
        uint8_t* data = nullptr;
    };

    // The tap's part of one command buffer. Assign {} when that is reset.
    struct Recording {
        struct Copy : TappedCopy {
            // What the program got, packed as the note CopyResults holds it. For a copy of a finished batch.
            std::vector<uint8_t> delivered() const;

            Space space;
            // If it has a history: what its latest executions delivered, the newest first.
            Space history;
        };
        // In the order in which they execute, those of secondaries included.
        std::vector<Copy> copies;
        Space spare;
        // It, or one of its secondaries, suspends a render pass.
        bool suspends = false;
    };

    // The tap's part of one batch.
    struct Collection {
        // The batch's command buffers with ours among them, and for each the index of the original, or none.
        std::vector<VkCommandBuffer> command_buffers;
        std::vector<std::optional<size_t>> origins;
        // Whole once the batch has finished.
        std::vector<Recording::Copy> copies;

        // True once the device has run the whole batch. Calls no driver.
        bool marked() const;

        Space marker;
        std::vector<std::shared_ptr<void>> leases;
    };

    explicit Tap(const DeviceAccess& device) : device_(device) {}
    // Nothing that it handed out may be in use.
    ~Tap();

    // Records the program's copy, and ours with it. If it throws, it has recorded nothing.
    void copy(Recording& recording, const PoolShape& pool, const args::vkCmdCopyQueryPoolResults& call,
              const TappedCopy::Options& options = {});

    // Goes before each vkCmdBeginRendering.
    void begin_rendering(Recording& recording, const args::vkCmdBeginRendering& call);

    // Mapped bytes that transfers may read and write, cut from `spare` where that has room.
    Space take(Space& spare, VkDeviceSize size);
    // Likewise, at an offset that suits a copy from an image of any format.
    Space take_for_texels(Space& spare, VkDeviceSize size);
    // A whole command buffer of ours, added to the collection.
    VkCommandBuffer record(uint32_t family, Collection& collection,
                           const std::function<void(VkCommandBuffer)>& commands);
    // A command buffer of ours, begun and added to the collection. The caller ends it.
    VkCommandBuffer begin(uint32_t family, Collection& collection);

    // Runs vkCmdExecuteCommands, keeping apart the copies of a secondary that runs more than once.
    // `secondaries` matches the call's array; an entry may be null.
    void execute(Recording& primary, const args::vkCmdExecuteCommands& call,
                 std::span<const Recording* const> secondaries);

    // `recordings` matches `buffers`; an entry may be null. Keep the result until the batch's fence signals.
    Collection collect(uint32_t family, std::span<const VkCommandBuffer> buffers,
                       std::span<const Recording* const> recordings);

  private:
    Space new_space(VkDeviceSize size);
    void prepare_to_suspend(Recording& recording, VkCommandBuffer buffer);
    void move_copies(VkCommandBuffer buffer, std::span<const Recording::Copy> from, Space& spare,
                     std::vector<Recording::Copy>& to);

    struct Family {
        VkCommandPool pool = VK_NULL_HANDLE;
        std::vector<VkCommandBuffer> idle;
    };

    const DeviceAccess& device_;
    std::recursive_mutex mutex_;
    std::vector<std::unique_ptr<HostBuffer>> blocks_;
    std::multimap<VkDeviceSize, Space> idle_;
    std::map<uint32_t, Family> families_;
};

}  // namespace vkreplay
