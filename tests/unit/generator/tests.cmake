add_test(NAME Generator COMMAND Python3::Interpreter -B "${CMAKE_CURRENT_LIST_DIR}/generator_test.py")
set_tests_properties(Generator PROPERTIES
  LABELS unit
  ENVIRONMENT "PYTHONPATH=${PROJECT_SOURCE_DIR}/format;VULKAN_REGISTRY=${VULKAN_REGISTRY}")
