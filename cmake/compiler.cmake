# Settings for every target.
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
# -O3 builds more slowly and runs no faster here.
string(REPLACE "-O3" "-O2" CMAKE_CXX_FLAGS_RELEASE "${CMAKE_CXX_FLAGS_RELEASE}")

# Vulkan structs are written as {sType} and leave the rest zero.
add_compile_options(-Wall -Wextra -Wno-missing-field-initializers -ffunction-sections -fdata-sections
                    "-ffile-prefix-map=${PROJECT_SOURCE_DIR}/=")
# GCC 12 sees overlapping copies in std::string that are not there.
add_compile_options($<$<CXX_COMPILER_ID:GNU>:-Wno-restrict>)
add_link_options(-Wl,--gc-sections)
add_compile_definitions(VKREPLAY_VERSION="${PROJECT_VERSION}")
if(VKREPLAY_WERROR)
  add_compile_options(-Werror)
endif()
if(VKREPLAY_SANITIZE)
  add_compile_options(-fsanitize=${VKREPLAY_SANITIZE} -fno-sanitize-recover=all -fno-omit-frame-pointer -g1)
  add_link_options(-fsanitize=${VKREPLAY_SANITIZE})
endif()
option(VKREPLAY_FUZZ "Build the libFuzzer targets, and instrument everything for them; needs clang" OFF)
if(VKREPLAY_FUZZ)
  # A trace may hold any number in a Vulkan enum, which is harmless without -fstrict-enums.
  add_compile_options(-fsanitize=fuzzer-no-link,address,undefined -fno-sanitize=enum -fno-sanitize-recover=all -g1)
  add_link_options(-fsanitize=fuzzer-no-link,address,undefined)
endif()
