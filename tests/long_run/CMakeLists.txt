add_executable(long_run main.cpp)
target_link_libraries(long_run PRIVATE scene_catalogue)
# The end-to-end tests look for it beside the scenes.
set_target_properties(long_run PROPERTIES RUNTIME_OUTPUT_DIRECTORY $<TARGET_FILE_DIR:scenes>)
