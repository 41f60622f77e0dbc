#include "replayer/execution/memory.hpp"

#include <algorithm>

#include "common/text/text.hpp"
#include "common/vulkan/resources.hpp"
#include "format/schema/errors.hpp"
#include "replayer/driver.hpp"

namespace vkreplay::replay {

namespace {

// Devices allow only a few thousand allocations.
constexpr uint64_t shared_block_size = 4 << 20;
// Lets a buffer at the end of a mirror be padded more than it was.
constexpr uint64_t mirror_padding = 4096;
constexpr VkMemoryPropertyFlags host_access =
    VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_COHERENT_BIT;

}  // namespace

Block::Block(const DeviceAccess& device, uint64_t bytes, uint32_t memory_type, bool addressable,
             const void* chain)
    : size(bytes), type(memory_type), device_(device) {
    const VkMemoryAllocateFlagsInfo flags{VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO, chain,
                                          VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT};
    const VkMemoryAllocateInfo info{VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO, addressable ? &flags : chain,
                                    size, type};
    device.vk->check(args::vkAllocateMemory{device.handle, &info, nullptr, &handle});
    if ((device.memory.memoryTypes[type].propertyFlags & host_access) != host_access) return;
    void* mapped = nullptr;
    device.vk->check(args::vkMapMemory{device.handle, handle, 0, size, 0, &mapped});
    data = static_cast<uint8_t*>(mapped);
    // Pages that are zero already are only read, so that a software driver need not commit them.
    constexpr size_t page = 4096;
    static constexpr std::array<uint8_t, page> zeros{};
    const bool cached =
        (device.memory.memoryTypes[type].propertyFlags & VK_MEMORY_PROPERTY_HOST_CACHED_BIT) != 0;
    for (uint64_t offset = 0; offset < size; offset += page) {
        const size_t length = std::min<uint64_t>(page, size - offset);
        if (!cached || std::memcmp(data + offset, zeros.data(), length) != 0)
            std::memset(data + offset, 0, length);
    }
}

Block::~Block() {
    (*device_.vk)(args::vkFreeMemory{device_.handle, handle, nullptr});
}

void Memory::allocate(ObjectId id, uint64_t size) {
    if (size > UINT64_MAX / 2) throw BadTrace("an allocation is larger than any memory");
    if (survey_.shared.origin_of(id) != id) return;
    allocations_[id] = {size, survey_.is_mapped(id), survey_.shared.users_of(id)};
}

// Resources that outlive it keep their blocks.
void Memory::free(ObjectId id) {
    const auto found = find_allocation(id);
    if (found != allocations_.end() && --found->second.users == 0) allocations_.erase(found);
}

uint32_t Memory::choose_type(uint32_t allowed, bool host_written) const {
    const auto type =
        host_written
            ? find_memory_type(device_.memory, allowed, host_access, VK_MEMORY_PROPERTY_HOST_CACHED_BIT)
            : find_memory_type(device_.memory, allowed, 0, VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT);
    if (!type)
        throw Unsupported(
            fmt::format("the device has no {}memory for this resource", host_written ? "host-visible " : ""));
    return *type;
}

Block& Memory::mirror(Allocation& allocation, bool opaque, uint32_t allowed) {
    std::shared_ptr<Block>& block = allocation.mirrors[opaque ? 1 : 0];
    if (!block) {
        block = std::make_shared<Block>(device_, align_up(allocation.size + mirror_padding, mirror_padding),
                                        choose_type(allowed, allocation.mapped && !opaque),
                                        addressable_ && !opaque);
    }
    return *block;
}

Placement Memory::place_apart(const VkMemoryRequirements& needs, bool opaque, bool host_written) {
    const uint32_t type = choose_type(needs.memoryTypeBits, host_written);
    const auto make = [&](uint64_t size) {
        return std::make_shared<Block>(device_, size, type, addressable_ && !opaque);
    };
    if (needs.size > shared_block_size / 4) return {make(needs.size)};
    Placement& shared = shared_blocks_[{type, opaque}];
    shared.offset = align_up(shared.offset, std::max<uint64_t>(needs.alignment, 1));
    if (!shared.block || shared.offset + needs.size > shared_block_size) shared = {make(shared_block_size)};
    return {shared.block, std::exchange(shared.offset, shared.offset + needs.size)};
}

void Memory::add_buffer(ObjectId id, VkBuffer handle, uint64_t size) {
    remove(id);
    resources_[id] = {.buffer = handle, .size = size};
}

void Memory::add_image(ObjectId id, VkImage handle, const VkImageCreateInfo& info) {
    remove(id);
    resources_[id] = {.image = handle, .info = info};
}

uint64_t Memory::size_of(ObjectId resource) const {
    const auto found = resources_.find(resource);
    return found != resources_.end() ? found->second.size : 0;
}

void Memory::describe_image(const args::ImageDescription& note) {
    const auto found = resources_.find(id_of(note.image));
    if (found == resources_.end() || found->second.image == VK_NULL_HANDLE || !found->second.places.empty())
        return;
    Resource& image = found->second;
    image.size = note.size;
    bool differs = false;
    for (const auto& [part, recorded] : items(note.pLayouts, image.opaque() ? 0 : note.layoutCount)) {
        if (part.mipLevel >= std::min(image.info.mipLevels, 32U) || part.arrayLayer >= image.info.arrayLayers)
            continue;
        VkSubresourceLayout actual{};
        (*device_.vk)(args::vkGetImageSubresourceLayout{device_.handle, image.image, &part, &actual});
        const auto shrunk = [&, level = part.mipLevel](uint32_t side) { return std::max(side >> level, 1U); };
        const VkExtent3D& whole = image.info.extent;
        const RegionShape shape =
            plane_shape(image.info.format, part.aspectMask,
                        {shrunk(whole.width), shrunk(whole.height), shrunk(whole.depth)});
        image.rows.push_back({recorded, actual,
                              std::min({shape.row_bytes, recorded.rowPitch, actual.rowPitch}), shape.rows,
                              shape.slices});
        differs = differs || recorded.offset != actual.offset || recorded.rowPitch != actual.rowPitch ||
                  (shape.slices > 1 && recorded.depthPitch != actual.depthPitch);
    }
    if (!differs) image.rows.clear();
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

Placement Memory::displace(ObjectId id, Resource& resource, Allocation* allocation, const Needs& needs) {
    const bool host_written = allocation != nullptr && allocation->mapped && !resource.opaque();
    if (needs.dedicated) {
        const VkMemoryDedicatedAllocateInfo owner{VK_STRUCTURE_TYPE_MEMORY_DEDICATED_ALLOCATE_INFO, nullptr,
                                                  resource.image, resource.buffer};
        return {std::make_shared<Block>(device_, needs.size, choose_type(needs.memoryTypeBits, host_written),
                                        addressable_, &owner)};
    }
    const auto aliased = survey_.alias_extents.find(id);
    if (allocation == nullptr || aliased == survey_.alias_extents.end())
        return place_apart(needs, resource.opaque(), host_written);

    // Buffers that overlap move together, if the distance between them suits this device's alignment.
    for (const auto& [offset, other] : allocation->displaced) {
        if (!other->recorded.overlaps(resource.recorded) || !other->room.contains(resource.recorded))
            continue;
        const Placement& place = other->places[0];
        const uint64_t beside = place.offset + resource.recorded.begin - other->recorded.begin;
        if (beside % needs.alignment != 0 || (needs.memoryTypeBits >> place.block->type & 1U) == 0 ||
            beside + needs.size > place.block->size)
            continue;
        resource.room = other->room;
        return {place.block, beside};
    }
    resource.room = aliased->second & Range{0, allocation->size};
    const uint64_t before = align_up(
        resource.recorded.begin - std::min(resource.room.begin, resource.recorded.begin), needs.alignment);
    Needs all = needs;
    all.size = before + resource.room.size() + needs.size + mirror_padding;
    Placement place = place_apart(all, false, host_written);
    place.offset += before;
    return place;
}

void Memory::bind(ObjectId id, ObjectId memory, uint64_t offset, VkImageAspectFlags plane) {
    const auto found = resources_.find(id);
    if (found == resources_.end() || (plane == 0 && !found->second.places.empty())) return;
    Resource& resource = found->second;
    const auto home = plane == 0 ? find_allocation(memory) : allocations_.end();
    Allocation* allocation = home != allocations_.end() ? &home->second : nullptr;
    const Needs needs = needs_of(resource, plane);
    Placement place;
    if (allocation != nullptr) {
        resource.memory = home->first;
        resource.recorded = Range::sized(offset, resource.size) & Range{0, allocation->size};
        // A buffer's padding may overlap its neighbour, as nothing writes it. An image may use all of its
        // bytes.
        const bool fits = !needs.dedicated && offset % needs.alignment == 0 && resource.rows.empty() &&
                          offset <= allocation->size &&
                          (resource.buffer != VK_NULL_HANDLE || needs.size <= resource.size);
        const Block* block = fits ? &mirror(*allocation, resource.opaque(), needs.memoryTypeBits) : nullptr;
        if (fits && (needs.memoryTypeBits >> block->type & 1U) != 0 && offset + needs.size <= block->size) {
            place = {allocation->mirrors[resource.opaque() ? 1 : 0], offset};
        }
    }
    const bool displaced = !place.block;
    // Equal images at one offset are one image under two handles, wherever the first had to go.
    if (displaced && allocation != nullptr && resource.image != VK_NULL_HANDLE &&
        (resource.info.flags & VK_IMAGE_CREATE_ALIAS_BIT) != 0) {
        Placement& first =
            allocation->aliased_images[{offset, needs.size, needs.memoryTypeBits, resource.opaque()}];
        const bool is_second = first.block && !needs.dedicated && first.offset % needs.alignment == 0;
        if (is_second && !resource.opaque()) resource.has_contents = true;
        place = is_second ? first : first = displace(id, resource, allocation, needs);
    }
    if (!place.block) place = displace(id, resource, allocation, needs);
    resource.places.push_back(place);
    if (allocation != nullptr && !resource.opaque()) keep_contents(id, resource, *allocation, displaced);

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

void Memory::keep_contents(ObjectId id, Resource& resource, Allocation& allocation, bool displaced) {
    const Placement& place = resource.places[0];
    bool shares_place = false;
    if (survey_.alias_extents.contains(id)) {
        for (const auto& [other_id, other] : resources_) {
            if (other_id == id || other.buffer == VK_NULL_HANDLE || other.memory != resource.memory ||
                !other.recorded.overlaps(resource.recorded))
                continue;
            const bool together =
                other.places[0].block == place.block &&
                other.places[0].offset - other.recorded.begin == place.offset - resource.recorded.begin;
            shares_place = shares_place || together;
            if (!together)
                warn_(
                    "overlapping buffers cannot overlap at this device's alignment, so what the device "
                    "writes through one does not show in the other");
        }
    }
    if (!displaced) return;
    allocation.displaced.emplace(resource.recorded.begin, &resource);
    allocation.longest_displaced = std::max(allocation.longest_displaced, resource.recorded.size());
    const Block* contents = allocation.mirrors[0].get();
    if (contents == nullptr || contents->data == nullptr || resource.has_contents) return;
    // Where another buffer lies already, the device may have written since the host did.
    IntervalSet taken;
    for (const auto& [offset, other] :
         shares_place ? allocation.displaced : decltype(allocation.displaced)()) {
        if (other != &resource && other->places[0].block == place.block) taken.add(other->recorded);
    }
    taken.for_each_gap(resource.recorded, [&](Range range) { copy_to(resource, contents->data, range); });
}

VkDeviceMemory Memory::sparse_backing(ObjectId resource, ObjectId memory) {
    const auto sparse = resources_.find(resource);
    const auto allocation = find_allocation(memory);
    if (sparse == resources_.end() || allocation == allocations_.end()) return VK_NULL_HANDLE;
    return mirror(allocation->second, sparse->second.opaque(), needs_of(sparse->second, 0).memoryTypeBits)
        .handle;
}

void Memory::remove(ObjectId id) {
    const auto found = resources_.find(id);
    if (found == resources_.end()) return;
    const Resource& resource = found->second;
    if (const auto home = allocations_.find(resource.memory); home != allocations_.end()) {
        Allocation& allocation = home->second;
        const auto [first, last] = allocation.displaced.equal_range(resource.recorded.begin);
        const auto entry = std::find_if(first, last, [&](const auto& it) { return it.second == &resource; });
        if (entry != last) {
            allocation.displaced.erase(entry);
            // What the device wrote outlives the buffer.
            const Placement& place = resource.places[0];
            if (allocation.mapped && resource.buffer != VK_NULL_HANDLE && place.block->data != nullptr) {
                std::memcpy(mirror(allocation, false, UINT32_MAX).data + resource.recorded.begin,
                            place.block->data + place.offset, resource.recorded.size());
            }
        }
    }
    resources_.erase(found);
}

}  // namespace vkreplay::replay
