# The instruction counter, a Valgrind tool, and the program that plays scenes under it.
find_path(VALGRIND_TOOL_HEADERS pub_tool_tooliface.h PATH_SUFFIXES valgrind)
find_library(VALGRIND_CORE coregrind-amd64-linux PATH_SUFFIXES valgrind)
find_library(VALGRIND_VEX vex-amd64-linux PATH_SUFFIXES valgrind)
find_library(VALGRIND_GCC_SUPPORT gcc-sup-amd64-linux PATH_SUFFIXES valgrind)
if(NOT (VALGRIND_TOOL_HEADERS AND VALGRIND_CORE AND VALGRIND_VEX AND VALGRIND_GCC_SUPPORT))
  return()
endif()

# A tool has no libc, and lies at an address of Valgrind's choosing, clear of the program's.
add_executable(bench_counter counter/tool.c)
target_include_directories(bench_counter SYSTEM PRIVATE ${VALGRIND_TOOL_HEADERS})
target_compile_definitions(bench_counter PRIVATE
  VGA_amd64 VGO_linux VGP_amd64_linux VGPV_amd64_linux_vanilla)
target_compile_options(bench_counter PRIVATE -fno-builtin -fno-stack-protector -fno-pie)
target_link_options(bench_counter PRIVATE
  -static -no-pie -nostdlib -u _start LINKER:-Ttext-segment=0x58000000)
target_link_libraries(bench_counter PRIVATE
  ${VALGRIND_CORE} ${VALGRIND_VEX} gcc ${VALGRIND_GCC_SUPPORT})

add_executable(bench_longest probes/half_full.c probes/longest.c probes/scenes.c probes/stepper.c)
add_dependencies(bench_longest bench_counter)
list(APPEND stepping bench_longest)
