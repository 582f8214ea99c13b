# How an area declares its tests.
#
#   fbmt_criterion_test(NAME SOURCES file... [options])   one CTest test for each Test() in it
#   fbmt_test_program(NAME SOURCES file... [options])     a program with a main; passes on exit 0
#
#   LIBRARIES lib...     linked in place of fbmt::fbmt
#   ENVIRONMENT A=b...   set while it runs
#   TIMEOUT seconds      for each test; 120 by default
#   RELEASE_ONLY         left out of sanitizer builds, where the target then does not exist
#   BY_SUITE             Criterion: one CTest test for each suite, and still a process for each
#                        test. Always so under a sanitizer, where starting Criterion is slow.
#   ARGS arg...          programs: the command line
#   NO_TEST              programs: only build it
#
# Both compile with _GNU_SOURCE, link pthreads, and can include "support/....h".
# FBMT_SANITIZER is `thread`, `address` or empty.

find_package(Threads REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(CRITERION REQUIRED IMPORTED_TARGET criterion)

set(FBMT_SANITIZER "")
if(CMAKE_C_FLAGS MATCHES "-fsanitize=[a-z,-]*(thread|address)")
  set(FBMT_SANITIZER ${CMAKE_MATCH_1})
endif()

# A macro, so that it sets arg_* for its caller and can return from it.
macro(fbmt_add_test_executable_ name)
  cmake_parse_arguments(arg "RELEASE_ONLY;NO_TEST;BY_SUITE" "TIMEOUT" "SOURCES;LIBRARIES;ENVIRONMENT;ARGS"
                        ${ARGN})
  if(arg_UNPARSED_ARGUMENTS OR NOT arg_SOURCES)
    message(FATAL_ERROR "${name}: expected SOURCES and options, got: ${ARGN}")
  endif()
  if(arg_RELEASE_ONLY AND FBMT_SANITIZER)
    return()
  endif()
  if(NOT arg_LIBRARIES)
    set(arg_LIBRARIES fbmt::fbmt)
  endif()
  if(NOT arg_TIMEOUT)
    set(arg_TIMEOUT 120)
  endif()
  add_executable(${name} ${arg_SOURCES})
  target_link_libraries(${name} PRIVATE test_support ${arg_LIBRARIES})
endmacro()

function(fbmt_test_program name)
  fbmt_add_test_executable_(${name} ${ARGN})
  if(NOT arg_NO_TEST)
    add_test(NAME ${name} COMMAND ${name} ${arg_ARGS})
    set_tests_properties(${name} PROPERTIES TIMEOUT ${arg_TIMEOUT} ENVIRONMENT "${arg_ENVIRONMENT}")
  endif()
endfunction()

function(fbmt_criterion_test name)
  fbmt_add_test_executable_(${name} ${ARGN})
  target_link_libraries(${name} PRIVATE test_criterion)
  if(arg_NO_TEST)
    return()
  endif()
  if(FBMT_SANITIZER)
    set(arg_BY_SUITE TRUE)
  endif()
  set(script ${CMAKE_CURRENT_BINARY_DIR}/${name}-tests.cmake)
  file(GENERATE OUTPUT ${script} CONTENT
       "include([[${PROJECT_SOURCE_DIR}/tests/support/discover.cmake]])
discover(${name} [[$<TARGET_FILE:${name}>]] ${arg_TIMEOUT} [[${arg_ENVIRONMENT}]]
         ${arg_BY_SUITE})\n")
  set_property(DIRECTORY APPEND PROPERTY TEST_INCLUDE_FILES ${script})
endfunction()
