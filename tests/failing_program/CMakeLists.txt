add_executable(failing_program main.cpp deaths.cpp secrets.cpp subjects.cpp)
target_link_libraries(failing_program PRIVATE scene_catalogue vkreplay_format)
# The end-to-end tests look for it beside the scenes.
set_target_properties(failing_program PROPERTIES RUNTIME_OUTPUT_DIRECTORY $<TARGET_FILE_DIR:scenes>)

add_executable(host_program host_program.cpp)
target_link_libraries(host_program PRIVATE scene_catalogue)
set_target_properties(host_program PROPERTIES RUNTIME_OUTPUT_DIRECTORY $<TARGET_FILE_DIR:scenes>)
add_dependencies(failing_program host_program)
