# Finds what the product is built with. The tests find their own additions.
find_package(Threads REQUIRED)
find_package(Python3 3.9 REQUIRED COMPONENTS Interpreter)
find_package(Vulkan 1.3.239 REQUIRED)
find_package(CLI11 REQUIRED)
find_package(nlohmann_json REQUIRED)
find_package(fmt 9 REQUIRED)
find_package(PNG 1.6.22 REQUIRED)

if(Vulkan_VERSION VERSION_LESS 1.4)
  message(WARNING "The Vulkan headers are ${Vulkan_VERSION}. Capture will hide Vulkan 1.4 and every extension newer "
                  "than them, and programs that need one, such as DXVK 3 and Zink 26, will not start under it. "
                  "With a network, scripts/demo and scripts/package get newer headers; docs/installing.md has "
                  "other ways.")
endif()

# The registry must be that of the headers, so only their own tree is searched, afresh on each run.
if(NOT VULKAN_REGISTRY)
  find_file(VULKAN_REGISTRY vk.xml REQUIRED NO_CACHE NO_DEFAULT_PATH
            PATHS "${Vulkan_INCLUDE_DIR}/../share/vulkan/registry" "${Vulkan_INCLUDE_DIR}/../registry")
endif()

# Only the header-only parts of these are used.
find_path(FLATBUFFERS_INCLUDE_DIR flatbuffers/flatbuffers.h REQUIRED)
find_path(XXHASH_INCLUDE_DIR xxhash.h REQUIRED)
find_path(SPIRV_INCLUDE_DIR spirv/unified1/spirv.h REQUIRED)

# Static where possible: the layer lives in processes that may bring another zstd.
find_path(ZSTD_INCLUDE_DIR zstd.h REQUIRED)
find_library(ZSTD_LIBRARY NAMES libzstd.a zstd REQUIRED)

# Static where possible too: the name of its package differs from one release of a system to the next.
find_package(ZLIB REQUIRED)
find_path(MINIZIP_INCLUDE_DIR minizip/unzip.h REQUIRED)
find_library(MINIZIP_LIBRARY NAMES libminizip.a minizip REQUIRED)
