find_program(GLSLANG_VALIDATOR glslangValidator REQUIRED)

# Compiles GLSL for TARGET: a.vert becomes "a.vert.h", which defines the array a_vert.
function(target_shaders target)
  set(folder ${CMAKE_CURRENT_BINARY_DIR}/${target}_shaders)
  file(MAKE_DIRECTORY ${folder})
  foreach(source IN LISTS ARGN)
    get_filename_component(name ${source} NAME)
    string(MAKE_C_IDENTIFIER ${name} array)
    # Ray tracing and mesh stages need SPIR-V 1.4.
    set(environment vulkan1.1)
    if(name MATCHES "\\.(rgen|rmiss|rchit|rcall|mesh)$")
      set(environment vulkan1.2)
    endif()
    add_custom_command(
      OUTPUT ${folder}/${name}.h
      COMMAND ${GLSLANG_VALIDATOR} --quiet --target-env ${environment} --vn ${array} -o ${folder}/${name}.h
              ${CMAKE_CURRENT_SOURCE_DIR}/${source}
      DEPENDS ${source}
      VERBATIM)
    target_sources(${target} PRIVATE ${folder}/${name}.h)
  endforeach()
  target_include_directories(${target} SYSTEM PRIVATE ${folder})
endfunction()

add_library(vulkan_kit STATIC kit/canvas.cpp kit/device.cpp kit/resources.cpp)
target_shaders(vulkan_kit kit/rectangle.vert kit/white.frag)
target_include_directories(vulkan_kit PUBLIC ${CMAKE_CURRENT_SOURCE_DIR}/..)
target_link_libraries(vulkan_kit PUBLIC Vulkan::Vulkan)

add_executable(occlusion_example occlusion_example.cpp)
target_link_libraries(occlusion_example PRIVATE vulkan_kit)
