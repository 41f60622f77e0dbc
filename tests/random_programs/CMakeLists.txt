add_executable(random_programs main.cpp device_work.cpp heap.cpp program.cpp)
target_shaders(random_programs shaders/add_at_address.comp shaders/add_word.comp shaders/digest.comp)
target_link_libraries(random_programs PRIVATE scene_catalogue)
# The end-to-end tests look for it beside the scenes.
set_target_properties(random_programs PROPERTIES RUNTIME_OUTPUT_DIRECTORY $<TARGET_FILE_DIR:scenes>)
