#include "common/bytes/byte_buffer.hpp"

#include <algorithm>
#include <cstdlib>

#include "common/os/mapping.hpp"

namespace vkreplay {

namespace {

// Each buffer follows the size of its mapping, which is 0 for one from malloc.
constexpr size_t buffer_prefix = alignof(std::max_align_t);

size_t usable_size(size_t size) {
    return size < os::huge_page_size / 2 ? size : align_up(size, os::huge_page_size);
}

}  // namespace

void* allocate_buffer(size_t size) {
    size = usable_size(size);
    // Not aligned_alloc(): the program's allocator serves the layer too, and Chromium's aborts on such an
    // alignment.
    const bool mapped = size >= os::huge_page_size;
    auto* memory =
        static_cast<uint8_t*>(mapped ? os::map_huge_pages(size) : std::malloc(buffer_prefix + size));
    if (memory == nullptr) return nullptr;
    if (!mapped) memory += buffer_prefix;
    store<size_t>(memory - buffer_prefix, mapped ? size : 0);
    return memory;
}

void free_buffer(void* memory) {
    if (memory == nullptr) return;
    uint8_t* prefix = static_cast<uint8_t*>(memory) - buffer_prefix;
    const auto mapped = load<size_t>(prefix);
    mapped != 0 ? os::unmap_huge_pages(memory, mapped) : std::free(prefix);
}

void ByteBuffer::Free::operator()(uint8_t* memory) const {
    free_buffer(memory);
}

void ByteBuffer::grow(size_t size) {
    const size_t capacity = usable_size(std::max(2 * capacity_, size_ + size));
    std::unique_ptr<uint8_t, Free> larger(static_cast<uint8_t*>(allocate_buffer(capacity)));
    if (!larger) throw std::bad_alloc();
    if (size_ != 0) std::memcpy(larger.get(), storage_.get(), size_);
    storage_ = std::move(larger);
    capacity_ = capacity;
}

void ByteBuffer::clear() {
    if (capacity_ > 4 * size_ + 4096) *this = {};
    size_ = 0;
}

}  // namespace vkreplay
