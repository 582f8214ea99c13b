# Configure this folder with cmake/toolchains/cortex-m4.cmake. CTest then runs it under QEMU.
cmake_minimum_required(VERSION 3.16)
project(firmware C)
enable_testing()

add_subdirectory(../../.. fbmt)

# No system calls are linked, so a program that needed a heap would fail to link.
add_library(board OBJECT board.c)
target_include_directories(board PUBLIC .)
target_link_options(board INTERFACE
  -nostartfiles -T${CMAKE_CURRENT_SOURCE_DIR}/cortex-m.ld LINKER:--gc-sections)

add_executable(firmware main.c)
target_link_libraries(firmware PRIVATE board fbmt::static)
target_link_options(firmware PRIVATE --specs=nano.specs)
add_test(NAME firmware COMMAND firmware)
