#include "common/results/tap.hpp"

#include <algorithm>
#include <bit>
#include <cstring>

namespace vkreplay {

namespace {

constexpr VkDeviceSize page_size = 4096;
// Devices allow only a few thousand allocations.
constexpr VkDeviceSize block_size = 256 << 10;
constexpr uint32_t marker_value = 1;
// Executions of one copy, in one batch, that its history holds. Earlier ones are not compared.
constexpr VkDeviceSize history_depth = 32;

// Whether the next execution would overwrite what it delivered.
bool needs_moving(const Tap::Recording::Copy& copy) {
    return copy.space.size != 0 && copy.history.size == 0;
}

bool has_copies_to_move(const Tap::Recording* recording) {
    return recording != nullptr &&
           std::any_of(recording->copies.begin(), recording->copies.end(), needs_moving);
}

// Points each copy that has a history at the entry of its own execution. `copies` have all run, in this
// order.
void look_up_histories(std::span<Tap::Recording::Copy> copies) {
    std::map<const uint8_t*, VkDeviceSize> later_executions;
    for (auto copy = copies.rbegin(); copy != copies.rend(); ++copy) {
        if (copy->history.size == 0) continue;
        const VkDeviceSize age = later_executions[copy->history.data]++;
        Tap::Space entry = copy->history;
        entry.offset += age * align_up(copy->space.size, 8);
        entry.size = copy->space.size;
        *copy = age < history_depth ? Tap::Recording::Copy{{*copy}, entry} : Tap::Recording::Copy{};
    }
}

}  // namespace

std::vector<uint8_t> Tap::Recording::Copy::delivered() const {
    Delivery delivery;
    interpret(space.data, delivery);
    return {delivery.data().bytes.begin(), delivery.data().bytes.end()};
}

bool Tap::Collection::marked() const {
    return marker.data != nullptr &&
           __atomic_load_n(reinterpret_cast<uint32_t*>(marker.data), __ATOMIC_ACQUIRE) == marker_value;
}

Tap::~Tap() {
    for (const auto& [index, family] : families_) {
        (*device_.vk)(args::vkDestroyCommandPool{device_.handle, family.pool, nullptr});
    }
}

Tap::Space Tap::new_space(VkDeviceSize size) {
    size = std::bit_ceil(std::max(size, page_size));
    const std::lock_guard lock(mutex_);
    if (!idle_.contains(size)) {
        // The first page stays empty, for a faulty driver that ignores the offset of a copy.
        const HostBuffer& block = *blocks_.emplace_back(
            std::make_unique<HostBuffer>(device_, page_size + std::max(size, block_size)));
        for (VkDeviceSize offset = page_size; offset < block.size(); offset += size) {
            idle_.emplace(size, Space{nullptr, block.handle(), offset, size, block.data() + offset});
        }
    }
    const Space idle = idle_.extract(idle_.find(size)).mapped();
    std::memset(idle.data, 0, size);
    Space space = idle;
    space.lease = std::shared_ptr<void>(idle.data, [this, idle](void*) {
        const std::lock_guard relock(mutex_);
        idle_.emplace(idle.size, idle);
    });
    return space;
}

Tap::Space Tap::take(Space& spare, VkDeviceSize size) {
    const VkDeviceSize taken = align_up(std::max<VkDeviceSize>(size, 1), 8);
    if (spare.size < taken) spare = new_space(taken);
    Space space = spare;
    space.size = size;
    spare.offset += taken;
    spare.data += taken;
    spare.size -= taken;
    return space;
}

Tap::Space Tap::take_for_texels(Space& spare, VkDeviceSize size) {
    constexpr VkDeviceSize any_texel = 96;
    Space space = take(spare, size + any_texel);
    const VkDeviceSize skipped = (any_texel - space.offset % any_texel) % any_texel;
    space.offset += skipped;
    space.data += skipped;
    space.size = size;
    return space;
}

VkCommandBuffer Tap::record(uint32_t family, Collection& collection,
                            const std::function<void(VkCommandBuffer)>& commands) {
    const std::lock_guard lock(mutex_);
    VkCommandBuffer buffer = begin(family, collection);
    commands(buffer);
    device_.vk->check(args::vkEndCommandBuffer{buffer});
    return buffer;
}

void Tap::copy(Recording& recording, const PoolShape& pool, const args::vkCmdCopyQueryPoolResults& call,
               const TappedCopy::Options& options) {
    const TappedCopy tapped(pool, call, options);
    const Space space = take(recording.spare, tapped.size);
    std::memset(space.data, filler_byte, space.size);
    recording.copies.push_back({tapped, space});
    tapped.record(*device_.vk, call, space.buffer, space.offset);
}

void Tap::begin_rendering(Recording& recording, const args::vkCmdBeginRendering& call) {
    if ((call.pRenderingInfo->flags & VK_RENDERING_SUSPENDING_BIT) != 0)
        prepare_to_suspend(recording, call.commandBuffer);
}

// Queries are only copied outside render passes. So if a copy has no history yet, no pass is suspended now.
void Tap::prepare_to_suspend(Recording& recording, VkCommandBuffer buffer) {
    const Dispatch& vk = *device_.vk;
    recording.suspends = true;
    if (!has_copies_to_move(&recording)) return;
    const auto transfer = [&](const Space& from, const Space& to, VkDeviceSize offset, VkDeviceSize size) {
        const VkBufferCopy region{from.offset, to.offset + offset, size};
        vk(args::vkCmdCopyBuffer{buffer, from.buffer, to.buffer, 1, &region});
    };
    // A transfer may not overlap itself, so each history is shifted by way of a second one.
    std::vector<std::pair<Space, Space>> shifted;
    barrier_to_transfer(vk, buffer, VK_PIPELINE_STAGE_TRANSFER_BIT);
    for (Recording::Copy& copy : recording.copies) {
        if (!needs_moving(copy)) continue;
        const VkDeviceSize entry = align_up(copy.space.size, 8);
        Space both = take(recording.spare, 2 * history_depth * entry);
        both.size /= 2;
        copy.history = both;
        both.offset += both.size;
        transfer(copy.space, both, 0, entry);
        transfer(copy.history, both, entry, both.size - entry);
        shifted.emplace_back(both, copy.history);
    }
    barrier_to_transfer(vk, buffer, VK_PIPELINE_STAGE_TRANSFER_BIT);
    for (const auto& [from, history] : shifted) transfer(from, history, 0, history.size);
}

void Tap::move_copies(VkCommandBuffer buffer, std::span<const Recording::Copy> from, Space& spare,
                      std::vector<Recording::Copy>& to) {
    VkBuffer source = VK_NULL_HANDLE;
    VkBuffer destination = VK_NULL_HANDLE;
    VkBufferCopy region{};
    const auto flush = [&] {
        if (region.size != 0) (*device_.vk)(args::vkCmdCopyBuffer{buffer, source, destination, 1, &region});
    };
    for (const Recording::Copy& copy : from) {
        if (!needs_moving(copy)) {
            to.push_back(copy);
            continue;
        }
        const Space space = take(spare, copy.space.size);
        to.push_back({{copy}, space});
        const bool adjacent = copy.space.buffer == source && space.buffer == destination &&
                              copy.space.offset == region.srcOffset + region.size &&
                              space.offset == region.dstOffset + region.size;
        if (!adjacent) {
            flush();
            source = copy.space.buffer;
            destination = space.buffer;
            region = {copy.space.offset, space.offset, 0};
        }
        region.size += align_up(copy.space.size, 8);
    }
    flush();
}

void Tap::execute(Recording& primary, const args::vkCmdExecuteCommands& call,
                  std::span<const Recording* const> secondaries) {
    const Dispatch& vk = *device_.vk;
    uint32_t first = 0;
    const auto run_until = [&](uint32_t end) {
        if (end > first)
            vk(args::vkCmdExecuteCommands{call.commandBuffer, end - first, call.pCommandBuffers + first});
        first = end;
    };
    for (uint32_t i = 0; i < secondaries.size(); ++i) {
        const Recording* secondary = secondaries[i];
        if (secondary == nullptr) continue;
        if (secondary->suspends) {
            if (has_copies_to_move(&primary)) run_until(i);
            prepare_to_suspend(primary, call.commandBuffer);
        }
        if (!has_copies_to_move(secondary)) {
            primary.copies.insert(primary.copies.end(), secondary->copies.begin(), secondary->copies.end());
            continue;
        }
        // Its last copy came outside a render pass, and it has suspended none since: transfers are allowed.
        run_until(i + 1);
        barrier_to_transfer(vk, call.commandBuffer, VK_PIPELINE_STAGE_TRANSFER_BIT);
        move_copies(call.commandBuffer, secondary->copies, primary.spare, primary.copies);
        barrier_to_transfer(vk, call.commandBuffer, VK_PIPELINE_STAGE_TRANSFER_BIT);
    }
    run_until(static_cast<uint32_t>(secondaries.size()));
}

VkCommandBuffer Tap::begin(uint32_t family_index, Collection& collection) {
    const Dispatch& vk = *device_.vk;
    Family& family = families_[family_index];
    if (family.pool == VK_NULL_HANDLE) {
        const VkCommandPoolCreateInfo info{VK_STRUCTURE_TYPE_COMMAND_POOL_CREATE_INFO, nullptr,
                                           VK_COMMAND_POOL_CREATE_RESET_COMMAND_BUFFER_BIT, family_index};
        vk.check(args::vkCreateCommandPool{device_.handle, &info, nullptr, &family.pool});
    }
    VkCommandBuffer buffer = VK_NULL_HANDLE;
    if (family.idle.empty()) {
        const VkCommandBufferAllocateInfo info{VK_STRUCTURE_TYPE_COMMAND_BUFFER_ALLOCATE_INFO, nullptr,
                                               family.pool, VK_COMMAND_BUFFER_LEVEL_PRIMARY, 1};
        vk.check(args::vkAllocateCommandBuffers{device_.handle, &info, &buffer});
        if (device_.adopt != nullptr) device_.adopt(device_.handle, buffer);
    } else {
        buffer = family.idle.back();
        family.idle.pop_back();
    }
    collection.leases.emplace_back(buffer, [this, &family, buffer](void*) {
        const std::lock_guard lock(mutex_);
        family.idle.push_back(buffer);
    });
    const VkCommandBufferBeginInfo info{VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO, nullptr,
                                        VK_COMMAND_BUFFER_USAGE_ONE_TIME_SUBMIT_BIT};
    vk.check(args::vkBeginCommandBuffer{buffer, &info});
    collection.command_buffers.push_back(buffer);
    collection.origins.emplace_back();
    return buffer;
}

Tap::Collection Tap::collect(uint32_t family, std::span<const VkCommandBuffer> buffers,
                             std::span<const Recording* const> recordings) {
    const Dispatch& vk = *device_.vk;
    // Recording needs its command pool to itself.
    const std::lock_guard lock(mutex_);
    Collection collection;
    Space spare;
    std::vector<Recording::Copy> uncollected;
    const auto gather = [&](bool last) {
        VkCommandBuffer ours = begin(family, collection);
        barrier_to_transfer(vk, ours, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT);
        look_up_histories(uncollected);
        move_copies(ours, uncollected, spare, collection.copies);
        if (!uncollected.empty()) barrier_to_transfer(vk, ours, VK_PIPELINE_STAGE_TRANSFER_BIT);
        uncollected.clear();
        if (last) {
            const Space& marker = collection.marker = take(spare, sizeof marker_value);
            vk(args::vkCmdUpdateBuffer{ours, marker.buffer, marker.offset, marker.size, &marker_value});
            barrier_to_transfer(vk, ours, VK_PIPELINE_STAGE_TRANSFER_BIT);
        }
        vk.check(args::vkEndCommandBuffer{ours});
    };
    for (size_t i = 0; i < buffers.size(); ++i) {
        collection.command_buffers.push_back(buffers[i]);
        collection.origins.emplace_back(i);
        if (recordings[i] == nullptr) continue;
        uncollected.insert(uncollected.end(), recordings[i]->copies.begin(), recordings[i]->copies.end());
        // Right after it, where no pass can be suspended, and not right before it runs again, where one can.
        const auto later = recordings.subspan(i + 1);
        if (has_copies_to_move(recordings[i]) &&
            std::find(later.begin(), later.end(), recordings[i]) != later.end())
            gather(false);
    }
    gather(true);
    return collection;
}

}  // namespace vkreplay
