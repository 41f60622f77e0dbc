set(entries "${PROJECT_BINARY_DIR}/generated/layer_entries.cpp")
set_source_files_properties("${entries}" PROPERTIES GENERATED TRUE)
file(GLOB sources CONFIGURE_DEPENDS *.cpp contents/*.cpp external/*.cpp memory/*.cpp range/*.cpp)
add_library(capture_layer MODULE ${sources} "${entries}")
target_link_libraries(capture_layer PRIVATE vkreplay_slice)
set_target_properties(capture_layer PROPERTIES
  OUTPUT_NAME VkLayer_vkreplay_capture
  LIBRARY_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/${layer_folder}"
  LINK_DEPENDS "${CMAKE_CURRENT_SOURCE_DIR}/exports.map")
# The layer outlives its instances, and its statics outlive every exit handler: see session.cpp.
target_link_options(capture_layer PRIVATE LINKER:-z,nodelete LINKER:--wrap=__cxa_atexit
                    "LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map")
if(NOT VKREPLAY_SANITIZE)
  # Games bring their own, often older, C++ library.
  target_link_options(capture_layer PRIVATE -static-libstdc++ -static-libgcc LINKER:--no-undefined)
endif()
include(CheckCXXCompilerFlag)
check_cxx_compiler_flag(-mtls-dialect=gnu2 has_fast_tls)
if(has_fast_tls)
  target_link_options(capture_layer PRIVATE -mtls-dialect=gnu2)
  set_source_files_properties(intercept.cpp PROPERTIES COMPILE_OPTIONS -mtls-dialect=gnu2)
endif()

function(add_manifest folder implicit_keys)
  file(RELATIVE_PATH library "/${folder}" "/${layer_folder}/libVkLayer_vkreplay_capture.so")
  configure_file(manifest.json.in "${PROJECT_BINARY_DIR}/${folder}/VkLayer_vkreplay_capture.json" @ONLY)
  install(FILES "${PROJECT_BINARY_DIR}/${folder}/VkLayer_vkreplay_capture.json" DESTINATION "${folder}")
endfunction()
# One manifest is where the loader looks. The loader finds the others, whose folders hold no other layer, only
# when vkcapture points it there: see tools/vkcapture/loader_environment.hpp.
add_manifest("${CMAKE_INSTALL_DATADIR}/vulkan/explicit_layer.d" "")
add_manifest("${layer_folder}" "")
add_manifest("${layer_folder}/vulkan/implicit_layer.d" [[ "disable_environment": {"VKCAPTURE_NOT_IMPLICIT": "1"},]])
install(TARGETS capture_layer LIBRARY DESTINATION "${layer_folder}")
