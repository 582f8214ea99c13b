cmake_minimum_required(VERSION 3.16)

file(STRINGS include/fbmt/version.h version_lines REGEX "define FB_VERSION_(MAJOR|MINOR|PATCH)")
string(REGEX MATCHALL "[0-9]+" version_parts "${version_lines}")
list(JOIN version_parts . version)
project(fbmt VERSION ${version} LANGUAGES C DESCRIPTION "A thread-safe fixed-block allocator")

option(FBMT_BUILD_TESTS "Build the tests (needs Criterion)" OFF)
option(FBMT_BUILD_BENCH "Build the benchmarks (needs Google Benchmark)" OFF)
option(FBMT_WERROR "Turn strict warnings on, as errors" OFF)
option(FBMT_VALGRIND "Describe blocks to Valgrind's memcheck" OFF)

if(CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR AND NOT CMAKE_BUILD_TYPE
   AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()

if(FBMT_WERROR)
  add_compile_options(-Wall -Wextra -Werror)
endif()

add_subdirectory(src)

if(FBMT_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
if(FBMT_BUILD_BENCH)
  add_subdirectory(bench)
endif()
