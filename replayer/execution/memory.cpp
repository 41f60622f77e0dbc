#include "replayer/execution/memory.hpp"

#include <algorithm>
#include <bit>

#include "common/text/text.hpp"
#include "common/vulkan/resources.hpp"
#include "format/schema/chain.hpp"
#include "format/schema/errors.hpp"

namespace vkreplay::replay {

namespace {

// Hardly any device asks for more alignment than these.
constexpr uint64_t usual_buffer_alignment = 256, usual_image_alignment = 64 << 10;

constexpr VkMemoryAllocateFlags address_flag = VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT;
constexpr VkMemoryAllocateFlags replayed_address_flags =
    address_flag | VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT;
#ifdef VK_EXT_zero_initialize_device_memory
constexpr VkMemoryAllocateFlags zeroed_flag = VK_MEMORY_ALLOCATE_ZERO_INITIALIZE_BIT_EXT;
#else
constexpr VkMemoryAllocateFlags zeroed_flag = 0;
#endif

// Calls `visit(segment)` for those of a map by offset that overlap the range.
template <class Map, class Visit>
void for_each_overlapping(Map& segments, Range range, const Visit& visit) {
    auto next = segments.upper_bound(range.begin);
    if (next != segments.begin()) --next;
    for (; next != segments.end() && next->first < range.end; ++next) visit(next->second);
}

bool shares_bytes_with_images(const AllocationPlan& plan) {
    bool found = false;
    for (const auto& [offset, image] : plan.optimal) {
        const Range range = image.range;
        for_each_overlapping(plan.linear, range,
                             [&](const SegmentPlan& it) { found = found || it.range.overlaps(range); });
    }
    return found;
}

}  // namespace

std::optional<uint64_t> Memory::opaque_address(ObjectId id) const {
    const auto found = plan_.opaque_addresses.find(id);
    if (!options_.replays_addresses || found == plan_.opaque_addresses.end()) return std::nullopt;
    return found->second;
}

void Memory::allocate(ObjectId id, const VkMemoryAllocateInfo& recorded) {
    if (recorded.allocationSize > UINT64_MAX / 2) throw BadTrace("an allocation is larger than any memory");
    if (plan_.shared.origin_of(id) != id) return;
    const AllocationPlan& plan = plan_.of(id);
    const auto* flags =
        find_link<VkMemoryAllocateFlagsInfo>(recorded.pNext, VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO);
    const auto* owner = find_link<VkMemoryDedicatedAllocateInfo>(
        recorded.pNext, VK_STRUCTURE_TYPE_MEMORY_DEDICATED_ALLOCATE_INFO);
    Allocation allocation{
        .plan = &plan,
        .size = recorded.allocationSize,
        .type = recorded.memoryTypeIndex,
        .users = plan_.shared.users_of(id),
        .flags = flags != nullptr ? flags->flags & zeroed_flag : 0,
        .dedicated = owner != nullptr && (owner->buffer != VK_NULL_HANDLE || owner->image != VK_NULL_HANDLE),
        .whole = options_.same_device || plan.sparse,
        .opaque_address = opaque_address(id)};
    const bool images_apart = plan.mapped && !plan.sparse && shares_bytes_with_images(plan);
    SegmentPlans together = plan.linear;
    if (!images_apart) {
        for (const auto& [offset, image] : plan.optimal) add_segment(together, image);
    }
    if (allocation.whole) add_segment(together, {.range = {0, allocation.size}, .resources = 0});
    const auto fill = [&](Segments& segments, const SegmentPlans& plans) {
        for (auto [offset, segment] : plans) {
            segment.range = segment.range & Range{0, allocation.size};
            if (!segment.range.empty()) segments.emplace(offset, segment);
        }
    };
    fill(allocation.segments, together);
    if (images_apart) fill(allocation.optimal_segments, plan.optimal);
    allocations_[id] = std::make_shared<Allocation>(std::move(allocation));
}

bool Memory::free(ObjectId id) {
    const auto found = allocations_.find(plan_.shared.origin_of(id));
    if (found == allocations_.end() || --found->second->users != 0) return false;
    allocations_.erase(found);
    return true;
}

void Memory::write(ObjectId id, uint64_t offset, Bytes bytes) {
    const auto found = allocations_.find(id);
    if (found == allocations_.end()) return;
    Allocation& allocation = *found->second;
    const Range range = Range::sized(offset, bytes.size());
    if (range.end > allocation.size)
        throw BadTrace(fmt::format("a host write runs past the end of memory {}", id));
    // No resource sees the other bytes as the host wrote them, and an image may lie there.
    for_each_overlapping(allocation.plan->linear, range, [&](const SegmentPlan& seen) {
        const Range part = seen.range & range;
        if (part.empty()) return;
        Segment& segment = std::prev(allocation.segments.upper_bound(part.begin))->second;
        segment.write(part.begin, bytes.subspan(part.begin - offset, part.size()));
    });
}

void Memory::read(ObjectId id, uint64_t offset, std::span<uint8_t> bytes) const {
    std::fill(bytes.begin(), bytes.end(), 0);
    const auto found = allocations_.find(id);
    if (found == allocations_.end()) return;
    const Range range = Range::sized(offset, bytes.size());
    for_each_overlapping(found->second->segments, range, [&](const Segment& segment) {
        const Range part = segment.plan.range & range;
        if (!part.empty()) segment.read(part.begin, bytes.subspan(part.begin - offset, part.size()));
    });
}

void Memory::add_buffer(ObjectId id, VkBuffer handle, const VkBufferCreateInfo& info) {
    remove(id);
    const bool addressed =
        options_.addressable && (buffer_usage(info) & VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT) != 0;
    const bool replayed = (info.flags & VK_BUFFER_CREATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT) != 0;
    resources_[id] = {.buffer = handle,
                      .size = info.size,
                      .flags = replayed    ? replayed_address_flags
                               : addressed ? address_flag
                                           : 0};
}

void Memory::add_image(ObjectId id, VkImage handle, const VkImageCreateInfo& info) {
    remove(id);
    resources_[id] = {.image = handle, .info = info};
}

uint64_t Memory::size_of(ObjectId id) const {
    if (const auto allocation = allocations_.find(id); allocation != allocations_.end())
        return allocation->second->size;
    const auto found = resources_.find(id);
    return found != resources_.end() ? found->second.size : 0;
}

void Memory::describe_image(const args::ImageDescription& note) {
    const auto found = resources_.find(id_of(note.image));
    if (found == resources_.end() || found->second.image == VK_NULL_HANDLE || found->second.bound) return;
    Resource& image = found->second;
    image.size = note.size;
    bool differs = false;
    for (const auto& [part, recorded] : items(note.pLayouts, image.optimal() ? 0 : note.layoutCount)) {
        if (part.mipLevel >= std::min(image.info.mipLevels, 32U) || part.arrayLayer >= image.info.arrayLayers)
            continue;
        VkSubresourceLayout actual{};
        (*device_.vk)(args::vkGetImageSubresourceLayout{device_.handle, image.image, &part, &actual});
        const auto shrunk = [&, level = part.mipLevel](uint32_t side) { return std::max(side >> level, 1U); };
        const VkExtent3D& whole = image.info.extent;
        const RegionShape shape =
            plane_shape(image.info.format, part.aspectMask,
                        {shrunk(whole.width), shrunk(whole.height), shrunk(whole.depth)});
        image.resident.rows.push_back({recorded, actual,
                                       std::min({shape.row_bytes, recorded.rowPitch, actual.rowPitch}),
                                       shape.rows, shape.slices});
        differs = differs || recorded.offset != actual.offset || recorded.rowPitch != actual.rowPitch ||
                  (shape.slices > 1 && recorded.depthPitch != actual.depthPitch);
    }
    if (!differs) image.resident.rows.clear();
}

Memory::Needs Memory::needs_of(const Resource& resource, VkImageAspectFlags plane) const {
    const Dispatch& vk = *device_.vk;
    VkMemoryDedicatedRequirements dedicated{VK_STRUCTURE_TYPE_MEMORY_DEDICATED_REQUIREMENTS};
    VkMemoryRequirements2 answer{VK_STRUCTURE_TYPE_MEMORY_REQUIREMENTS_2, &dedicated};
    const VkImagePlaneMemoryRequirementsInfo of_plane{VK_STRUCTURE_TYPE_IMAGE_PLANE_MEMORY_REQUIREMENTS_INFO,
                                                      nullptr, static_cast<VkImageAspectFlagBits>(plane)};
    const VkImageMemoryRequirementsInfo2 of_image{VK_STRUCTURE_TYPE_IMAGE_MEMORY_REQUIREMENTS_INFO_2,
                                                  plane != 0 ? &of_plane : nullptr, resource.image};
    const VkBufferMemoryRequirementsInfo2 of_buffer{VK_STRUCTURE_TYPE_BUFFER_MEMORY_REQUIREMENTS_INFO_2,
                                                    nullptr, resource.buffer};
    const bool is_image = resource.image != VK_NULL_HANDLE;
    if (vk.has<args::vkGetImageMemoryRequirements2>()) {
        is_image ? vk(args::vkGetImageMemoryRequirements2{device_.handle, &of_image, &answer})
                 : vk(args::vkGetBufferMemoryRequirements2{device_.handle, &of_buffer, &answer});
    } else {
        is_image ? vk(args::vkGetImageMemoryRequirements{device_.handle, resource.image,
                                                         &answer.memoryRequirements})
                 : vk(args::vkGetBufferMemoryRequirements{device_.handle, resource.buffer,
                                                          &answer.memoryRequirements});
    }
    answer.memoryRequirements.alignment = std::max<uint64_t>(answer.memoryRequirements.alignment, 1);
    return {answer.memoryRequirements, dedicated.requiresDedicatedAllocation != VK_FALSE};
}

// For a segment's home, which the first resource to be bound there decides.
BlockRequest Memory::request_for(const Allocation& allocation, const Segment& segment, const Resource& first,
                                 const Needs& needs) const {
    const SegmentPlan& plan = segment.plan;
    BlockRequest request{.needs = needs,
                         .host_access = plan.linear && (allocation.plan->mapped || segment.holds_bytes()),
                         .optimal = plan.optimal,
                         .alone = plan.linear && plan.optimal,
                         .flags = allocation.flags | first.flags |
                                  (plan.addressed && options_.addressable ? address_flag : 0)};
    if (allocation.whole && (plan.linear || allocation.optimal_segments.empty())) {
        // A sparse buffer's last block may be larger here.
        request.needs.size = align_up(allocation.size, options_.same_device ? 1 : standard_sparse_block);
        request.alone = true;
        request.used.clear();
        for (const SegmentPlans* plans : {&allocation.plan->linear, &allocation.plan->optimal}) {
            for (const auto& [offset, used] : *plans) request.used.push_back(used.range);
        }
        if (options_.same_device) request.type = allocation.type;
        if (allocation.opaque_address) request.flags |= replayed_address_flags;
        request.opaque_address = allocation.opaque_address.value_or(0);
        if (plan.resources == 1 && (needs.dedicated || allocation.dedicated) && needs.size == allocation.size)
            request.owner = {request.owner.sType, nullptr, first.image, first.buffer};
        return request;
    }
    const uint64_t offset = first.resident.range.begin;
    const bool one_offset = plan.grain() == 0;
    // The segment is shifted just enough to align this resource, so the others keep what alignment they can.
    if (!one_offset)
        request.needs.alignment =
            std::max(needs.alignment, std::min(usual_image_alignment, std::bit_floor(plan.range.size())));
    request.phase = (plan.range.begin - offset % needs.alignment) % request.needs.alignment;
    if (one_offset) request.phase = 0;
    const uint64_t padding = std::max(needs.alignment, plan.linear ? usual_buffer_alignment : 1);
    request.needs.size = plan.resources == 1 && first.optimal()
                             ? needs.size
                             : std::max(align_up(plan.range.size(), padding) + (one_offset ? 0 : padding),
                                        offset - plan.range.begin + needs.size);
    // A buffer that has to be displaced must be able to take its bytes from here, and to return them.
    if (plan.linear && !one_offset && plan.grain() < padding) request.host_access = true;
    return request;
}

void Memory::try_to_settle(const Allocation& allocation, Segment& segment, const Resource& first,
                           const Needs& needs) {
    const BlockRequest request = request_for(allocation, segment, first, needs);
    const bool owned = request.owner.buffer != VK_NULL_HANDLE || request.owner.image != VK_NULL_HANDLE;
    const uint64_t offset = first.resident.range.begin - segment.plan.range.begin;
    const bool unusable =
        (needs.dedicated && !owned) || !first.resident.rows.empty() ||
        (request.phase + offset) % needs.alignment != 0 || offset + needs.size > request.needs.size ||
        (first.image != VK_NULL_HANDLE && needs.size > first.size && segment.plan.grain() != 0) ||
        (request.host_access &&
         !find_memory_type(device_.memory, needs.memoryTypeBits, VK_MEMORY_PROPERTY_HOST_COHERENT_BIT, 0));
    if (unusable) return;
    try {
        segment.settle(blocks_.take(request));
    } catch (const VulkanError& error) {
        // Its resources may still find room one by one.
        if (!is_out_of_memory(error)) throw;
    }
}

bool Memory::fits(const Allocation& allocation, const Segment& segment, const Resource& resource,
                  const Needs& needs) const {
    const Placement& home = segment.home();
    const SegmentPlan& plan = segment.plan;
    const uint64_t offset = resource.resident.range.begin - plan.range.begin;
    if (!home || !resource.resident.rows.empty() || (needs.dedicated && plan.resources > 1) ||
        (needs.memoryTypeBits >> home.block->type & 1U) == 0 || (resource.flags & ~home.block->flags) != 0 ||
        (home.offset + offset) % needs.alignment != 0 || offset + needs.size > home.size)
        return false;
    // A buffer's padding may overlap its neighbour, as nothing writes it. An image may use all of its bytes.
    if (resource.buffer != VK_NULL_HANDLE || plan.grain() == 0) return true;
    const uint64_t page = resource.optimal() && plan.linear ? options_.granularity : 1;
    const bool spaced_as_recorded = options_.recorded_granularity % page == 0 &&
                                    (allocation.whole || (home.offset - plan.range.begin) % page == 0);
    return spaced_as_recorded
               ? needs.size <= resource.size
               : (home.offset + offset) % page == 0 && align_up(needs.size, page) <= resource.size;
}

Placement Memory::displace(const Allocation* allocation, const Segment* segment, const Resource& resource,
                           const Needs& needs) {
    const bool shares_bytes = segment != nullptr && (allocation->plan->mapped || segment->plan.resources > 1);
    BlockRequest request{.needs = needs,
                         .host_access = shares_bytes && !resource.optimal(),
                         .optimal = resource.optimal(),
                         .flags = resource.flags | (allocation != nullptr ? allocation->flags : 0)};
    if (needs.dedicated) request.owner = {request.owner.sType, nullptr, resource.image, resource.buffer};
    if (request.host_access && segment->home() && segment->home().data() == nullptr &&
        segment->plan.resources > 1)
        options_.warn(
            "a buffer cannot lie at its offset on this device, and does not see what the device wrote there "
            "through another");
    return blocks_.take(request);
}

Placement Memory::find_place(Resource& resource, const std::shared_ptr<Allocation>& allocation,
                             uint64_t offset) {
    const Needs needs = needs_of(resource, 0);
    Resident& resident = resource.resident;
    Segment* segment = nullptr;
    if (allocation) {
        resident.range = Range::sized(offset, resource.size) & Range{0, allocation->size};
        const bool apart = resource.optimal() && !allocation->optimal_segments.empty();
        for_each_overlapping(apart ? allocation->optimal_segments : allocation->segments, resident.range,
                             [&](Segment& it) {
                                 if (!resident.range.empty() && it.plan.range.contains(resident.range))
                                     segment = &it;
                             });
    }
    if (segment == nullptr) return resident.displaced = displace(allocation.get(), nullptr, resource, needs);
    if (!segment->home()) try_to_settle(*allocation, *segment, resource, needs);
    if (!fits(*allocation, *segment, resource, needs)) {
        const Placement twin = segment->place_of_twin(resident);
        const bool shares = twin && !needs.dedicated && needs.size <= twin.size &&
                            twin.offset % needs.alignment == 0 &&
                            (needs.memoryTypeBits >> twin.block->type & 1U) != 0;
        resident.displaced = shares ? twin : displace(allocation.get(), segment, resource, needs);
    }
    if (!resource.optimal()) {
        const bool was_split = segment->is_split();
        segment->add(resident);
        resource.segment = std::shared_ptr<Segment>(allocation, segment);
        if (segment->hides_writes(resident)) {
            options_.warn(
                "a linear image has other rows on this device, so what the device writes to it does not show "
                "in a resource on the same bytes, nor the reverse");
        }
        if (segment->is_split() && !was_split) {
            split_.push_back(resource.segment);
            options_.warn(
                "overlapping buffers cannot overlap at this device's alignment, so what the device writes "
                "through one shows in the other only from the next submission on");
        }
    }
    const Placement& home = segment->home();
    return resident.displaced ? resident.displaced
                              : Placement{home.block, home.offset + offset - segment->plan.range.begin};
}

void Memory::bind(ObjectId id, ObjectId memory, uint64_t offset, VkImageAspectFlags plane) {
    const auto found = resources_.find(id);
    if (found == resources_.end() || (plane == 0 && found->second.bound)) return;
    Resource& resource = found->second;
    resource.bound = true;
    const auto home = allocations_.find(plan_.shared.origin_of(memory));
    const std::shared_ptr<Allocation> allocation = home != allocations_.end() ? home->second : nullptr;
    const Placement place = plane != 0 ? resource.planes.emplace_back(displace(
                                             allocation.get(), nullptr, resource, needs_of(resource, plane)))
                                       : find_place(resource, allocation, offset);
    const Dispatch& vk = *device_.vk;
    if (plane != 0) {
        const VkBindImagePlaneMemoryInfo part{VK_STRUCTURE_TYPE_BIND_IMAGE_PLANE_MEMORY_INFO, nullptr,
                                              static_cast<VkImageAspectFlagBits>(plane)};
        const VkBindImageMemoryInfo info{VK_STRUCTURE_TYPE_BIND_IMAGE_MEMORY_INFO, &part, resource.image,
                                         place.block->handle, place.offset};
        vk.check(args::vkBindImageMemory2{device_.handle, 1, &info});
    } else if (resource.image != VK_NULL_HANDLE) {
        vk.check(args::vkBindImageMemory{device_.handle, resource.image, place.block->handle, place.offset});
    } else {
        vk.check(
            args::vkBindBufferMemory{device_.handle, resource.buffer, place.block->handle, place.offset});
    }
}

void Memory::remove(ObjectId id) {
    const auto found = resources_.find(id);
    if (found == resources_.end()) return;
    if (const std::shared_ptr<Segment> segment = found->second.segment.lock())
        segment->remove(found->second.resident);
    resources_.erase(found);
}

void Memory::reconcile() {
    std::erase_if(split_,
                  [](const std::weak_ptr<Segment>& it) { return it.expired() || !it.lock()->is_split(); });
    if (split_.empty()) return;
    // Every batch that has been submitted can run to its end.
    device_.vk->check(args::vkDeviceWaitIdle{device_.handle});
    for (const std::weak_ptr<Segment>& segment : split_) segment.lock()->reconcile();
}

}  // namespace vkreplay::replay
