add_executable(casualty main.cpp deaths.cpp secrets.cpp subjects.cpp)
target_link_libraries(casualty PRIVATE scene_catalogue vkreplay_format)
# The end-to-end tests look for it beside the scenes.
set_target_properties(casualty PROPERTIES RUNTIME_OUTPUT_DIRECTORY $<TARGET_FILE_DIR:scenes>)
