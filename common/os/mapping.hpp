// Memory that comes straight from the kernel, and ways to give it back.
#pragma once

#include <cstddef>

namespace vkreplay::os {

inline constexpr size_t huge_page_size = 2 << 20;

// `size` bytes, a multiple of huge_page_size, in huge pages where the kernel has them. The 4096 bytes before
// them can be used too. Null on failure.
void* map_huge_pages(size_t size);
void unmap_huge_pages(void* memory, size_t size);

// Lets the kernel take these pages of a file's mapping out of the process. The file keeps their contents.
void release_file_pages(void* pages, size_t size);
// Moves pages that no thread writes to from a file's mapping to plain memory at the same address, and frees
// their blocks on the disk.
void detach_from_file(void* pages, size_t size);

}  // namespace vkreplay::os
