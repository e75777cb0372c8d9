# find_package(ceasd) gives the target ceasd::ceasd, and the source of the Fortran module.
set(ceasd_FORTRAN_SOURCE "${CMAKE_CURRENT_LIST_DIR}/ceasd.f90")
if(NOT TARGET ceasd::ceasd)
  add_library(ceasd::ceasd SHARED IMPORTED)
  set_target_properties(ceasd::ceasd PROPERTIES
    IMPORTED_LOCATION "${CMAKE_CURRENT_LIST_DIR}/libceasd.so"
    IMPORTED_SONAME libceasd.so
    INTERFACE_INCLUDE_DIRECTORIES "${CMAKE_CURRENT_LIST_DIR}")
endif()
