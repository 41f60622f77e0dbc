// Contents travel in batches. The device copies a batch to a buffer of the layer's. The trace then makes a
// staging buffer with the same bytes at the same offsets, and copies them the other way. A buffer in
// host-visible memory needs no staging: its bytes are stored as the host's writes. Each copy is a call of its
// own, so that a slice can drop those that the range does not read.
#include "capture_layer/range/resource_contents.hpp"

#include <numeric>

#include "capture_layer/range/resource_plan.hpp"
#include "capture_layer/range/structure_contents.hpp"
#include "capture_layer/range/vacated_memory.hpp"
#include "common/text/text.hpp"
#include "common/vulkan/resources.hpp"

namespace vkreplay::layer {

namespace {

constexpr uint64_t batch_size = 32 << 20;
constexpr uint64_t buffer_piece = 256 << 10;
constexpr VkAccessFlags any_access = VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT;
constexpr VkPipelineStageFlags any_stage = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;

// `send` is a device's Dispatch, or the Prologue.
template <class Send>
void change_layout(Send& send, VkCommandBuffer buffer, VkImage image, const VkImageSubresourceRange& range,
                   VkImageLayout from, VkImageLayout to, uint32_t from_family = VK_QUEUE_FAMILY_IGNORED,
                   uint32_t to_family = VK_QUEUE_FAMILY_IGNORED) {
    const VkImageMemoryBarrier barrier{VK_STRUCTURE_TYPE_IMAGE_MEMORY_BARRIER,
                                       nullptr,
                                       VK_ACCESS_MEMORY_WRITE_BIT,
                                       any_access,
                                       from,
                                       to,
                                       from_family,
                                       to_family,
                                       image,
                                       range};
    send(args::vkCmdPipelineBarrier{buffer, any_stage, any_stage, 0, 0, nullptr, 0, nullptr, 1, &barrier});
}

class ResourceRestorer {
  public:
    ResourceRestorer(Device& device, ObjectId id, const StateKeeper& state, LiveHandles& handles,
                     Prologue& out)
        : device_(device), id_(as_handle<VkDevice>(id)), state_(state), handles_(handles), out_(out) {}

    // What cannot be read comes first, since its stand-in may overwrite memory that it shares.
    void restore() {
        std::vector<PlannedResource> planned = plan_resources(state_, id_of(id_), device_.family_flags);
        const VacatedMemory vacated(device_, id_of(id_), state_, handles_, out_, planned);
        std::map<const KeptQueue*, std::vector<const PlannedResource*>> readable;
        for (const PlannedResource& it : planned) {
            if (it.obstacle != nullptr) {
                stand_in_for(it, it.obstacle);
            } else {
                readable[it.queue].push_back(&it);
            }
        }
        restore_mapped_memory(planned);
        for (const auto& [id, queue] : state_.queues) {
            for (const PlannedResource* it : readable[&queue])
                it->buffer != nullptr ? add_buffer(*it) : add_image(*it);
            run_batch();
        }
        restore_structures(device_, state_, planned, handles_, out_);
        for (const PlannedResource& it : planned) release_again(it);
        vacated.write_destructions(out_);
    }

  private:
    struct Copy {
        const PlannedResource* resource;
        // From a buffer to the batch.
        VkBufferCopy bytes{};
        // From an image.
        const ResourceStates::Part* part = nullptr;
        std::vector<VkBufferImageCopy> regions;
    };

    std::shared_ptr<Allocation> host_visible(ObjectId memory) const {
        return device_.memory.find(handles_.of<VkDeviceMemory>(memory));
    }

    // Whether restore_mapped_memory() has all of its bytes.
    bool is_shadowed(const BufferInfo& buffer) const {
        const std::shared_ptr<Allocation> allocation = host_visible(buffer.binding.memory);
        if (!allocation || !allocation->has_shadow()) return false;
        IntervalSet all;
        all.add(buffer.bytes());
        IntervalSet known = all;
        allocation->keep_shadowed(known);
        all.remove(known);
        return all.empty();
    }

