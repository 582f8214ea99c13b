# The tests for a hosted platform that has no Criterion. Configure this folder with a toolchain.
cmake_minimum_required(VERSION 3.16)
project(fbmt_hosted_port C)
enable_testing()

get_filename_component(root ../../../.. ABSOLUTE)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}) # where Windows looks for the DLL
set(FBMT_WERROR ON CACHE BOOL "")
add_subdirectory(${root} fbmt)
add_compile_options(-Wall -Wextra -Werror)
include_directories(${root}/tests ${root}/include)

set(parts interface/compat/firmware.c delivery/portable/anywhere.c delivery/portable/hosted.c
          delivery/portable/extra_bytes.c
          support/check.c support/random.c support/stamp.c support/threads.c)
list(TRANSFORM parts PREPEND ${root}/tests/)
add_library(scenarios STATIC ${parts})
target_link_libraries(scenarios PRIVATE fbmt::classic)

set(link_static fbmt::static -static -pthread)
set(link_shared fbmt::fbmt $<$<BOOL:${WIN32}>:-l:libwinpthread.a>)
foreach(kind IN ITEMS static shared)
  foreach(program IN ITEMS runner reports)
    add_executable(${program}_${kind} ${program}.c)
    target_link_libraries(${program}_${kind} PRIVATE scenarios ${link_${kind}})
  endforeach()
  add_test(NAME scenarios_${kind} COMMAND runner_${kind})
  add_test(NAME reports_${kind} COMMAND ${CMAKE_COMMAND} -DPLAN=plan_${kind}.h
           -DSYSTEM=${CMAKE_SYSTEM_NAME}
           "-DCOMMAND=${CMAKE_CROSSCOMPILING_EMULATOR};$<TARGET_FILE:reports_${kind}>"
           -P ${CMAKE_CURRENT_SOURCE_DIR}/reports.cmake)
endforeach()

include(../single.cmake)
single_object(O2)
add_executable(runner_single runner.c)
target_link_libraries(runner_single PRIVATE scenarios single_O2 -static -pthread)
add_test(NAME scenarios_single COMMAND runner_single)

if(NOT WIN32)
  add_executable(shm_format ${root}/tests/interface/shm/common.c ${root}/tests/interface/shm/format.c
                            ${root}/tests/support/child.c)
  target_link_libraries(shm_format PRIVATE scenarios ${link_static})
  add_test(NAME shm_format COMMAND shm_format ${root}/tests/interface/shm/version1.pool)
else()
  add_executable(windows windows.c)
  target_link_libraries(windows PRIVATE scenarios)
  add_dependencies(windows fbmt)
  add_test(NAME windows COMMAND windows)
  add_library(windows_exit SHARED windows_exit.c)
  target_link_libraries(windows_exit PRIVATE scenarios ${link_static})
  add_test(NAME windows_exit COMMAND windows $<TARGET_FILE_NAME:windows_exit>)

  add_library(busy_plugin SHARED ${root}/tests/system/process/busy_plugin.c)
  target_link_libraries(busy_plugin PRIVATE scenarios ${link_static})
  add_executable(windows_pages windows_pages.c)
  target_link_libraries(windows_pages PRIVATE scenarios ${link_static})
  add_test(NAME windows_pages COMMAND windows_pages $<TARGET_FILE_NAME:busy_plugin>)

  # Optimisers differ in what they drop, so the same test gets clang's code too.
  find_program(CLANG clang)
  if(CLANG)
    add_custom_command(OUTPUT by_clang.o DEPENDS single ${single}/fbmt.c COMMAND ${CLANG}
                       --target=x86_64-w64-mingw32 -O2 -Wall -Werror -c ${single}/fbmt.c -o by_clang.o)
    add_executable(windows_pages_clang windows_pages.c by_clang.o)
    target_link_libraries(windows_pages_clang PRIVATE scenarios -static -pthread)
    add_test(NAME windows_pages_clang COMMAND windows_pages_clang $<TARGET_FILE_NAME:busy_plugin>)
  endif()

  string(REGEX REPLACE "gcc$" "g++" CMAKE_CXX_COMPILER ${CMAKE_C_COMPILER})
  enable_language(CXX)
  include(${root}/tests/interface/cxx/modules/modules.cmake)
  modules_test(dll "scenarios;-static" "" "")
endif()
