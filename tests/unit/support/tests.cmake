add_library(unit_support STATIC support/trace_builder.cpp)
target_link_libraries(unit_support PUBLIC vkreplay_vulkan)
target_compile_options(unit_support PRIVATE -O0)
