# An object library, since nothing refers to a scene but its own registration. The end-to-end tests link it
# too, to read what each scene expects of the tools.
file(GLOB sources CONFIGURE_DEPENDS *.cpp)
list(FILTER sources EXCLUDE REGEX "/(main|frames|painter)\\.cpp$")
add_library(scene_catalogue OBJECT ${sources})
file(GLOB shaders CONFIGURE_DEPENDS RELATIVE "${CMAKE_CURRENT_SOURCE_DIR}" shaders/*)
target_shaders(scene_catalogue ${shaders})
find_library(XCB_LIBRARY xcb REQUIRED)
target_link_libraries(scene_catalogue PUBLIC vulkan_kit Threads::Threads ${XCB_LIBRARY})

target_compile_options(scene_catalogue PRIVATE -O0)

add_executable(scenes main.cpp)
target_link_libraries(scenes PRIVATE scene_catalogue)

add_executable(frames frames.cpp)
target_link_libraries(frames PRIVATE scene_catalogue)
add_executable(painter painter.cpp)
target_link_libraries(painter PRIVATE scene_catalogue)
target_include_directories(painter SYSTEM PRIVATE "${CMAKE_CURRENT_BINARY_DIR}/scene_catalogue_shaders")
target_compile_options(painter PRIVATE -O0)
add_dependencies(scenes placing_layer without_userfaultfd sharing_layer)
