add_executable(workloads workloads.cpp)
target_link_libraries(workloads PRIVATE vulkan_kit Threads::Threads)
