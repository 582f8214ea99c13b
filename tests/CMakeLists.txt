# Every GROUP/AREA with a CMakeLists.txt is an area of tests, and so are the manual's examples. An
# area's name is unique, so the build tree leaves the group out.
set(FBMT_TEST_AREAS "" CACHE STRING "The areas of tests/ to build, or `examples`; empty: all")

enable_language(CXX)
set(CMAKE_C_STANDARD 11)
set(CMAKE_C_STANDARD_REQUIRED ON)
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)

include(support/functions.cmake)
add_subdirectory(support)

file(GLOB lists RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} CONFIGURE_DEPENDS */*/CMakeLists.txt)
set(known_areas examples)
set(folder_of_examples ${PROJECT_SOURCE_DIR}/docs/examples)
foreach(list IN LISTS lists)
  get_filename_component(folder ${list} DIRECTORY)
  get_filename_component(area ${folder} NAME)
  list(APPEND known_areas ${area})
  set(folder_of_${area} ${folder})
endforeach()

set(areas ${known_areas})
if(FBMT_TEST_AREAS)
  set(areas ${FBMT_TEST_AREAS})
endif()
foreach(area IN LISTS areas)
  if(NOT area IN_LIST known_areas)
    message(FATAL_ERROR "FBMT_TEST_AREAS names `${area}`, which is none of: ${known_areas}")
  endif()
  add_subdirectory(${folder_of_${area}} ${area})
endforeach()
