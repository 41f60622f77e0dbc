# What the layer, the replayer and the tools share. The trace format is built on vkreplay_base, and the other
# two libraries are built on the tables that the format generates from vk.xml.
file(GLOB sources CONFIGURE_DEPENDS os/*.cpp bytes/*.cpp text/*.cpp)
add_library(vkreplay_base STATIC ${sources})
target_include_directories(vkreplay_base PUBLIC "${PROJECT_SOURCE_DIR}")
# fmt is compiled in, since the layer lives in processes that may bring another version.
target_link_libraries(vkreplay_base PUBLIC Threads::Threads nlohmann_json::nlohmann_json fmt::fmt-header-only ${CMAKE_DL_LIBS})

file(GLOB_RECURSE sources CONFIGURE_DEPENDS vulkan/*.cpp)
add_library(vkreplay_vulkan STATIC ${sources})
target_include_directories(vkreplay_vulkan SYSTEM PRIVATE "${SPIRV_INCLUDE_DIR}")
target_link_libraries(vkreplay_vulkan PUBLIC vkreplay_format)

file(GLOB sources CONFIGURE_DEPENDS results/*.cpp)
add_library(vkreplay_results STATIC ${sources})
target_link_libraries(vkreplay_results PUBLIC vkreplay_vulkan)
