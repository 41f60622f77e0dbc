// Memory at addresses that the program chooses, as Wine needs for 32-bit games: imported host memory, and
// placed mappings. The scenes with no driver of their own are run by own_pages_test.cpp.
#include <sys/mman.h>

#include <algorithm>
#include <bit>
#include <random>

#include "tests/scenes/stage.hpp"

namespace scenes {
namespace {

constexpr auto host_allocation = VK_EXTERNAL_MEMORY_HANDLE_TYPE_HOST_ALLOCATION_BIT_EXT;
constexpr size_t pages_size = 1 << 20;
constexpr size_t second_half = pages_size / 2;

class OwnPages {
  public:
    explicit OwnPages(int protection = PROT_READ | PROT_WRITE)
        : bytes_(
              static_cast<char*>(mmap(nullptr, pages_size, protection, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0))) {
        expect(bytes_ != MAP_FAILED);
    }
    OwnPages(const OwnPages&) = delete;
    OwnPages& operator=(const OwnPages&) = delete;
    ~OwnPages() { munmap(bytes_, pages_size); }

    char* data() const { return bytes_; }
    VkDrawIndirectCommand& draw_at(size_t offset) const {
        return *reinterpret_cast<VkDrawIndirectCommand*>(bytes_ + offset);
    }

  private:
    char* bytes_;
};

// All the pages are imported, and the buffer has their start.
struct ImportedBuffer {
    ImportedBuffer(const Stage& stage, const OwnPages& pages, VkDeviceSize size = pages_size) {
        VkMemoryHostPointerPropertiesEXT types{VK_STRUCTURE_TYPE_MEMORY_HOST_POINTER_PROPERTIES_EXT};
        check(KIT_FUNCTION(stage, vkGetMemoryHostPointerPropertiesEXT)(stage, host_allocation, pages.data(),
                                                                       &types));
        const VkImportMemoryHostPointerInfoEXT import{VK_STRUCTURE_TYPE_IMPORT_MEMORY_HOST_POINTER_INFO_EXT,
                                                      nullptr, host_allocation, pages.data()};
        memory = stage.create(vkAllocateMemory, vkFreeMemory,
                              {VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO, &import, pages_size,
                               static_cast<uint32_t>(std::countr_zero(types.memoryTypeBits))});
        const VkExternalMemoryBufferCreateInfo external{VK_STRUCTURE_TYPE_EXTERNAL_MEMORY_BUFFER_CREATE_INFO,
                                                        nullptr, host_allocation};
        buffer = stage.create(vkCreateBuffer, vkDestroyBuffer,
                              {VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, &external, 0, size, kit::any_usage});
        check(vkBindBufferMemory(stage, buffer, memory, 0));
    }

