# For find_package(dagtime). It defines these targets, each with the C and the C++ header:
#
#   dagtime::dagtime    the shared library
#   dagtime::static     the static library
if(TARGET dagtime::dagtime)
  return()
endif()

include(CMakeFindDependencyMacro)
find_dependency(Threads)

# This file is in PREFIX/lib/cmake/dagtime, wherever the prefix has been moved to.
get_filename_component(_dagtime_prefix "${CMAKE_CURRENT_LIST_DIR}" REALPATH)
get_filename_component(_dagtime_prefix "${_dagtime_prefix}/../../.." ABSOLUTE)

add_library(dagtime::dagtime SHARED IMPORTED)
set_target_properties(dagtime::dagtime PROPERTIES
  IMPORTED_LOCATION "${_dagtime_prefix}/lib/libdagtime.so.0"
  IMPORTED_SONAME libdagtime.so.0
  INTERFACE_INCLUDE_DIRECTORIES "${_dagtime_prefix}/include"
  INTERFACE_LINK_LIBRARIES Threads::Threads)

add_library(dagtime::static STATIC IMPORTED)
set_target_properties(dagtime::static PROPERTIES
  IMPORTED_LOCATION "${_dagtime_prefix}/lib/libdagtime.a"
  INTERFACE_INCLUDE_DIRECTORIES "${_dagtime_prefix}/include"
  INTERFACE_LINK_LIBRARIES "Threads::Threads;${CMAKE_DL_LIBS};m;rt")

unset(_dagtime_prefix)
