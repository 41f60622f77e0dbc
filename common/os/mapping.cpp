#include "common/os/mapping.hpp"

#include <sys/mman.h>
#include <unistd.h>

#include <cstdint>
#include <cstring>

#include "common/bytes/bytes.hpp"

namespace vkreplay::os {

namespace {

size_t leading_page() {
    return static_cast<size_t>(::sysconf(_SC_PAGESIZE));
}

}  // namespace

void* map_huge_pages(size_t size) {
    const size_t mapped = size + huge_page_size;
    void* address = ::mmap(nullptr, mapped, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (address == MAP_FAILED) return nullptr;
    auto* first = static_cast<uint8_t*>(address);
    const auto start = reinterpret_cast<uintptr_t>(address);
    const size_t offset = align_up(start + leading_page(), huge_page_size) - start;
    if (offset > leading_page()) ::munmap(first, offset - leading_page());
    if (offset < huge_page_size) ::munmap(first + offset + size, huge_page_size - offset);
    ::madvise(first + offset, size, MADV_HUGEPAGE);
    return first + offset;
}

void unmap_huge_pages(void* memory, size_t size) {
    ::munmap(static_cast<uint8_t*>(memory) - leading_page(), size + leading_page());
}

void release_file_pages(void* pages, size_t size) {
    ::madvise(pages, size, MADV_DONTNEED);
}

void detach_from_file(void* pages, size_t size) {
    void* copy = ::mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (copy == MAP_FAILED) return;
    std::memcpy(copy, pages, size);
    ::madvise(pages, size, MADV_REMOVE);
    if (::mremap(copy, size, size, MREMAP_MAYMOVE | MREMAP_FIXED, pages) != MAP_FAILED) return;
    std::memcpy(pages, copy, size);
    ::munmap(copy, size);
}

}  // namespace vkreplay::os