    // What lies outside of buffers: linear images, and bytes that a later buffer may be bound to.
    void restore_mapped_memory(const std::vector<PlannedResource>& planned) {
        std::unordered_map<ObjectId, IntervalSet> read_back;
        for (const PlannedResource& it : planned) {
            if (it.obstacle != nullptr || it.buffer == nullptr) continue;
            for (const Range bytes : it.bytes)
                read_back[it.buffer->binding.memory].add(it.buffer->bytes().part(bytes));
        }
        for (const ObjectId memory : state_.live.alive(VK_OBJECT_TYPE_DEVICE_MEMORY)) {
            if (state_.live.find(memory)->dispatcher != id_of(id_)) continue;
            const std::shared_ptr<Allocation> allocation = host_visible(memory);
            if (!allocation || !allocation->has_shadow()) continue;
            read_back[memory].for_each_gap(allocation->whole(), [&](Range part) {
                out_.host_write(memory, part.begin, {allocation->shadow() + part.begin, part.size()});
            });
        }
    }

    // Gives an image its layout, and a gap that lasts only if the range reads what the stand-in has left
    // there.
    void stand_in_for(const PlannedResource& it, std::string_view obstacle) {
        CallIndex stand_in = state_.live.find(it.id)->creation->written_at;
        if (it.image != nullptr && it.queue != nullptr && !state_.resources.state_of(it.id).is_protected) {
            const ImageInfo& image = *it.image;
            const FormatInfo* format = find_format(image.format);
            const bool clears = (image.usage & VK_IMAGE_USAGE_TRANSFER_DST_BIT) != 0 && format != nullptr &&
                                format->block_extent[0] == 1 && format->plane_count == 0 &&
                                (device_.family_flags[it.queue->family] & VK_QUEUE_GRAPHICS_BIT) != 0;
            constexpr VkImageLayout target = VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL;
            const auto handle = as_handle<VkImage>(it.id);
            const VkImageSubresourceRange whole{image.aspects, 0, image.levels, 0, image.layers};
            VkCommandBuffer buffer = out_.begin(*it.queue);
            if (clears) {
                change_layout(out_, buffer, handle, whole, VK_IMAGE_LAYOUT_UNDEFINED, target);
                stand_in = out_.next_call();
                const VkClearValue zero{};
                if (image.aspects == VK_IMAGE_ASPECT_COLOR_BIT) {
                    out_(args::vkCmdClearColorImage{buffer, handle, target, &zero.color, 1, &whole});
                } else {
                    out_(args::vkCmdClearDepthStencilImage{buffer, handle, target, &zero.depthStencil, 1,
                                                           &whole});
                }
            } else if (it.parts.size() == 1) {
                stand_in = out_.next_call();
            }
            for (const ResourceStates::Part& part : it.parts) {
                change_layout(out_, buffer, handle, part.subresources,
                              clears ? target : VK_IMAGE_LAYOUT_UNDEFINED, part.layout);
            }
            out_.submit();
        }
        if (it.buffer != nullptr && is_shadowed(*it.buffer)) return;
        out_.gap(fmt::format("the contents of {} {} at the start of the range are not restored: {}",
                             it.buffer != nullptr ? "buffer" : "image", it.id, obstacle),
                 stand_in);
    }

    void release_again(const PlannedResource& it) {
        const auto& releases = state_.resources.state_of(it.id).releases;
        if (releases.empty() || it.queue == nullptr) return;
        VkCommandBuffer buffer = out_.begin(*it.queue);
        for (const ResourceStates::Release& release : releases) {
            if (it.image != nullptr) {
                change_layout(out_, buffer, as_handle<VkImage>(it.id), release.subresources,
                              release.old_layout, release.new_layout, it.queue->family, release.to);
                continue;
            }
            const VkBufferMemoryBarrier barrier{VK_STRUCTURE_TYPE_BUFFER_MEMORY_BARRIER,
                                                nullptr,
                                                VK_ACCESS_MEMORY_WRITE_BIT,
                                                0,
                                                it.queue->family,
                                                release.to,
                                                as_handle<VkBuffer>(it.id),
                                                release.offset,
                                                release.size};
            out_(args::vkCmdPipelineBarrier{buffer, any_stage, any_stage, 0, 0, nullptr, 1, &barrier});
        }
        out_.submit();
    }

    uint64_t reserve(uint64_t size, uint64_t alignment) {
        const uint64_t offset = (used_ + alignment - 1) / alignment * alignment;
        used_ = offset + size;
        return offset;
    }

    void add_buffer(const PlannedResource& it) {
        for (const Range bytes : it.bytes) {
            for (uint64_t at = bytes.begin; at < bytes.end; at += buffer_piece) {
                const uint64_t size = std::min(buffer_piece, bytes.end - at);
                // A device address stays aligned.
                copies_.push_back({&it, {at, reserve(size + at % 16, 16) + at % 16, size}});
                if (used_ >= batch_size) run_batch();
            }
        }
    }

