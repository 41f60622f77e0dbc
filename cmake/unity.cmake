# Compiles the sources of each folder of a target as one unit, since headers are most of every file's cost.
# Names in anonymous namespaces must therefore be unique within a folder.
option(VKREPLAY_UNITY "Compile each folder as one unit: a faster clean build, but slower rebuilds" ON)

function(combine_sources_of target)
  get_target_property(sources ${target} SOURCES)
  get_target_property(base ${target} SOURCE_DIR)
  list(FILTER sources INCLUDE REGEX "\\.cpp$")
  foreach(source IN LISTS sources)
    cmake_path(ABSOLUTE_PATH source BASE_DIRECTORY "${base}" NORMALIZE)
    cmake_path(GET source PARENT_PATH folder)
    cmake_path(GET folder FILENAME group)
    set_source_files_properties("${source}" TARGET_DIRECTORY ${target} PROPERTIES UNITY_GROUP ${group})
  endforeach()
  set_target_properties(${target} PROPERTIES
    UNITY_BUILD ON
    UNITY_BUILD_MODE GROUP
    UNITY_BUILD_CODE_BEFORE_INCLUDE "// NOLINTNEXTLINE(bugprone-suspicious-include)"
    # Lets Make compile a static library without waiting for those that it uses.
    OPTIMIZE_DEPENDENCIES ON)
  # GCC takes the included files for headers, and objects to their anonymous namespaces.
  target_compile_options(${target} PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage>)
endfunction()

function(combine_sources_under directory)
  get_directory_property(targets DIRECTORY "${directory}" BUILDSYSTEM_TARGETS)
  foreach(target IN LISTS targets)
    get_target_property(type ${target} TYPE)
    get_property(decided TARGET ${target} PROPERTY UNITY_BUILD SET)
    if(NOT decided AND NOT type MATCHES "UTILITY|INTERFACE")
      combine_sources_of(${target})
    endif()
  endforeach()
  get_directory_property(children DIRECTORY "${directory}" SUBDIRECTORIES)
  foreach(child IN LISTS children)
    combine_sources_under("${child}")
  endforeach()
endfunction()

if(VKREPLAY_UNITY)
  combine_sources_under("${PROJECT_SOURCE_DIR}")
endif()
