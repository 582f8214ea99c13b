# fbmt_script_test(NAME PROGRAM SCRIPT): builds PROGRAM.c with each of the libraries, and has a
# Python script test it. The script finds it in $PROGRAM.
find_package(Python3 REQUIRED COMPONENTS Interpreter)

function(fbmt_script_test name program script)
  set(linkages fbmt static)
  if(NOT FBMT_SANITIZER)
    list(APPEND linkages preload)
  endif()
  foreach(linkage IN LISTS linkages)
    fbmt_test_program(${program}_${linkage} SOURCES ${program}.c NO_TEST
                      LIBRARIES fbmt::${linkage} ${CMAKE_DL_LIBS})
    add_test(NAME ${name}_${linkage}
             COMMAND Python3::Interpreter -B ${CMAKE_CURRENT_SOURCE_DIR}/${script})
    set_tests_properties(${name}_${linkage} PROPERTIES TIMEOUT 120 ENVIRONMENT
                         "PROGRAM=$<TARGET_FILE:${program}_${linkage}>;SANITIZER=${FBMT_SANITIZER}")
  endforeach()
endfunction()
