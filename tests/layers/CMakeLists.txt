add_library(test_layer_base OBJECT layer.cpp)
set_target_properties(test_layer_base PROPERTIES POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden)
target_include_directories(test_layer_base PUBLIC ${CMAKE_CURRENT_SOURCE_DIR}/../..)
target_link_libraries(test_layer_base PUBLIC Vulkan::Headers Threads::Threads)

# Each layer gets a folder of its own, because some loaders stack layers in search order.
function(add_test_layer name description)
  add_library(${name}_layer MODULE ${ARGN})
  set_target_properties(${name}_layer PROPERTIES
    CXX_VISIBILITY_PRESET hidden
    LIBRARY_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR}/${name})
  target_link_libraries(${name}_layer PRIVATE test_layer_base)
  # Counters such as "the third draw" must outlive an instance.
  target_link_options(${name}_layer PRIVATE LINKER:-z,nodelete)
  file(READ manifest.json.in manifest)
  string(CONFIGURE "${manifest}" manifest @ONLY)
  file(GENERATE OUTPUT $<TARGET_FILE_DIR:${name}_layer>/${name}.json CONTENT "${manifest}")
endfunction()

add_test_layer(faulty "Plays a faulty driver" faulty.cpp
  faulty_contents.cpp faulty_devices.cpp faulty_queries.cpp faulty_rays.cpp faulty_reads.cpp)
add_test_layer(sharing "Shares memory and signals as a real GPU does" sharing_memory.cpp sharing_sync.cpp)
add_test_layer(placing "Offers placed mappings" placing.cpp)
add_test_layer(discrete "Poses as a discrete GPU" discrete_addresses.cpp
  discrete_device.cpp discrete_mappings.cpp discrete_memory.cpp discrete_queues.cpp discrete_timestamps.cpp)
# Each of its files has a State and hooks of its own, under the same names.
set_target_properties(discrete_layer PROPERTIES UNITY_BUILD OFF)
target_compile_options(discrete_layer PRIVATE -O0)

add_executable(without_userfaultfd without_userfaultfd.cpp)
