#include "analysis/slice/state_splice.hpp"

#include <algorithm>
#include <map>
#include <set>
#include <stdexcept>

#include "format/container/trace_reader.hpp"
#include "format/container/trace_writer.hpp"
#include "format/schema/chain.hpp"

namespace vkreplay::slice {

namespace {

// Drivers round the size of a buffer up by less.
constexpr uint64_t staging_granularity = 1 << 16;
constexpr uint64_t largest_staging_write = 4 << 20;

// Writes the calls that copy a state to or from its staging buffer, as those of a thread of their own.
class StateCopy {
  public:
    // Without `bytes` it reads the state back.
    StateCopy(const CutState& state, const File* bytes, TraceWriter& writer)
        : state_(state), bytes_(bytes), writer_(writer) {}

    void write() {
        call(args::vkDeviceWaitIdle{device_});
        create_staging();
        if (bytes_ != nullptr) fill_staging();
        const VkCommandPoolCreateInfo pool{VK_STRUCTURE_TYPE_COMMAND_POOL_CREATE_INFO, nullptr, 0,
                                           state_.family};
        call(args::vkCreateCommandPool{device_, &pool, nullptr, &pool_});
        const VkCommandBufferAllocateInfo buffers{VK_STRUCTURE_TYPE_COMMAND_BUFFER_ALLOCATE_INFO, nullptr,
                                                  pool_, VK_COMMAND_BUFFER_LEVEL_PRIMARY, 1};
        call(args::vkAllocateCommandBuffers{device_, &buffers, &commands_});
        const VkCommandBufferBeginInfo begin{VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO};
        call(args::vkBeginCommandBuffer{commands_, &begin});
        barrier(true);
        for (const CutState::Piece& piece : state_.pieces) copy(piece);
        barrier(false);
        call(args::vkEndCommandBuffer{commands_});
        const VkSubmitInfo submit{
            .sType = VK_STRUCTURE_TYPE_SUBMIT_INFO, .commandBufferCount = 1, .pCommandBuffers = &commands_};
        call(args::vkQueueSubmit{as_handle<VkQueue>(state_.queue), 1, &submit});
        call(args::vkQueueWaitIdle{as_handle<VkQueue>(state_.queue)});
        if (bytes_ == nullptr) return ask_for_staging();
        call(args::vkDestroyCommandPool{device_, pool_});
        call(args::vkDestroyBuffer{device_, staging_});
        call(args::vkFreeMemory{device_, memory_});
    }

  private:
    template <class Args>
    void call(const Args& arguments) {
        writer_.write(arguments, state_.free_thread);
    }

    template <class Handle>
    Handle added(uint32_t place) const {
        return as_handle<Handle>(static_cast<ObjectId>(static_cast<uint32_t>(state_.first_free_id) + place));
    }

    void create_staging() {
        const VkMemoryAllocateInfo allocation{VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO, nullptr,
                                              align_up(state_.size(), staging_granularity),
                                              state_.memory_type};
        call(args::vkAllocateMemory{device_, &allocation, nullptr, &memory_});
        const VkBufferCreateInfo buffer{VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, nullptr, 0, state_.size(),
                                        VK_BUFFER_USAGE_TRANSFER_SRC_BIT | VK_BUFFER_USAGE_TRANSFER_DST_BIT};
        call(args::vkCreateBuffer{device_, &buffer, nullptr, &staging_});
        call(args::vkBindBufferMemory{device_, staging_, memory_, 0});
        void* mapping = nullptr;
        call(args::vkMapMemory{device_, memory_, 0, VK_WHOLE_SIZE, 0, &mapping});
    }

    void ask_for_staging() {
        for (uint64_t at = 0; at < state_.size(); at += largest_staging_write)
            call(args::DeviceWrite{memory_, at, std::min(state_.size() - at, largest_staging_write)});
    }

    // Piece by piece, so that a slice keeps only those that it reads.
    void fill_staging() {
        std::vector<uint8_t> part;
        for (const CutState::Piece& piece : state_.pieces) {
            for (uint64_t at = piece.place.begin; at < piece.place.end; at += part.size()) {
                part.resize(std::min(piece.place.end - at, largest_staging_write));
                if (bytes_->read_at(at, part) != part.size())
                    throw std::runtime_error("the state that was read back is cut short");
                call(args::HostWrite{memory_, static_cast<uint32_t>(part.size()), at, part.data()});
            }
        }
    }

    VkImageLayout copy_layout() const {
        return bytes_ != nullptr ? VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL
                                 : VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL;
    }

    // An upload starts from undefined layouts, and so needs nothing of the earlier work.
    void barrier(bool before) {
        constexpr VkAccessFlags source = VK_ACCESS_MEMORY_WRITE_BIT;
        constexpr VkAccessFlags destination = VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT;
        std::vector<VkImageMemoryBarrier> images;
        images.reserve(state_.layouts.size());
        for (const CutState::Layout& it : state_.layouts) {
            if (it.unused && bytes_ == nullptr) continue;
            const VkImageLayout first = bytes_ != nullptr ? VK_IMAGE_LAYOUT_UNDEFINED : it.layout;
            images.push_back({VK_STRUCTURE_TYPE_IMAGE_MEMORY_BARRIER, nullptr, source, destination,
                              before ? first : copy_layout(), before ? copy_layout() : it.layout,
                              VK_QUEUE_FAMILY_IGNORED, VK_QUEUE_FAMILY_IGNORED, as_handle<VkImage>(it.image),
                              it.subresources});
        }
        const VkMemoryBarrier memory{VK_STRUCTURE_TYPE_MEMORY_BARRIER, nullptr, source, destination};
        call(args::vkCmdPipelineBarrier{commands_, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT,
                                        VK_PIPELINE_STAGE_ALL_COMMANDS_BIT | VK_PIPELINE_STAGE_HOST_BIT, 0, 1,
                                        &memory, 0, nullptr, static_cast<uint32_t>(images.size()),
                                        images.data()});
    }

