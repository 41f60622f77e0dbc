// Where the sources and this build are, and the CMake that made it.
#pragma once

namespace support {

extern const char* const source_folder;
extern const char* const build_folder;
extern const char* const cmake_program;
extern const char* const ctest_program;
extern const char* const cmake_generator;
extern const char* const vulkan_headers_folder;
// Within an installed tree.
extern const char* const installed_layer_folder;

}  // namespace support
