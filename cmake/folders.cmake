# Where things are installed. The parts find each other by relative paths, so that the tree can be moved.
include(GNUInstallDirs)

# Some distributions' build tools pass absolute folders.
foreach(kind BINDIR LIBDIR DATADIR MANDIR DOCDIR)
  if(IS_ABSOLUTE "${CMAKE_INSTALL_${kind}}")
    file(RELATIVE_PATH CMAKE_INSTALL_${kind} "${CMAKE_INSTALL_PREFIX}" "${CMAKE_INSTALL_${kind}}")
    if(CMAKE_INSTALL_${kind} MATCHES "^\\.\\.")
      message(FATAL_ERROR "CMAKE_INSTALL_${kind} must lie within CMAKE_INSTALL_PREFIX")
    endif()
  endif()
endforeach()

set(layer_folder "${CMAKE_INSTALL_LIBDIR}/vkreplay")