    void add_image(const PlannedResource& it) {
        const ImageInfo& image = *it.image;
        const FormatInfo* format = find_format(image.format);
        for (const ResourceStates::Part& part : it.parts) {
            Copy& copy = copies_.emplace_back(Copy{.resource = &it, .part = &part});
            const VkImageSubresourceRange& range = part.subresources;
            for (const VkImageAspectFlags aspect : aspects_of(image.format)) {
                if ((range.aspectMask & (aspect | VK_IMAGE_ASPECT_COLOR_BIT)) == 0) continue;
                const uint64_t texel = region_shape(image.format, aspect, {1, 1, 1}).row_bytes;
                for (uint32_t level = range.baseMipLevel; level < range.baseMipLevel + range.levelCount;
                     ++level) {
                    VkExtent3D extent = image.extent_of(level);
                    for (uint32_t plane = 0; format != nullptr && plane < format->plane_count; ++plane) {
                        if (aspect != VkImageAspectFlags{VK_IMAGE_ASPECT_PLANE_0_BIT} << plane) continue;
                        extent.width /= format->planes[plane].width_divisor;
                        extent.height /= format->planes[plane].height_divisor;
                    }
                    const uint64_t size = region_size(image.format, aspect, extent, range.layerCount, 0, 0);
                    copy.regions.push_back(
                        {reserve(size, std::lcm<uint64_t>(std::max<uint64_t>(texel, 1), 16)),
                         0,
                         0,
                         {aspect, level, range.baseArrayLayer, range.layerCount},
                         {},
                         extent});
                }
            }
        }
        if (used_ >= batch_size) run_batch();
    }

    void record_reads(VkCommandBuffer buffer, VkBuffer target) const {
        const Dispatch& vk = device_.vk;
        barrier_to_transfer(vk, buffer, any_stage);
        for (const Copy& copy : copies_) {
            if (copy.part == nullptr) {
                vk(args::vkCmdCopyBuffer{buffer, handles_.of<VkBuffer>(copy.resource->id), target, 1,
                                         &copy.bytes});
                continue;
            }
            VkImage image = handles_.of<VkImage>(copy.resource->id);
            const VkImageLayout own = copy.part->layout;
            const VkImageLayout source = allows_transfers(own) ? own : VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL;
            if (own != source) change_layout(vk, buffer, image, copy.part->subresources, own, source);
            vk(args::vkCmdCopyImageToBuffer{buffer, image, source, target,
                                            static_cast<uint32_t>(copy.regions.size()), copy.regions.data()});
            if (own != source) change_layout(vk, buffer, image, copy.part->subresources, source, own);
        }
        barrier_to_transfer(vk, buffer, any_stage);
    }

    // Some may hold nothing, but the validation layer takes a multiview pass to use all layers of its views.
    void give_all_layers_a_layout(VkCommandBuffer buffer, std::span<const Copy* const> copies) {
        for (const Copy* copy : copies) {
            const ImageInfo* image = copy->resource->image;
            if (image == nullptr || image->linear || copy->part->subresources.layerCount == image->layers)
                continue;
            VkImageSubresourceRange all = copy->part->subresources;
            all.baseArrayLayer = 0;
            all.layerCount = image->layers;
            change_layout(out_, buffer, as_handle<VkImage>(copy->resource->id), all,
                          VK_IMAGE_LAYOUT_UNDEFINED, copy->part->layout);
        }
    }

    // Takes the pieces of buffers that repeat one word other than zero out of the batch.
    void write_fills(const KeptQueue& queue, Bytes read, IntervalSet& written) {
        VkCommandBuffer buffer = VK_NULL_HANDLE;
        std::erase_if(copies_, [&](const Copy& copy) {
            const Bytes bytes = read.subspan(copy.bytes.dstOffset, copy.bytes.size);
            if (bytes.size() != buffer_piece || copy.bytes.srcOffset % 4 != 0 ||
                load<uint32_t>(bytes.data()) == 0 ||
                std::memcmp(bytes.data(), &bytes[4], bytes.size() - 4) != 0)
                return false;
            if (buffer == VK_NULL_HANDLE) buffer = out_.begin(queue);
            out_(args::vkCmdFillBuffer{buffer, as_handle<VkBuffer>(copy.resource->id), copy.bytes.srcOffset,
                                       bytes.size(), load<uint32_t>(bytes.data())});
            written.add(Range::sized(copy.bytes.dstOffset, bytes.size()));
            return true;
        });
        if (buffer != VK_NULL_HANDLE) out_.submit();
    }

