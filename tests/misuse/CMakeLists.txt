add_executable(misuse main.cpp bench.cpp events.cpp handles.cpp queries.cpp)
target_link_libraries(misuse PRIVATE vulkan_kit Threads::Threads)
# The end-to-end tests look for it beside the valid scenes.
set_target_properties(misuse PROPERTIES RUNTIME_OUTPUT_DIRECTORY $<TARGET_FILE_DIR:scenes>)