    Owned<VkDeviceMemory> memory;
    Owned<VkBuffer> buffer;
};

Needs host_imports() {
    return {.extensions = {VK_EXT_EXTERNAL_MEMORY_HOST_EXTENSION_NAME}};
}

void copy_draw_to_second_half(const Stage& stage, VkBuffer buffer) {
    Commands commands(stage);
    const VkBufferCopy region{0, second_half, sizeof(VkDrawIndirectCommand)};
    vkCmdCopyBuffer(commands, buffer, buffer, 1, &region);
    barrier(commands);
    stage.run(commands.finish());
}

// The program writes through its own pointer: before the import, after it, and after an unmap.
void imported_host_memory() {
    const Stage stage(host_imports());
    const OwnPages pages;
    pages.draw_at(0) = instances(1);
    const ImportedBuffer imported(stage, pages);
    expect({stage.count_indirect_now(imported.buffer)}, {100});
    pages.draw_at(0) = instances(2);
    copy_draw_to_second_half(stage, imported.buffer);
    expect({pages.draw_at(second_half).instanceCount, stage.count_indirect_now(imported.buffer, second_half)},
           {2, 200});
    void* mapped = nullptr;
    check(vkMapMemory(stage, imported.memory, second_half, VK_WHOLE_SIZE, 0, &mapped));
    *static_cast<VkDrawIndirectCommand*>(mapped) = instances(3);
    vkUnmapMemory(stage, imported.memory);
    pages.draw_at(0) = instances(4);
    expect(
        {stage.count_indirect_now(imported.buffer, second_half), stage.count_indirect_now(imported.buffer)},
        {300, 400});
}

void shader_writes_host_memory() {
    const Stage stage(host_imports());
    const OwnPages pages;
    const ImportedBuffer imported(stage, pages);
    pages.draw_at(0) = instances(1);
    const Kernel kernel(stage, imported.buffer);
    Commands commands(stage);
    kernel.dispatch(commands, 2);
    stage.run(commands.finish());
    expect({pages.draw_at(0).instanceCount, stage.count_indirect_now(imported.buffer)}, {3, 300});
}

void host_memory_imported_twice() {
    const Stage stage(host_imports());
    const OwnPages pages;
    const ImportedBuffer first(stage, pages), second(stage, pages);
    pages.draw_at(0) = instances(2);
    copy_draw_to_second_half(stage, first.buffer);
    expect({stage.count_indirect_now(second.buffer, second_half)}, {200});
}

// The rest of the pages is noise, which stands for the program's other data.
void small_buffer_in_host_memory() {
    const Stage stage(host_imports());
    const OwnPages pages;
    std::generate_n(pages.data(), pages_size, std::minstd_rand());
    pages.draw_at(0) = instances(2);
    const ImportedBuffer imported(stage, pages, 256);
    expect({stage.count_indirect_now(imported.buffer)}, {200});
}

#ifdef VK_EXT_map_memory_placed
bool is_reserved(void* page) {
    unsigned char resident = 0;
    return mincore(page, 1, &resident) == 0;
}

void placed_mappings() {
    VkPhysicalDeviceMapMemoryPlacedFeaturesEXT features{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MAP_MEMORY_PLACED_FEATURES_EXT, nullptr, VK_TRUE, VK_TRUE, VK_TRUE};
    const Stage stage(
        {.extensions = {VK_KHR_MAP_MEMORY_2_EXTENSION_NAME, VK_EXT_MAP_MEMORY_PLACED_EXTENSION_NAME},
         .feature_chain = &features});
    const Buffer buffer(stage, pages_size);
    buffer.at<VkDrawIndirectCommand>() = instances(1);
    vkUnmapMemory(stage, buffer.memory());
    const auto map = [&](void* place, VkDeviceSize offset) {
        const VkMemoryMapPlacedInfoEXT placed{VK_STRUCTURE_TYPE_MEMORY_MAP_PLACED_INFO_EXT, nullptr, place};
        const VkMemoryMapInfoKHR info{VK_STRUCTURE_TYPE_MEMORY_MAP_INFO_KHR,
                                      place ? &placed : nullptr,
                                      place ? VkMemoryMapFlags{VK_MEMORY_MAP_PLACED_BIT_EXT} : 0,
                                      buffer.memory(),
                                      offset,
                                      pages_size - offset};
        void* bytes = nullptr;
        check(KIT_FUNCTION(stage, vkMapMemory2KHR)(stage, &info, &bytes));
        expect(!place || bytes == place);
        return static_cast<VkDrawIndirectCommand*>(bytes);
    };
    const auto unmap = [&](VkMemoryUnmapFlagsKHR flags) {
        const VkMemoryUnmapInfoKHR info{VK_STRUCTURE_TYPE_MEMORY_UNMAP_INFO_KHR, nullptr, flags,
                                        buffer.memory()};
        check(KIT_FUNCTION(stage, vkUnmapMemory2KHR)(stage, &info));
    };

    const OwnPages place(PROT_NONE);
    expect({map(place.data(), 0)->instanceCount, stage.count_indirect_now(buffer)}, {1, 100});
    place.draw_at(0) = instances(2);
    copy_draw_to_second_half(stage, buffer);
    expect({place.draw_at(second_half).instanceCount, stage.count_indirect_now(buffer, second_half)},
           {2, 200});
    unmap(VK_MEMORY_UNMAP_RESERVE_BIT_EXT);
    expect(is_reserved(place.data()));

    // Only a part, in front of pages that the program uses for something else.
    expect(mprotect(place.data() + second_half, second_half, PROT_READ | PROT_WRITE) == 0);
    place.draw_at(second_half) = instances(6);
    expect({map(place.data(), second_half)->instanceCount++}, {2});
    expect({stage.count_indirect_now(buffer, second_half), place.draw_at(second_half).instanceCount},
           {300, 6});
    unmap(VK_MEMORY_UNMAP_RESERVE_BIT_EXT);

    // The addresses of a mapping that was not placed can be kept too, and be used for one that is.
    VkDrawIndirectCommand* anywhere = map(nullptr, second_half);
    expect({anywhere->instanceCount++}, {3});
    unmap(VK_MEMORY_UNMAP_RESERVE_BIT_EXT);
    expect(is_reserved(anywhere));
    expect({map(anywhere, second_half)->instanceCount++}, {4});
    unmap(0);
    expect(!is_reserved(anywhere));
    expect({stage.count_indirect_now(buffer, second_half)}, {500});
}

const Register placed_mapping_scenes{{.name = "placed_mappings", .drivers = 0, .run = placed_mappings}};
#endif

const Register own_pages_scenes{
    // SwiftShader has the extension, and yet says that no buffer can import with it.
    {.name = "imported_host_memory",
     .drivers = lavapipe_driver,
     .compared = 4,
     .values = {100, 200, 300, 400},
     .fault = "FAULTY_LOSE=copy:1",
     .run = imported_host_memory},
    {.name = "shader_writes_host_memory",
     .drivers = lavapipe_driver,
     .compared = 1,
     .values = {300},
     .has_gap = true,
     .fault = "FAULTY_LOSE=dispatch:1",
     .run = shader_writes_host_memory},
    {.name = "host_memory_imported_twice", .drivers = 0, .run = host_memory_imported_twice},
    {.name = "small_buffer_in_host_memory", .drivers = 0, .run = small_buffer_in_host_memory},
};

}  // namespace
}  // namespace scenes
