// Scratch memory for the structs of one call, released all at once.
#pragma once

#include <algorithm>
#include <memory>
#include <vector>

#include "common/bytes/bytes.hpp"

namespace vkreplay {

class Arena {
  public:
    // Aligned for any Vulkan struct, and not initialised.
    uint8_t* allocate(size_t size) {
        size = align_up(size, 8);
        if (size > left_ || next_ == nullptr) grow(size);
        left_ -= size;
        next_ += size;
        return next_ - size;
    }

    uint8_t* zeroed(size_t size) { return static_cast<uint8_t*>(std::memset(allocate(size), 0, size)); }

    template <class T>
    T* make(size_t count = 1) {
        return reinterpret_cast<T*>(zeroed(sizeof(T) * count));
    }

    // A writable copy, or null for null.
    template <class T>
    T* copy(const T* source, size_t count = 1) {
        if (source == nullptr) return nullptr;
        return static_cast<T*>(std::memcpy(allocate(sizeof(T) * count), source, sizeof(T) * count));
    }

    void reset() {
        if (next_ == first_.get() && overflow_.empty()) return;
        overflow_.clear();
        next_ = first_.get();
        left_ = first_ ? block_size : 0;
    }

  private:
    static constexpr size_t block_size = 16384;
    using Block = std::unique_ptr<uint8_t[]>;

    void grow(size_t size) {
        left_ = std::max(size, block_size);
        Block block(new uint8_t[left_]);
        next_ = block.get();
        if (!first_ && left_ == block_size) {
            first_ = std::move(block);
        } else {
            overflow_.push_back(std::move(block));
        }
    }

    Block first_;
    std::vector<Block> overflow_;
    uint8_t* next_ = nullptr;
    size_t left_ = 0;
};

}  // namespace vkreplay
