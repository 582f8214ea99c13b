# The tests and the measurements for the Cortex-M4, on the firmware example's board.
cmake_minimum_required(VERSION 3.16)
project(fbmt_cortex_m4 C CXX)
enable_testing()

get_filename_component(root ../../../.. ABSOLUTE)
set(FBMT_WERROR ON CACHE BOOL "")
add_compile_options(-Wall -Wextra -Werror)
add_subdirectory(${root}/docs/examples/firmware firmware)
include_directories(${root}/tests ${root}/include)

# program(NAME LIBRARY SOURCE...). It gets newlib-nano, unless its name ends in "newlib".
function(program name library)
  add_executable(${name} check.c ${ARGN})
  target_link_libraries(${name} PRIVATE board ${library})
  target_compile_options(${name} PRIVATE -ffunction-sections -fdata-sections)
  if(NOT name MATCHES "newlib$")
    target_link_options(${name} PRIVATE --specs=nano.specs)
  endif()
  add_test(NAME ${name} COMMAND ${name})
endfunction()

if(FBMT_BOUNDED_ONLY)
  add_compile_definitions(FB_BOUNDED_ONLY)
endif()

set(parts runner.c ${root}/tests/interface/compat/firmware.c ${root}/tests/support/stamp.c
          ${root}/tests/delivery/portable/anywhere.c ${root}/tests/delivery/portable/extra_bytes.c)
program(scenarios "fbmt::static;fbmt::classic" ${parts})
program(interrupts fbmt::static interrupts.c)
program(model fbmt::static model.c)
program(listing fbmt::static listing.c)

if(CMAKE_BUILD_TYPE STREQUAL MinSizeRel)
  include(../single.cmake)
  foreach(level IN ITEMS O0 Os)
    single_object(${level})
    target_compile_options(single_${level} PRIVATE -ffunction-sections -fdata-sections)
    program(scenarios_single_${level} "single_${level};fbmt::classic" ${parts})
  endforeach()
endif()

foreach(libc IN ITEMS newlib newlib-nano thread_local_newlib)
  program(malloc_on_${libc} fbmt::static newlib.c ${root}/src/newlib/fbmt_newlib.c)
  target_compile_options(malloc_on_${libc} PRIVATE -fno-builtin -flto)
  target_link_options(malloc_on_${libc} PRIVATE -flto --specs=nosys.specs)
endforeach()
target_compile_definitions(malloc_on_thread_local_newlib PRIVATE _REENT_THREAD_LOCAL)

# From an archive, for a program that itself calls none of it; and left out, which must not link.
add_library(newlib_archive STATIC ${root}/src/newlib/fbmt_newlib.c)
target_link_libraries(newlib_archive PUBLIC fbmt::static)
program(malloc_on_archive newlib_archive archive.c)
add_executable(archive_left_out EXCLUDE_FROM_ALL archive.c sbrk.c)
target_link_libraries(archive_left_out PRIVATE board fbmt::static)
add_test(NAME archive_left_out COMMAND ${CMAKE_COMMAND} --build . --target archive_left_out)
set_tests_properties(archive_left_out PROPERTIES
                     PASS_REGULAR_EXPRESSION "undefined reference to .fb_newlib_linked_")

# The classic Allocator, with the reserve as it comes and with a larger one. No heap is linked.
foreach(name IN ITEMS allocator allocator_larger)
  program(${name} "fbmt::static;fbmt::classic" allocator.cpp)
  set_target_properties(${name} PROPERTIES CXX_STANDARD 11)
  target_compile_options(${name} PRIVATE $<$<COMPILE_LANGUAGE:CXX>:-fno-exceptions -fno-rtti>)
endforeach()
target_compile_definitions(allocator_larger PRIVATE FB_CLASSIC_RESERVE=50000)
program(allocator_unoptimised "fbmt::static;fbmt::classic" allocator.cpp)
target_compile_options(allocator_unoptimised PRIVATE -O0 $<$<COMPILE_LANGUAGE:CXX>:-fno-exceptions>)
program(allocator_throwing_newlib "fbmt::static;fbmt::classic" allocator.cpp sbrk.c)
target_link_options(allocator_throwing_newlib PRIVATE --specs=nosys.specs)

# One that grows: on the firmware's own new, and in each spelling alone on newlib's.
program(growing "fbmt::static;fbmt::classic" growing.cpp)
set_target_properties(growing PROPERTIES CXX_STANDARD 11)
target_compile_options(growing PRIVATE $<$<COMPILE_LANGUAGE:CXX>:-fno-exceptions -fno-rtti>)
foreach(spelling IN ITEMS SIZE ZERO CLASS)
  set(name growing_${spelling}_newlib)
  program(${name} "fbmt::static;fbmt::classic" growing_alone.cpp sbrk.c)
  target_compile_options(${name} PRIVATE -O0 -DBY_${spelling})
  target_link_options(${name} PRIVATE --specs=nosys.specs)
endforeach()

# No part of the library, used or not, may refer to an OS.
set(whole_library -Wl,--whole-archive fbmt::static -Wl,--no-whole-archive,--no-gc-sections)
program(everything "${whole_library}" footprint.c)

# The bounded stack again, without its defence, ahead of the library's own.
program(untagged fbmt::static interrupts.c ${root}/src/entry/calls.c)
target_include_directories(untagged BEFORE PRIVATE untagged ${root}/src)
set_tests_properties(untagged PROPERTIES PASS_REGULAR_EXPRESSION "check failed|unexpected exception")

foreach(use IN ITEMS nothing pool classes classic region)
  string(TOUPPER USE_${use} macro)
  program(footprint_${use} fbmt::static footprint.c)
  target_compile_definitions(footprint_${use} PRIVATE ${macro})
endforeach()
foreach(libc IN ITEMS newlib newlib-nano)
  program(footprint_${libc} fbmt::static footprint.c sbrk.c)
  target_compile_definitions(footprint_${libc} PRIVATE USE_NEWLIB)
  program(fragmented_${libc} fbmt::static fragmented.c sbrk.c)
  target_compile_definitions(fragmented_${libc} PRIVATE NEWLIB_NAME="${libc}")
endforeach()