    void copy(const CutState::Piece& piece) {
        if (piece.subresources.aspectMask == 0) {
            auto* const buffer = as_handle<VkBuffer>(piece.resource);
            const VkBufferCopy in{piece.place.begin, piece.buffer_offset, piece.place.size()};
            const VkBufferCopy out{in.dstOffset, in.srcOffset, in.size};
            return call(bytes_ != nullptr ? args::vkCmdCopyBuffer{commands_, staging_, buffer, 1, &in}
                                          : args::vkCmdCopyBuffer{commands_, buffer, staging_, 1, &out});
        }
        auto* const image = as_handle<VkImage>(piece.resource);
        const VkBufferImageCopy region{piece.place.begin, 0, 0, piece.subresources, {}, piece.extent};
        if (bytes_ != nullptr)
            return call(args::vkCmdCopyBufferToImage{commands_, staging_, image, copy_layout(), 1, &region});
        call(args::vkCmdCopyImageToBuffer{commands_, image, copy_layout(), staging_, 1, &region});
    }

    const CutState& state_;
    const File* bytes_;
    TraceWriter& writer_;
    VkDevice device_ = as_handle<VkDevice>(state_.device);
    VkDeviceMemory memory_ = added<VkDeviceMemory>(0);
    VkBuffer staging_ = added<VkBuffer>(1);
    VkCommandPool pool_ = added<VkCommandPool>(2);
    VkCommandBuffer commands_ = added<VkCommandBuffer>(3);
};

// Gives a resource that is to be copied the usage for that.
void allow_state_copy(Cmd command, void* arguments, const std::set<ObjectId>& resources, bool uploads) {
    const uint32_t usage = uploads ? VK_BUFFER_USAGE_TRANSFER_DST_BIT : VK_BUFFER_USAGE_TRANSFER_SRC_BIT;
    if (command == Cmd::vkCreateBuffer) {
        const auto& call = *static_cast<args::vkCreateBuffer*>(arguments);
        if (!resources.contains(id_of(*call.pBuffer))) return;
        const_cast<VkBufferCreateInfo*>(call.pCreateInfo)->usage |= usage;
#ifdef VK_KHR_maintenance5
        if (auto* wide = find_own_link<VkBufferUsageFlags2CreateInfoKHR>(
                call.pCreateInfo->pNext, VK_STRUCTURE_TYPE_BUFFER_USAGE_FLAGS_2_CREATE_INFO_KHR))
            wide->usage |= usage;
#endif
    } else if (command == Cmd::vkCreateImage) {
        const auto& call = *static_cast<args::vkCreateImage*>(arguments);
        if (!resources.contains(id_of(*call.pImage))) return;
        const uint32_t image_usage =
            uploads ? VK_IMAGE_USAGE_TRANSFER_DST_BIT : VK_IMAGE_USAGE_TRANSFER_SRC_BIT;
        const_cast<VkImageCreateInfo*>(call.pCreateInfo)->usage |= image_usage;
        if (auto* stencil = find_own_link<VkImageStencilUsageCreateInfo>(
                call.pCreateInfo->pNext, VK_STRUCTURE_TYPE_IMAGE_STENCIL_USAGE_CREATE_INFO))
            stencil->stencilUsage |= image_usage;
    }
}

Spliced splice_state(const std::string& source, const CutState& state, CallIndex end, const File* bytes,
                     const File& target) {
    std::set<ObjectId> resources;
    for (const CutState::Piece& piece : state.pieces) resources.insert(piece.resource);
    TraceReader reader(source);
    TraceWriter writer(target, uint64_t{0});
    Arena arena;
    Spliced spliced;
    // By thread: how many calls its next one overlaps, if a note says so.
    std::map<ThreadId, uint64_t> overlaps;
    while (const Call* call = reader.next()) {
        const bool is_content = call->command == Cmd::DeviceWrite || call->command == Cmd::PresentedFrame;
        if (is_content && bytes == nullptr) continue;
        if (call->command == Cmd::Overlap) {
            overlaps[call->thread] = std::min(call->index, call->as<args::Overlap>().calls);
            continue;
        }
        if (call->index == state.cut && !call->is_note()) {
            spliced.upload.begin = writer.next_call();
            StateCopy(state, bytes, writer).write();
            spliced.upload.end = writer.next_call();
            if (bytes == nullptr) break;
        }
        if (call->command == Cmd::none) {
            // A slice that needs such a call has been refused before.
            if (call->is_note() || unknown_command_only_inquires(call->name())) continue;
            break;
        }
        if (const auto overlap = overlaps.find(call->thread); overlap != overlaps.end() && !call->is_note()) {
            const bool spans_cut = call->index - overlap->second < state.cut;
            writer.write(args::Overlap{overlap->second + (spans_cut ? spliced.upload.size() : 0)},
                         call->thread);
            overlaps.erase(overlap);
        }
        arena.reset();
        void* arguments = call->decode(arena, nullptr);
        allow_state_copy(call->command, arguments, resources, bytes != nullptr);
        writer.write(call->spelling, call->thread, arguments);
        if (call->index < end) spliced.end = writer.next_call();
    }
    writer.finish(bytes == nullptr || reader.complete());
    return spliced;
}

}  // namespace

void write_with_readback(const std::string& source, const CutState& state, const File& target) {
    splice_state(source, state, state.cut, nullptr, target);
}

Spliced write_with_upload(const std::string& source, const CutState& state, CallIndex end, const File& bytes,
                          const File& target) {
    return splice_state(source, state, end, &bytes, target);
}

}  // namespace vkreplay::slice
