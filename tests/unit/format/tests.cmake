add_unit_tests(format vkreplay_vulkan "${ZSTD_LIBRARY}")
target_include_directories(format_tests SYSTEM PRIVATE "${FLATBUFFERS_INCLUDE_DIR}" "${ZSTD_INCLUDE_DIR}" "${SPIRV_INCLUDE_DIR}")
target_compile_definitions(format_tests PRIVATE TRACE_SCHEMA_PATH="${PROJECT_BINARY_DIR}/generated/trace.fbs"
                                                GOLDEN_FOLDER="${PROJECT_SOURCE_DIR}/tests/golden")
