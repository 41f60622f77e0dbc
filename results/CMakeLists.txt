file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_library(vkreplay_results STATIC ${sources})
target_link_libraries(vkreplay_results PUBLIC vkreplay_format)
