# What first calls and life cycles cost, in instructions counted by single-stepping.

# The counts are those of an optimised library with no tool in it, and the stepper is for x86-64.
if(FBMT_SANITIZER OR FBMT_VALGRIND OR CMAKE_C_FLAGS MATCHES "coverage|-fprofile"
   OR NOT CMAKE_SYSTEM_PROCESSOR STREQUAL "x86_64" OR CMAKE_CROSSCOMPILING)
  return()
endif()
if(NOT CMAKE_BUILD_TYPE STREQUAL "Release")
  set(only_built NO_TEST)
endif()

fbmt_criterion_test(steps BY_SUITE ${only_built} LIBRARIES test_subjects
                    SOURCES first_use.c growth.c region.c shapes.c
                            ${PROJECT_SOURCE_DIR}/bench/probes/stepper.c)
target_include_directories(steps PRIVATE ${PROJECT_SOURCE_DIR}/bench)
target_link_options(steps PRIVATE LINKER:-z,now)
