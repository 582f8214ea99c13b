# The tests for cores whose atomic steps are critical sections: the Cortex-M0 and RISC-V.
cmake_minimum_required(VERSION 3.16)
project(fbmt_critical_port C)
enable_testing()

get_filename_component(root ../../../.. ABSOLUTE)
set(FBMT_WERROR ON CACHE BOOL "")
add_compile_options(-Wall -Wextra -Werror -ffunction-sections -fdata-sections)
add_subdirectory(${root} fbmt)
include(../single.cmake)
set(example ${root}/docs/examples/firmware)
include_directories(${root}/tests ${root}/include ${example})

# CYCLES is the most ticks of the timer that fit in one instruction.
if(CMAKE_SYSTEM_PROCESSOR STREQUAL riscv32)
  add_library(board OBJECT board_riscv.c ../bare/check.c)
  add_compile_definitions(CYCLES=1)
  add_link_options(--oslib=semihost --crt0=hosted -DPICOLIBC_INTEGER_PRINTF_SCANF
    LINKER:--defsym=__flash=0x80000000,--defsym=__flash_size=0x200000
    LINKER:--defsym=__ram=0x80200000,--defsym=__ram_size=0x200000,--defsym=__stack_size=0x8000)
else()
  add_library(board OBJECT ${example}/board.c ../bare/check.c)
  add_compile_definitions(CYCLES=2)
  add_link_options(-nostartfiles -T${example}/cortex-m.ld --specs=nano.specs LINKER:--gc-sections)
endif()

function(program name)
  add_executable(${name} ${ARGN})
  target_link_libraries(${name} PRIVATE board fbmt::classic)
  add_test(NAME ${name} COMMAND ${name})
endfunction()

add_library(parts OBJECT ../bare/runner.c ${root}/tests/interface/compat/firmware.c
            ${root}/tests/delivery/portable/anywhere.c ${root}/tests/delivery/portable/extra_bytes.c
            ${root}/tests/support/stamp.c)
target_link_libraries(parts PRIVATE fbmt::classic)
program(scenarios $<TARGET_OBJECTS:parts>)
program(interrupts ../bare/interrupts.c)
program(model ../bare/model.c)
target_link_libraries(model PRIVATE fbmt::static)
target_link_libraries(scenarios PRIVATE fbmt::static)
target_link_libraries(interrupts PRIVATE fbmt::static)

if(CMAKE_CXX_COMPILER)
  enable_language(CXX)
  foreach(name IN ITEMS allocator growing)
    program(${name} ../bare/${name}.cpp)
    target_link_libraries(${name} PRIVATE fbmt::static)
    target_compile_options(${name} PRIVATE -fno-exceptions -fno-rtti)
  endforeach()
endif()

if(CMAKE_SYSTEM_PROCESSOR STREQUAL riscv32)
  program(malloc_on_picolibc ../bare/newlib.c ${root}/src/newlib/fbmt_newlib.c)
  target_link_libraries(malloc_on_picolibc PRIVATE fbmt::static)
  target_compile_options(malloc_on_picolibc PRIVATE -fno-builtin)
endif()

foreach(level IN ITEMS O0 Os)
  single_object(${level})
  program(scenarios_single_${level} $<TARGET_OBJECTS:parts> $<TARGET_OBJECTS:single_${level}>)
endforeach()

program(own_macros own_macros.c $<TARGET_OBJECTS:parts>)
target_include_directories(own_macros PRIVATE ${single})
set_source_files_properties(own_macros.c PROPERTIES COMPILE_OPTIONS -O0)
add_dependencies(own_macros single)

# With sections that mask nothing, ahead of the library's own: interrupts.c can fail.
program(unmasked ../bare/interrupts.c unmasked.c)
target_include_directories(unmasked PRIVATE ${root}/src)
target_link_libraries(unmasked PRIVATE fbmt::static)
set_tests_properties(unmasked PROPERTIES PASS_REGULAR_EXPRESSION "check failed|unexpected exception")
