find_package(GTest REQUIRED)
include(GoogleTest)

add_subdirectory(layers)
add_subdirectory(scenes)
add_subdirectory(bench)
add_subdirectory(unit)
