file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
add_library(vkreplay_replayer STATIC ${sources})
target_link_libraries(vkreplay_replayer PUBLIC vkreplay_analysis vkreplay_check vkreplay_contents vkreplay_slice)