    void write_uploads(const KeptQueue& queue, Bytes read) {
        std::vector<const Copy*> staged;
        // What is filled, or goes to the host's memory, is left out of the staging buffer.
        IntervalSet direct;
        write_fills(queue, read, direct);
        for (const Copy& copy : copies_) {
            const BufferInfo* buffer = copy.resource->buffer;
            if (buffer == nullptr || !host_visible(buffer->binding.memory)) {
                staged.push_back(&copy);
                continue;
            }
            out_.host_write(buffer->binding.memory, buffer->binding.offset + copy.bytes.srcOffset,
                            read.subspan(copy.bytes.dstOffset, copy.bytes.size));
            direct.add(Range::sized(copy.bytes.dstOffset, copy.bytes.size));
        }
        if (staged.empty()) return;
        const Staging staging =
            out_.make_staging(id_of(id_), device_.access.memory, used_, VK_BUFFER_USAGE_TRANSFER_SRC_BIT);
        // Cut at each copy, so that no write serves two.
        std::set<uint64_t> edges{used_};
        for (const Copy* copy : staged)
            edges.insert(copy->regions.empty() ? copy->bytes.dstOffset : copy->regions[0].bufferOffset);
        for (auto edge = edges.begin(); *edge != used_; ++edge) {
            direct.for_each_gap({*edge, *std::next(edge)}, [&](Range part) {
                out_.host_write(id_of(staging.memory), part.begin, read.subspan(part.begin, part.size()));
            });
        }
        VkCommandBuffer buffer = out_.begin(queue);
        give_all_layers_a_layout(buffer, staged);
        for (const Copy* copy : staged) {
            if (copy->part == nullptr) {
                const VkBufferCopy back{copy->bytes.dstOffset, copy->bytes.srcOffset, copy->bytes.size};
                out_(args::vkCmdCopyBuffer{buffer, staging.buffer, as_handle<VkBuffer>(copy->resource->id), 1,
                                           &back});
                continue;
            }
            constexpr VkImageLayout target = VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL;
            const auto image = as_handle<VkImage>(copy->resource->id);
            change_layout(out_, buffer, image, copy->part->subresources, VK_IMAGE_LAYOUT_UNDEFINED, target);
            for (const VkBufferImageCopy& region : copy->regions)
                out_(args::vkCmdCopyBufferToImage{buffer, staging.buffer, image, target, 1, &region});
            change_layout(out_, buffer, image, copy->part->subresources, target, copy->part->layout);
        }
        out_.submit();
        out_.destroy(staging);
    }

    void run_batch() {
        if (copies_.empty()) return;
        const KeptQueue& queue = *copies_[0].resource->queue;
        try {
            const HostBuffer read(device_.access, used_);
            // The padding between copies is stored too, and must not hold what the driver left there.
            std::memset(read.data(), 0, used_);
            run_on_queue(device_, handles_.of<VkQueue>(queue.id), queue.family,
                         [&](VkCommandBuffer buffer) { record_reads(buffer, read.handle()); });
            write_uploads(queue, {read.data(), used_});
        } catch (const VulkanError& error) {
            const PlannedResource* last = nullptr;
            for (const Copy& copy : copies_) {
                if (std::exchange(last, copy.resource) == copy.resource) continue;
                if (last->image != nullptr) {
                    stand_in_for(*last, error.what());
                } else {
                    out_.gap(fmt::format(
                        "the contents of buffer {} at the start of the range are not restored: {}", last->id,
                        error.what()));
                }
            }
        }
        copies_.clear();
        used_ = 0;
    }

    Device& device_;
    VkDevice id_;
    const StateKeeper& state_;
    LiveHandles& handles_;
    Prologue& out_;
    // The batch, all of one queue.
    std::vector<Copy> copies_;
    uint64_t used_ = 0;
};

}  // namespace

void restore_resources(Device& device, ObjectId id, const StateKeeper& state, LiveHandles& handles,
                       Prologue& out) {
    ResourceRestorer(device, id, state, handles, out).restore();
}

}  // namespace vkreplay::layer
