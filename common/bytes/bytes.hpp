// Views of raw bytes, and access to values at any alignment.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>
#include <span>

namespace vkreplay {

using Bytes = std::span<const uint8_t>;

template <class T>
T load(const void* from) {
    T value;
    std::memcpy(&value, from, sizeof value);
    return value;
}

template <class T>
void store(void* to, const T& value) {
    std::memcpy(to, &value, sizeof value);
}

// Reads an unsigned integer of 1, 2, 4 or 8 bytes.
inline uint64_t load_unsigned(const void* from, size_t size) {
    if (size == 4) return load<uint32_t>(from);
    if (size == 8) return load<uint64_t>(from);
    return size == 2 ? load<uint16_t>(from) : load<uint8_t>(from);
}

inline void store_unsigned(void* to, size_t size, uint64_t value) {
    if (size == 4) return store(to, static_cast<uint32_t>(value));
    if (size == 8) return store(to, value);
    std::memcpy(to, &value, size);
}

// memcpy, without a call for the sizes that most rows and push constants have.
inline void copy_bytes(uint8_t* to, const uint8_t* from, size_t size) {
    if (size >= 16 && size <= 32) {
        std::memcpy(to, from, 16);
        std::memcpy(to + size - 16, from + size - 16, 16);
    } else if (size >= 8 && size < 16) {
        std::memcpy(to, from, 8);
        std::memcpy(to + size - 8, from + size - 8, 8);
    } else if (size != 0) {
        std::memcpy(to, from, size);
    }
}

// An array argument. A null pointer is empty whatever its count says.
template <class T>
std::span<T> items(T* pointer, size_t count) {
    return {pointer, pointer != nullptr ? count : 0};
}

inline Bytes bytes_at(const void* pointer, size_t size) {
    return items(static_cast<const uint8_t*>(pointer), size);
}

// `alignment` is a power of two.
constexpr uint64_t align_up(uint64_t value, uint64_t alignment) {
    return (value + alignment - 1) & ~(alignment - 1);
}

constexpr uint64_t align_down(uint64_t value, uint64_t alignment) {
    return value & ~(alignment - 1);
}

}  // namespace vkreplay
