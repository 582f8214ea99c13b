# The classic headers serve older programs, so these are built as C11 and C++11.
set(CMAKE_CXX_STANDARD 11)

fbmt_criterion_test(compat LIBRARIES fbmt::fbmt fbmt::classic
                    SOURCES allocator_class.cpp fb_allocator.cpp x_allocator.cpp xallocator.cpp)
fbmt_test_program(compat_other_compiler SOURCES other_compiler.c
                  LIBRARIES fbmt::fbmt fbmt::classic)

# Linked both ways, since that changes the order of constructors and destructors.
foreach(linkage IN ITEMS fbmt static)
  fbmt_test_program(compat_lifetime_${linkage} SOURCES lifetime.cpp firmware.c
                    LIBRARIES fbmt::${linkage} fbmt::classic)
endforeach()

# Hidden, or GCC's unique symbols would keep it loaded.
add_library(compat_plugin MODULE plugin.cpp)
target_link_libraries(compat_plugin PRIVATE fbmt::fbmt fbmt::classic)
set_target_properties(compat_plugin PROPERTIES CXX_VISIBILITY_PRESET hidden)
fbmt_test_program(compat_reload SOURCES reload.cpp LIBRARIES fbmt::fbmt ${CMAKE_DL_LIBS}
                  ARGS $<TARGET_FILE:compat_plugin>)
add_dependencies(compat_reload compat_plugin)

# With only the compiler's own headers, firmware.c must build and need nothing but libfbmt.
if(NOT FBMT_SANITIZER)
  execute_process(COMMAND ${CMAKE_C_COMPILER} -print-file-name=include
                  OUTPUT_VARIABLE compiler_headers OUTPUT_STRIP_TRAILING_WHITESPACE)
  add_library(compat_freestanding OBJECT firmware.c)
  target_link_libraries(compat_freestanding PRIVATE fbmt::classic)
  target_include_directories(compat_freestanding PRIVATE ${PROJECT_SOURCE_DIR}/include)
  target_compile_options(compat_freestanding PRIVATE -ffreestanding -nostdinc -fno-stack-protector
                         -isystem ${compiler_headers} -Wpedantic -Wconversion)
  add_test(NAME compat/freestanding
           COMMAND ${CMAKE_COMMAND} -D NM=${CMAKE_NM} -D OBJECT=$<TARGET_OBJECTS:compat_freestanding>
                   -P ${CMAKE_CURRENT_SOURCE_DIR}/freestanding.cmake)
endif()
