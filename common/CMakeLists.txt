# What the layer, the replayer and the tools share. The trace format is built on vkreplay_base, and the other
# two libraries are built on the tables that the format generates from vk.xml.
file(GLOB sources CONFIGURE_DEPENDS os/*.cpp bytes/*.cpp text/*.cpp)
add_library(vkreplay_base STATIC ${sources})
target_include_directories(vkreplay_base PUBLIC "${PROJECT_SOURCE_DIR}")
target_link_libraries(vkreplay_base PUBLIC Threads::Threads nlohmann_json::nlohmann_json ${CMAKE_DL_LIBS})
# text/fmt_library.cpp knows the insides of fmt 9 to 11. A later version is used from its headers alone.
if(fmt_VERSION VERSION_LESS 12)
  target_include_directories(vkreplay_base SYSTEM PUBLIC $<TARGET_PROPERTY:fmt::fmt,INTERFACE_INCLUDE_DIRECTORIES>)
else()
  target_link_libraries(vkreplay_base PUBLIC fmt::fmt-header-only)
endif()

file(GLOB_RECURSE sources CONFIGURE_DEPENDS vulkan/*.cpp)
add_library(vkreplay_vulkan STATIC ${sources})
target_include_directories(vkreplay_vulkan SYSTEM PRIVATE "${SPIRV_INCLUDE_DIR}")
target_link_libraries(vkreplay_vulkan PUBLIC vkreplay_format)

file(GLOB sources CONFIGURE_DEPENDS results/*.cpp)
add_library(vkreplay_results STATIC ${sources})
target_link_libraries(vkreplay_results PUBLIC vkreplay_vulkan)
