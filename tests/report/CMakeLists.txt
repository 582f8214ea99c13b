# Statistics as text, and the environment variables however the library is linked.
fbmt_criterion_test(report LIBRARIES fbmt::static SOURCES print.c settings.c)
target_include_directories(report PRIVATE ${PROJECT_SOURCE_DIR}/src)

find_package(Python3 REQUIRED COMPONENTS Interpreter)
set(linkages fbmt static)
if(NOT FBMT_SANITIZER)
  list(APPEND linkages preload)
endif()
foreach(linkage IN LISTS linkages)
  fbmt_test_program(reporter_${linkage} SOURCES reporter.c LIBRARIES fbmt::${linkage} NO_TEST)
  add_test(NAME environment_${linkage}
           COMMAND Python3::Interpreter -B ${CMAKE_CURRENT_SOURCE_DIR}/environment.py)
  set_tests_properties(environment_${linkage} PROPERTIES TIMEOUT 120 ENVIRONMENT
    "REPORTER=$<TARGET_FILE:reporter_${linkage}>;SANITIZER=${FBMT_SANITIZER}")
endforeach()

fbmt_test_program(start_is_silent SOURCES silent.c LIBRARIES fbmt::static RELEASE_ONLY)
