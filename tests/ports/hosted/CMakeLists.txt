# The tests for a hosted platform that has no Criterion. Configure this folder with a toolchain file.
cmake_minimum_required(VERSION 3.16)
project(fbmt_hosted_port C)
enable_testing()

get_filename_component(root ../../.. ABSOLUTE)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}) # where Windows looks for the DLL
set(FBMT_WERROR ON CACHE BOOL "")
add_subdirectory(${root} fbmt)
add_compile_options(-Wall -Wextra -Werror)
include_directories(${root}/tests ${root}/include)

add_library(scenarios OBJECT runner.c ${root}/tests/portable/anywhere.c ${root}/tests/portable/hosted.c)
foreach(part IN ITEMS check random stamp threads)
  target_sources(scenarios PRIVATE ${root}/tests/support/${part}.c)
endforeach()

add_executable(scenarios_static)
target_link_libraries(scenarios_static PRIVATE scenarios fbmt::static -static -pthread)
add_executable(scenarios_shared)
target_link_libraries(scenarios_shared PRIVATE scenarios fbmt::fbmt)
if(WIN32)
  target_link_libraries(scenarios_shared PRIVATE -l:libwinpthread.a)
endif()
foreach(program IN ITEMS scenarios_static scenarios_shared)
  add_test(NAME ${program} COMMAND ${program})
endforeach()
