# What is installed besides the programs, and the .deb and .tar.gz that hold it all.

# The tools write their own manuals, which a cross build can do only through an emulator.
if(NOT CMAKE_CROSSCOMPILING OR CMAKE_CROSSCOMPILING_EMULATOR)
  set(manuals "${CMAKE_CURRENT_BINARY_DIR}/manuals")
  add_custom_command(
    OUTPUT "${manuals}/stamp"
    COMMAND "${CMAKE_COMMAND}" -E rm -rf "${manuals}"
    COMMAND vkcapture --write-manuals "${manuals}"
    COMMAND vkreplay --write-manuals "${manuals}"
    COMMAND "${CMAKE_COMMAND}" -E touch "${manuals}/stamp"
    DEPENDS vkcapture vkreplay
    COMMENT "Writing the manual pages and shell completions"
    VERBATIM)
  add_custom_target(manuals ALL DEPENDS "${manuals}/stamp")
  install(DIRECTORY "${manuals}/man1" DESTINATION "${CMAKE_INSTALL_MANDIR}")
  install(DIRECTORY "${manuals}/bash/" DESTINATION "${CMAKE_INSTALL_DATADIR}/bash-completion/completions")
  install(DIRECTORY "${manuals}/zsh/" DESTINATION "${CMAKE_INSTALL_DATADIR}/zsh/site-functions")
endif()
install(FILES ../LICENSE DESTINATION "${CMAKE_INSTALL_DOCDIR}" RENAME copyright)

# The package names only programs, so projects of any architecture can use it.
include(CMakePackageConfigHelpers)
set(package_folder "${CMAKE_INSTALL_DATADIR}/cmake/vkreplay")
file(RELATIVE_PATH bin_from_package "/${package_folder}" "/${CMAKE_INSTALL_BINDIR}")
configure_file(vkreplay-config.cmake.in vkreplay-config.cmake @ONLY)
write_basic_package_version_file(vkreplay-config-version.cmake COMPATIBILITY SameMajorVersion ARCH_INDEPENDENT)
install(FILES "${CMAKE_CURRENT_BINARY_DIR}/vkreplay-config.cmake"
              "${CMAKE_CURRENT_BINARY_DIR}/vkreplay-config-version.cmake" DESTINATION "${package_folder}")

set(CPACK_GENERATOR DEB TGZ)
set(CPACK_PACKAGE_CONTACT "the vkreplay authors")
set(CPACK_PACKAGE_VENDOR "the vkreplay authors")
set(CPACK_PACKAGE_DESCRIPTION "vkcapture records a Vulkan program through a loader layer. vkreplay runs the trace again
with no display, and compares query results and event states with the recorded ones.")
set(CPACK_PACKAGE_FILE_NAME "vkreplay-${PROJECT_VERSION}-linux-${CMAKE_SYSTEM_PROCESSOR}")
set(CPACK_RESOURCE_FILE_LICENSE "${PROJECT_SOURCE_DIR}/LICENSE")
set(CPACK_STRIP_FILES ON)
set(CPACK_VERBATIM_VARIABLES ON)
set(CPACK_PRE_BUILD_SCRIPTS "${CMAKE_CURRENT_SOURCE_DIR}/debian_layout.cmake")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION graphics)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
# The loader is opened at run time, where dpkg-shlibdeps cannot see it.
set(CPACK_DEBIAN_PACKAGE_DEPENDS libvulkan1)
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "mesa-vulkan-drivers | vulkan-icd")
include(CPack)
