# add_counter(NAME) builds the instruction counter, a Valgrind tool. Without Valgrind's headers and
# libraries for tools, it makes no target.
function(add_counter name)
  find_path(VALGRIND_TOOL_HEADERS pub_tool_tooliface.h PATH_SUFFIXES valgrind)
  find_library(VALGRIND_CORE coregrind-amd64-linux PATH_SUFFIXES valgrind)
  find_library(VALGRIND_VEX vex-amd64-linux PATH_SUFFIXES valgrind)
  find_library(VALGRIND_GCC_SUPPORT gcc-sup-amd64-linux PATH_SUFFIXES valgrind)
  if(NOT (VALGRIND_TOOL_HEADERS AND VALGRIND_CORE AND VALGRIND_VEX AND VALGRIND_GCC_SUPPORT))
    return()
  endif()

  # A tool has no libc, and lies at an address of Valgrind's choosing, clear of the program's.
  add_executable(${name} ${PROJECT_SOURCE_DIR}/bench/counter/tool.c)
  target_include_directories(${name} PRIVATE ${PROJECT_SOURCE_DIR}/bench)
  target_include_directories(${name} SYSTEM PRIVATE ${VALGRIND_TOOL_HEADERS})
  target_compile_definitions(${name} PRIVATE
    VGA_amd64 VGO_linux VGP_amd64_linux VGPV_amd64_linux_vanilla)
  target_compile_options(${name} PRIVATE -fno-builtin -fno-stack-protector -fno-pie)
  target_link_options(${name} PRIVATE
    -static -no-pie -nostdlib -u _start LINKER:-Ttext-segment=0x58000000)
  target_link_libraries(${name} PRIVATE
    ${VALGRIND_CORE} ${VALGRIND_VEX} gcc ${VALGRIND_GCC_SUPPORT})
endfunction()
