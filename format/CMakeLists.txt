set(generated "${PROJECT_BINARY_DIR}/generated")
set(generated_files trace.fbs command_ids.hpp args.hpp layer_entries.cpp reflection_tables.cpp catalog_tables.cpp
                    aliases.inc)
list(TRANSFORM generated_files PREPEND "${generated}/")
file(GLOB generator_sources CONFIGURE_DEPENDS generator/*.py)

add_custom_command(
  OUTPUT "${generated}/stamp"
  BYPRODUCTS ${generated_files}
  COMMAND Python3::Interpreter -B -m generator "${VULKAN_REGISTRY}" --out "${generated}"
          --spirv-grammar "${SPIRV_INCLUDE_DIR}/spirv/unified1/spirv.core.grammar.json"
  COMMAND "${CMAKE_COMMAND}" -E touch "${generated}/stamp"
  DEPENDS ${generator_sources} trace.xml pinned_ids.txt "${VULKAN_REGISTRY}"
  WORKING_DIRECTORY "${CMAKE_CURRENT_SOURCE_DIR}"
  COMMENT "Generating the trace schema and tables from vk.xml"
  VERBATIM)
add_custom_target(generate DEPENDS "${generated}/stamp")

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
add_library(vkreplay_format STATIC ${sources} "${generated}/reflection_tables.cpp" "${generated}/catalog_tables.cpp")
add_dependencies(vkreplay_format generate)
target_include_directories(vkreplay_format PUBLIC "${PROJECT_BINARY_DIR}")
target_include_directories(vkreplay_format SYSTEM PRIVATE "${FLATBUFFERS_INCLUDE_DIR}" "${XXHASH_INCLUDE_DIR}"
                                                          "${ZSTD_INCLUDE_DIR}")
target_link_libraries(vkreplay_format PUBLIC vkreplay_base Vulkan::Headers PRIVATE "${ZSTD_LIBRARY}")
# For zstd's allocator hooks.
target_compile_definitions(vkreplay_format PRIVATE ZSTD_STATIC_LINKING_ONLY)
# The tables describe members that newer headers deprecate, too.
set_source_files_properties("${generated}/reflection_tables.cpp" PROPERTIES COMPILE_OPTIONS -Wno-deprecated-declarations)

install(FILES "${generated}/trace.fbs" DESTINATION "${CMAKE_INSTALL_DATADIR}/vkreplay")
