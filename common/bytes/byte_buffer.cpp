#include "common/bytes/byte_buffer.hpp"

#include <sys/mman.h>

#include <algorithm>
#include <cstdlib>

namespace vkreplay {

namespace {

constexpr size_t huge_page = 2 << 20;

size_t usable_size(size_t size) {
    return size < huge_page / 2 ? size : align_up(size, huge_page);
}

}  // namespace

void* allocate_buffer(size_t size) {
    size = usable_size(size);
    if (size < huge_page) return std::malloc(size);
    void* memory = std::aligned_alloc(huge_page, size);
    if (memory != nullptr) ::madvise(memory, size, MADV_HUGEPAGE);
    return memory;
}

void ByteBuffer::Free::operator()(uint8_t* memory) const {
    std::free(memory);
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
