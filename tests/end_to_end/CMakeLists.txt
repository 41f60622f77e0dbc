add_library(test_support STATIC support/machine.cpp support/process.cpp support/tools.cpp)
target_include_directories(test_support PUBLIC ${CMAKE_CURRENT_SOURCE_DIR}/../..)
target_link_libraries(test_support PUBLIC nlohmann_json::nlohmann_json)
set_property(SOURCE support/machine.cpp PROPERTY COMPILE_DEFINITIONS
  VKCAPTURE_PATH="$<TARGET_FILE:vkcapture>"
  VKREPLAY_PATH="$<TARGET_FILE:vkreplay>"
  SCENES_PATH="$<TARGET_FILE:scenes>"
  EXAMPLE_PATH="$<TARGET_FILE:occlusion_example>"
  CAPTURE_LAYER_FOLDER="${CMAKE_BINARY_DIR}/share/vulkan/explicit_layer.d"
  FAULTY_LAYER_FOLDER="$<TARGET_FILE_DIR:faulty_layer>"
  DISCRETE_LAYER_FOLDER="$<TARGET_FILE_DIR:discrete_layer>")
add_dependencies(test_support vkcapture vkreplay scenes misuse failing_program occlusion_example faulty_layer discrete_layer)
configure_file(support/build.cpp.in build.cpp @ONLY)
target_sources(test_support PRIVATE "${CMAKE_CURRENT_BINARY_DIR}/build.cpp")
add_dependencies(test_support manuals)

file(GLOB sources CONFIGURE_DEPENDS *_test.cpp)
add_executable(end_to_end_tests ${sources})
# Tests spend longer in the compiler than in their own code.
target_compile_options(end_to_end_tests PRIVATE -O0)
target_compile_options(test_support PRIVATE -O0)
target_link_libraries(end_to_end_tests PRIVATE test_support scene_catalogue GTest::gtest_main PNG::PNG)
add_dependencies(end_to_end_tests frames painter random_programs long_run)

gtest_discover_tests(end_to_end_tests DISCOVERY_MODE PRE_TEST NO_PRETTY_VALUES PROPERTIES TIMEOUT 600)
