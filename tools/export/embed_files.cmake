# A script that writes to OUTPUT the path and the text of each file that every export has, as C++ initialisers.
file(GLOB names RELATIVE "${CMAKE_CURRENT_LIST_DIR}" "${CMAKE_CURRENT_LIST_DIR}/*.in" "${CMAKE_CURRENT_LIST_DIR}/support/*pp")
set(all "")
foreach(name IN LISTS names)
  file(READ "${CMAKE_CURRENT_LIST_DIR}/${name}" text)
  string(REGEX REPLACE "\\.in$" "" path "${name}")
  string(APPEND all "{\"${path}\", R\"embedded(${text})embedded\"},\n")
endforeach()
file(WRITE "${OUTPUT}" "${all}")
