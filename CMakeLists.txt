cmake_minimum_required(VERSION 3.21)
project(vkreplay VERSION 0.2.0 LANGUAGES C CXX
        DESCRIPTION "Captures Vulkan programs, replays them, and compares their query results")

if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "The kind of build" FORCE)
endif()
option(BUILD_TESTING "Build the tests" ON)
option(VKREPLAY_BUILD_EXAMPLES "Build the example program even without the tests" OFF)
option(VKREPLAY_WERROR "Treat warnings as errors" OFF)
set(VKREPLAY_SANITIZE "" CACHE STRING "Sanitizers to build with, such as address,undefined")

include(cmake/folders.cmake)
include(cmake/dependencies.cmake)
include(cmake/compiler.cmake)

add_subdirectory(common)
add_subdirectory(format)
add_subdirectory(capture_layer)
add_subdirectory(analysis)
add_subdirectory(replayer)
add_subdirectory(tools)
add_subdirectory(packaging)

if(BUILD_TESTING OR VKREPLAY_BUILD_EXAMPLES)
  add_subdirectory(examples)
endif()
if(BUILD_TESTING)
  enable_testing()
  add_subdirectory(tests)
endif()

# Last, since it goes through every target.
include(cmake/unity.cmake)
