file(GLOB_RECURSE sources CONFIGURE_DEPENDS model/*.cpp)
add_library(vkreplay_analysis STATIC ${sources})
target_link_libraries(vkreplay_analysis PUBLIC vkreplay_results)

# What is built on the model: each folder is a library, vkreplay_FOLDER.
foreach(part check contents diff slice)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${part}/*.cpp)
  if(sources)
    add_library(vkreplay_${part} STATIC ${sources})
    target_link_libraries(vkreplay_${part} PUBLIC vkreplay_analysis)
    set_property(GLOBAL APPEND PROPERTY analysis_parts vkreplay_${part})
  endif()
endforeach()
target_link_libraries(vkreplay_contents PRIVATE PNG::PNG)
