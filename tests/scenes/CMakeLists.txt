# An object library, since nothing refers to a scene but its own registration. The end-to-end tests link it
# too, to read what each scene expects of the tools.
add_library(scene_catalogue OBJECT
  scene.cpp
  stage.cpp
  addresses.cpp
  command_buffers.cpp
  descriptors.cpp
  device_writes.cpp
  events.cpp
  features.cpp
  host_image_copy.cpp
  memory.cpp
  opaque_queries.cpp
  polling.cpp
  processes.cpp
  query_kinds.cpp
  queues.cpp
  reads_and_resets.cpp
  swapchain.cpp
  transparency.cpp)
target_shaders(scene_catalogue
  shaders/add_instances.comp
  shaders/follow_address.comp
  shaders/masked.frag
  shaders/sized.vert
  shaders/two_streams.geom)
find_library(XCB_LIBRARY xcb REQUIRED)
target_link_libraries(scene_catalogue PUBLIC vulkan_kit Threads::Threads ${XCB_LIBRARY})

target_compile_options(scene_catalogue PRIVATE -O0)

add_executable(scenes main.cpp)
target_link_libraries(scenes PRIVATE scene_catalogue)

add_executable(frames frames.cpp)
target_link_libraries(frames PRIVATE scene_catalogue)
