add_unit_tests(check vkreplay_check unit_support)
find_file(VALID_USAGE_FILE validusage.json REQUIRED NO_CACHE NO_DEFAULT_PATH
          PATHS "${Vulkan_INCLUDE_DIR}/../share/vulkan/registry" "${Vulkan_INCLUDE_DIR}/../registry")
target_compile_definitions(check_tests PRIVATE VALID_USAGE_FILE="${VALID_USAGE_FILE}")
