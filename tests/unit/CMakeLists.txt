# Each folder is one test program that needs no driver.
function(add_unit_tests folder)
  file(GLOB sources CONFIGURE_DEPENDS ${folder}/*.cpp)
  add_executable(${folder}_tests ${sources})
  target_link_libraries(${folder}_tests PRIVATE GTest::gtest_main ${ARGN})
  # Tests spend longer in the compiler than they do running.
  target_compile_options(${folder}_tests PRIVATE -O0)
  gtest_discover_tests(${folder}_tests DISCOVERY_MODE PRE_TEST NO_PRETTY_VALUES PROPERTIES TIMEOUT 300 LABELS unit)
endfunction()

file(GLOB parts CONFIGURE_DEPENDS */tests.cmake)
foreach(part IN LISTS parts)
  include(${part})
endforeach()
