# The library's own sources under a controlled scheduler. CTest gets a shallow search of each
# scenario; tests/threads/interleave/run makes the full one.

# The checker is itself a runtime for instrumented code, so it cannot be combined with another.
if(CMAKE_C_FLAGS MATCHES "-fsanitize|coverage|-fprofile" OR CMAKE_CROSSCOMPILING)
  return()
endif()

# The model OS replaces the port, and nothing is reported.
get_target_property(library fbmt_static SOURCES)
list(FILTER library EXCLUDE REGEX "^report/|^survey/s|^shm/(calls|view)|^port/.*linux")
list(TRANSFORM library PREPEND ${PROJECT_SOURCE_DIR}/src/)

file(GLOB scenarios CONFIGURE_DEPENDS scenarios/*.c)
file(GLOB checker CONFIGURE_DEPENDS checker/*.c)
add_executable(interleave ${library} ${scenarios} ${checker})
list(FILTER library EXCLUDE REGEX "/validate[.]c$") # their reads are no steps to interleave
set_source_files_properties(${library} ${scenarios} PROPERTIES COMPILE_OPTIONS
  "-O1;-fsanitize=thread;-include;${CMAKE_CURRENT_SOURCE_DIR}/checker/prelude.h")
target_compile_options(interleave PRIVATE -g -UNDEBUG -U_FORTIFY_SOURCE -fno-lto -fPIE)
target_link_options(interleave PRIVATE -pie)
target_include_directories(interleave PRIVATE . ${PROJECT_SOURCE_DIR}/src)
target_link_libraries(interleave PRIVATE test_support)

foreach(file IN LISTS scenarios)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${file})
  file(STRINGS ${file} lines REGEX "^SCENARIO\\(")
  string(REGEX MATCHALL "SCENARIO\\([a-z0-9_]+" names "${lines}")
  list(TRANSFORM names REPLACE "SCENARIO\\(" "")
  foreach(name IN LISTS names)
    add_test(NAME interleave/${name} COMMAND interleave ${name} --at-most 1 --random 20)
    # The checker, not this limit, finds a thread that never ends.
    set_tests_properties(interleave/${name} PROPERTIES TIMEOUT 600)
  endforeach()
endforeach()
