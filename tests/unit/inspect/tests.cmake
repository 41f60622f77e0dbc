add_unit_tests(inspect unit_support)
target_sources(inspect_tests PRIVATE ../end_to_end/support/process.cpp)
target_compile_definitions(inspect_tests PRIVATE VKREPLAY_PATH="$<TARGET_FILE:vkreplay>")
add_dependencies(inspect_tests vkreplay)
