// Bytes that grow at the end, without the zero-filling and the exact-size copies of std::vector.
#pragma once

#include <memory>

#include "common/bytes/bytes.hpp"

namespace vkreplay {

// As malloc, but about a megabyte and more comes in huge pages where the kernel has them. Faulting buffers in
// page by page costs more than compressing or reading a short trace.
void* allocate_buffer(size_t size);
void free_buffer(void* memory);

class ByteBuffer {
  public:
    // Adds `size` bytes that are not initialised, and returns where they start.
    uint8_t* extend(size_t size) {
        if (size_ + size > capacity_) grow(size);
        size_ += size;
        return storage_.get() + size_ - size;
    }
    // Keeps the memory, and the bytes that are there.
    void resize(size_t size) {
        if (size > size_) extend(size - size_);
        size_ = size;
    }
    void append(const uint8_t* data, size_t size) { copy_bytes(extend(size), data, size); }

    uint8_t* data() { return storage_.get(); }
    size_t size() const { return size_; }
    Bytes bytes() const { return {storage_.get(), size_}; }

    // Keeps the memory, unless it was mostly unused.
    void clear();

  private:
    struct Free {
        void operator()(uint8_t* memory) const;
    };

    void grow(size_t size);

    std::unique_ptr<uint8_t, Free> storage_;
    size_t size_ = 0;
    size_t capacity_ = 0;
};

}  // namespace vkreplay
