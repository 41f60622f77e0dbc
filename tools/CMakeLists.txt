file(GLOB common_sources CONFIGURE_DEPENDS common/*.cpp)
add_library(vkreplay_tools_common STATIC ${common_sources})
target_link_libraries(vkreplay_tools_common PUBLIC vkreplay_vulkan PRIVATE CLI11::CLI11)

file(GLOB sources CONFIGURE_DEPENDS archive/*.cpp export/*.cpp subcommands/*.cpp reports/*.cpp)
add_executable(vkreplay vkreplay.cpp ${sources})
get_property(parts GLOBAL PROPERTY analysis_parts)
target_link_libraries(vkreplay PRIVATE vkreplay_tools_common vkreplay_replayer ${parts} "${MINIZIP_LIBRARY}" ZLIB::ZLIB)
target_include_directories(vkreplay SYSTEM PRIVATE "${MINIZIP_INCLUDE_DIR}")

foreach(file report.html report.css report.js contents.js)
  set(input "${CMAKE_CURRENT_SOURCE_DIR}/reports/page/${file}")
  set(output "${CMAKE_CURRENT_BINARY_DIR}/page/${file}.inc")
  add_custom_command(OUTPUT "${output}" DEPENDS "${input}" VERBATIM
    COMMAND "${CMAKE_COMMAND}" "-DINPUT=${input}" "-DOUTPUT=${output}" -P "${PROJECT_SOURCE_DIR}/cmake/embed_text.cmake")
  target_sources(vkreplay PRIVATE "${output}")
endforeach()
set_property(SOURCE reports/html_report.cpp PROPERTY INCLUDE_DIRECTORIES "${CMAKE_CURRENT_BINARY_DIR}/page")

# export/support is not compiled here: it is copied into each export.
file(GLOB fixed_files CONFIGURE_DEPENDS export/*.in export/support/*pp)
set(output "${CMAKE_CURRENT_BINARY_DIR}/export/fixed_files.inc")
add_custom_command(OUTPUT "${output}" DEPENDS ${fixed_files} export/embed_files.cmake VERBATIM
  COMMAND "${CMAKE_COMMAND}" "-DOUTPUT=${output}" -P "${CMAKE_CURRENT_SOURCE_DIR}/export/embed_files.cmake")
target_sources(vkreplay PRIVATE "${output}")

file(GLOB sources CONFIGURE_DEPENDS vkcapture/*.cpp)
add_executable(vkcapture ${sources})
target_link_libraries(vkcapture PRIVATE vkreplay_tools_common vkreplay_analysis)
add_dependencies(vkcapture capture_layer)
if(NOT VKREPLAY_SANITIZE AND NOT VKREPLAY_FUZZ)
  # Loading the C++ library would be half of what the wrapper costs.
  target_link_options(vkcapture PRIVATE -static-libstdc++ -static-libgcc)
endif()
file(RELATIVE_PATH layer_from_bin "/${CMAKE_INSTALL_BINDIR}" "/${layer_folder}")
target_compile_definitions(vkcapture PRIVATE LAYER_FOLDER="${layer_from_bin}")

set_target_properties(vkcapture vkreplay PROPERTIES RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/${CMAKE_INSTALL_BINDIR}")
install(TARGETS vkcapture vkreplay)
