add_unit_tests(layer vkreplay_format)
target_sources(layer_tests PRIVATE "${PROJECT_SOURCE_DIR}/capture_layer/memory/hot_pages.cpp")
target_sources(layer_tests PRIVATE "${PROJECT_SOURCE_DIR}/capture_layer/object_ids.cpp")
target_sources(layer_tests PRIVATE "${PROJECT_SOURCE_DIR}/capture_layer/memory/write_forecast.cpp")
