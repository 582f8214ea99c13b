# Statistics as text, and the environment variables however the library is linked.
fbmt_criterion_test(report LIBRARIES fbmt::static SOURCES misuse_line.c print.c settings.c)
target_include_directories(report PRIVATE ${PROJECT_SOURCE_DIR}/src)

include(each_linkage.cmake)
fbmt_script_test(environment reporter environment.py)
fbmt_script_test(streams writer streams.py)

fbmt_test_program(start_is_silent SOURCES silent.c LIBRARIES fbmt::static RELEASE_ONLY)

# When the report at exit comes. It must say that nothing is out, and the program must end well.
function(reports_no_leak name)
  add_test(NAME ${name} COMMAND sh -c [[FBMT_STATS=1 "$@" 2>&1 && echo ended]] sh ${ARGN})
  set_tests_properties(${name} PROPERTIES TIMEOUT 60
                       PASS_REGULAR_EXPRESSION "libfbmt: 0 blocks still out\nended\n$")
endfunction()

function(last_word name)
  fbmt_test_program(last_word_${name} NO_TEST SOURCES last_word.c ${ARGN})
  reports_no_leak(last_word_${name} $<TARGET_FILE:last_word_${name}>)
endfunction()

add_library(report_holder SHARED holder.cpp)
add_library(report_replacer OBJECT replacer.cpp)
set_target_properties(report_replacer PROPERTIES POSITION_INDEPENDENT_CODE ON)
target_include_directories(report_replacer PRIVATE ${PROJECT_SOURCE_DIR}/include)
add_library(report_carrier SHARED)
target_link_libraries(report_carrier PRIVATE report_replacer fbmt::static)

last_word(static LIBRARIES report_replacer fbmt::static report_holder)
last_word(shared_first LIBRARIES report_replacer fbmt::fbmt report_holder)
last_word(shared_last LIBRARIES report_replacer report_holder fbmt::fbmt)
fbmt_test_program(typed_pools NO_TEST SOURCES typed_pools.cpp)
add_test(NAME typed_pools COMMAND typed_pools)
set_tests_properties(typed_pools PROPERTIES ENVIRONMENT FBMT_STATS=1 PASS_REGULAR_EXPRESSION
                     " 1 fixed .1 destroyed.\n.*libfbmt: 3 blocks still out .leaked.\n$")
fbmt_test_program(report_loader NO_TEST SOURCES loader.c LIBRARIES ${CMAKE_DL_LIBS})
reports_no_leak(last_word_at_dlclose $<TARGET_FILE:report_loader> $<TARGET_FILE:report_carrier>)
reports_no_leak(last_word_after_dlclose $<TARGET_FILE:report_loader> $<TARGET_FILE:fbmt>)
# A sanitizer's own operator new comes before a library's, and its runtime cannot be loaded twice.
if(NOT FBMT_SANITIZER)
  last_word(in_a_library LIBRARIES report_carrier report_holder)
  reports_no_leak(last_word_apart $<TARGET_FILE:report_loader> $<TARGET_FILE:fbmt> apart)
endif()

fbmt_test_program(decay_race SOURCES decay_race.c ENVIRONMENT FBMT_DECAY=1ms ARGS ${FBMT_SANITIZER})
