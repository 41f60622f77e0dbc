#include "tests/random_programs/heap.hpp"

#include <algorithm>
#include <cstring>

namespace random_programs {
namespace {

using kit::check;

// The largest nonCoherentAtomSize that Vulkan allows.
constexpr VkDeviceSize atom = 256;
constexpr VkDeviceSize page = 4096;
constexpr VkBufferUsageFlags buffer_usage = kit::any_usage | VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT;

VkMappedMemoryRange atom_of(const Word& word) {
    return {VK_STRUCTURE_TYPE_MAPPED_MEMORY_RANGE, nullptr, word.allocation->memory,
            word.offset / atom * atom, atom};
}

// The words that a host access to this one may disturb.
Run neighbours(const Word& word) {
    for (Line& line : word.allocation->lines) {
        if (word.offset / atom != line[0].offset / atom) continue;
        return word.allocation->coherent ? Run(line).subspan(&word - line.data(), 1) : Run(line);
    }
    return {};
}

}  // namespace

Heap::Heap(const scenes::Stage& stage, Random& random) : stage_(stage), random_(random) {
    for (const VkMemoryPropertyFlags properties : {kit::coherent, kit::cached, kit::device_local})
        allocate(properties);
}

void Heap::allocate(VkMemoryPropertyFlags properties) {
    const VkMemoryRequirements needs =
        kit::requirements(stage_, kit::unbound_buffer(stage_, page, buffer_usage));
    VkPhysicalDeviceMemoryProperties types;
    vkGetPhysicalDeviceMemoryProperties(stage_.physical_device(), &types);
    uint32_t type = 0;
    while ((needs.memoryTypeBits >> type & 1U) == 0 ||
           (types.memoryTypes[type].propertyFlags & properties) != properties)
        scenes::expect(++type < types.memoryTypeCount);

    Allocation& allocation = allocations_.emplace_back();
    // Large enough to be watched page by page, or not.
    const VkDeviceSize pages = random_.one_in(2) ? 8 : 96;
    allocation.size = (pages + 2) * page;
    allocation.skew = random_.one_in(3) && needs.alignment < atom ? needs.alignment : 0;
    allocation.visible = (properties & VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT) != 0;
    allocation.coherent = (types.memoryTypes[type].propertyFlags & VK_MEMORY_PROPERTY_HOST_COHERENT_BIT) != 0;
    const VkMemoryAllocateFlagsInfo addressable{VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO, nullptr,
                                                VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT};
    allocation.memory =
        stage_.create(vkAllocateMemory, vkFreeMemory,
                      {VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO, &addressable, allocation.size, type});

    // In rising order, and often several to a page.
    allocation.lines.resize(4);
    VkDeviceSize start = page;
    for (Line& line : allocation.lines) {
        start +=
            atom *
            (1 + random_.below(random_.one_in(2) ? 2 : (pages - 2) * page / atom / allocation.lines.size()));
        VkDeviceSize offset =
            start + sizeof(uint32_t) * random_.below(atom / sizeof(uint32_t) - line.size() + 1);
        for (Word& word : line) word = {&allocation, std::exchange(offset, offset + sizeof(uint32_t))};
    }
    allocation.buffers.push_back(bind(allocation, 0, pages * page));
    if (allocation.visible) map(allocation);
}

BoundBuffer Heap::bind(const Allocation& allocation, VkDeviceSize begin, VkDeviceSize end) {
    BoundBuffer buffer{kit::unbound_buffer(stage_, end - begin, buffer_usage), begin + allocation.skew,
                       end - begin};
    check(vkBindBufferMemory(stage_, buffer.handle, allocation.memory, buffer.offset));
    const VkBufferDeviceAddressInfo question{VK_STRUCTURE_TYPE_BUFFER_DEVICE_ADDRESS_INFO, nullptr,
                                             buffer.handle};
    buffer.address = vkGetBufferDeviceAddress(stage_, &question);
    buffer.number = ++buffers_made_;
    return buffer;
}

void Heap::map(Allocation& allocation) {
    const VkDeviceSize offset = atom * random_.below(page / atom);
    void* bytes = nullptr;
    check(vkMapMemory(stage_, allocation.memory, offset, VK_WHOLE_SIZE, 0, &bytes));
    allocation.bytes = static_cast<std::byte*>(bytes) - offset;
}

Allocation& Heap::any_allocation() {
    return *std::next(allocations_.begin(), random_.below(allocations_.size()));
}

template <class Test>
Run Heap::pick(size_t length, const Test& test) {
    constexpr int attempts = 50;
    for (int attempt = 0; attempt < attempts; ++attempt) {
        std::vector<Line>& lines = any_allocation().lines;
        Line& line = lines[random_.below(lines.size())];
        const Run run = Run(line).subspan(random_.below(line.size() - length + 1), length);
        if (std::all_of(run.begin(), run.end(), test)) return run;
    }
    return {};
}

bool Heap::host_may_touch(const Word& word) const {
    const Run near = neighbours(word);
    return word.allocation->visible && std::all_of(near.begin(), near.end(), [&](const Word& other) {
               return !other.lent && other.last_batch <= finished;
           });
}

Run Heap::for_host(size_t length) {
    return pick(length, [&](const Word& word) { return !word.frozen && host_may_touch(word); });
}

Run Heap::to_read(size_t length) {
    return pick(length, [](const Word& word) { return !word.lent && word.value; });
}

Run Heap::to_write(size_t length) {
    return pick(length, [](const Word& word) { return !word.lent && !word.frozen; });
}

Place Heap::place(Run run, uint64_t batch) {
    for (Word& word : run) word.last_batch = batch;
    const std::vector<BoundBuffer>& buffers = run[0].allocation->buffers;
    const BoundBuffer* buffer = &buffers[random_.below(buffers.size())];
    if (run[0].offset < buffer->offset ||
        run.back().offset + sizeof(uint32_t) > buffer->offset + buffer->size)
        buffer = buffers.data();
    return {buffer, run[0].offset - buffer->offset};
}

bool Heap::is_alive(uint32_t buffer_number) const {
    for (const Allocation& allocation : allocations_) {
        for (const BoundBuffer& buffer : allocation.buffers) {
            if (buffer.number == buffer_number) return true;
        }
    }
    return false;
}

void Heap::invalidate(const Word& word) const {
    const VkMappedMemoryRange range = atom_of(word);
    if (!word.allocation->coherent) check(vkInvalidateMappedMemoryRanges(stage_, 1, &range));
}

void Heap::write(Run run, std::span<const uint32_t> values) const {
    // The flush writes back the whole atom, so the host's copy of it must be current.
    invalidate(run[0]);
    std::memcpy(run[0].allocation->bytes + run[0].offset, values.data(), values.size_bytes());
    const VkMappedMemoryRange range = atom_of(run[0]);
    if (!run[0].allocation->coherent) check(vkFlushMappedMemoryRanges(stage_, 1, &range));
}

void Heap::verify() const {
    for (const Allocation& allocation : allocations_) {
        for (const Line& line : allocation.lines) {
            bool current = false;
            for (const Word& word : line) {
                if (!word.value || !host_may_touch(word)) continue;
                if (!std::exchange(current, true)) invalidate(word);
                uint32_t found = 0;
                std::memcpy(&found, allocation.bytes + word.offset, sizeof found);
                scenes::expect({found}, {*word.value});
            }
        }
    }
}

void Heap::set_lent(Run run, bool lent) {
    for (const Word& word : run) {
        for (Word& other : neighbours(word)) other.lent = lent;
    }
}

void Heap::remap() {
    Allocation& allocation = any_allocation();
    if (!allocation.visible) return;
    vkUnmapMemory(stage_, allocation.memory);
    map(allocation);
}

void Heap::rebind() {
    Allocation& allocation = any_allocation();
    if (random_.one_in(2)) {
        // For a moment no buffer is bound, and the bytes must outlive that.
        const VkDeviceSize end = allocation.buffers[0].offset - allocation.skew + allocation.buffers[0].size;
        allocation.buffers.clear();
        allocation.buffers.push_back(bind(allocation, page * random_.below(2), end));
        return;
    }
    const VkDeviceSize begin =
        allocation.lines[random_.below(allocation.lines.size())][0].offset / page * page;
    allocation.buffers.push_back(bind(allocation, begin - page * random_.below(2), begin + page));
}

void Heap::reallocate() {
    const auto chosen = std::next(allocations_.begin(), random_.below(allocations_.size()));
    for (const Line& line : chosen->lines) {
        if (std::any_of(line.begin(), line.end(), [](const Word& word) { return word.frozen; })) return;
    }
    const VkMemoryPropertyFlags properties = !chosen->visible    ? kit::device_local
                                             : random_.one_in(2) ? kit::coherent
                                                                 : kit::cached;
    allocations_.erase(chosen);
    allocate(properties);
}

}  // namespace random_programs
