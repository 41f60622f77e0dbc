add_executable(workloads engine.cpp workloads.cpp)
target_link_libraries(workloads PRIVATE vulkan_kit Threads::Threads)
