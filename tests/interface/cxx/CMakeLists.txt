# The C++ headers.
fbmt_criterion_test(cxx SOURCES allocator.cpp class_new.cpp class_pool.cpp memory_resource.cpp
                                object_pool.cpp shm.cpp)
fbmt_test_program(cxx_global_new SOURCES global_new.cpp)
fbmt_test_program(cxx_no_exceptions SOURCES no_exceptions.cpp)
set_property(SOURCE no_exceptions.cpp PROPERTY COMPILE_OPTIONS -fno-exceptions -fno-rtti -Wpedantic
             -Wshadow -Wconversion -Wsign-conversion -Wold-style-cast -Wcast-qual -Wundef)

fbmt_test_program(cxx_coroutine SOURCES coroutine.cpp LIBRARIES fbmt::fbmt fbmt::classic)
set_target_properties(cxx_coroutine PROPERTIES CXX_STANDARD 20)

include(modules/modules.cmake)
modules_test(hidden test_support -fvisibility=hidden "")
modules_test(symbolic test_support "" LINKER:-Bsymbolic)

# Each header must compile by itself, under the warnings that strict programs turn on.
if(NOT FBMT_SANITIZER)
  set(include ${PROJECT_SOURCE_DIR}/include)
  file(GLOB_RECURSE headers RELATIVE ${include} CONFIGURE_DEPENDS ${include}/*.h ${include}/*.hpp)
  add_library(headers_alone OBJECT)
  foreach(header IN LISTS headers)
    set(languages c cpp)
    if(header MATCHES "hpp$|/Allocator.h$")
      set(languages cpp)
    endif()
    foreach(language IN LISTS languages)
      set(source ${CMAKE_CURRENT_BINARY_DIR}/alone/${header}.${language})
      file(GENERATE OUTPUT ${source} CONTENT "#include <${header}>\n#include <${header}>\n")
      target_sources(headers_alone PRIVATE ${source})
    endforeach()
  endforeach()
  target_include_directories(headers_alone PRIVATE ${include})
  set_target_properties(headers_alone PROPERTIES C_EXTENSIONS OFF CXX_EXTENSIONS OFF)
  target_compile_options(headers_alone PRIVATE -O0 -Wpedantic -Wshadow -Wconversion -Wundef
                         $<$<COMPILE_LANGUAGE:C>:-Wstrict-prototypes>
                         $<$<COMPILE_LANGUAGE:CXX>:-Wold-style-cast>)
endif()
