# libFuzzer targets, which scripts/fuzz builds and runs.
function(add_fuzzer name)
  add_executable(${name}_fuzzer ${name}_fuzzer.cpp)
  target_link_libraries(${name}_fuzzer PRIVATE ${ARGN})
  target_link_options(${name}_fuzzer PRIVATE -fsanitize=fuzzer)
endfunction()

add_fuzzer(reader vkreplay_format)
add_fuzzer(decoder vkreplay_tools_common)
add_fuzzer(checker vkreplay_check vkreplay_diff vkreplay_slice)

add_executable(fuzz_seeds seeds.cpp ../unit/format/random_calls.cpp)
target_link_libraries(fuzz_seeds PRIVATE vkreplay_format)
