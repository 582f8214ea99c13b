# What every test links. It does not call the library, so drop-in tests can use it too.
add_library(test_support STATIC check.c child.c confine.c random.c stamp.c threads.c usage.c)
target_include_directories(test_support PUBLIC ${PROJECT_SOURCE_DIR}/tests
                                               ${PROJECT_SOURCE_DIR}/include)
target_compile_definitions(test_support PUBLIC $<$<COMPILE_LANGUAGE:C>:_GNU_SOURCE=>)
# Tests ask for impossible sizes on purpose.
target_compile_options(test_support PUBLIC $<$<C_COMPILER_ID:GNU>:-Wno-alloc-size-larger-than>)
target_link_libraries(test_support PUBLIC Threads::Threads)
set_target_properties(test_support PROPERTIES POSITION_INDEPENDENT_CODE ON)

# The helpers that do call the library; link it in place of fbmt::fbmt.
add_library(test_subjects STATIC EXCLUDE_FROM_ALL misuse.c subject.c)
target_link_libraries(test_subjects PUBLIC test_support fbmt::fbmt)

add_library(test_criterion INTERFACE)
target_link_libraries(test_criterion INTERFACE PkgConfig::CRITERION)

# These go in as sources, since nothing refers to them that would pull them out of an archive.
if(FBMT_SANITIZER STREQUAL "thread")
  target_sources(test_support INTERFACE ${CMAKE_CURRENT_SOURCE_DIR}/sanitizer_options.c)
  target_sources(test_criterion INTERFACE ${CMAKE_CURRENT_SOURCE_DIR}/criterion_tsan.c)
elseif(FBMT_SANITIZER STREQUAL "address")
  target_sources(test_criterion INTERFACE ${CMAKE_CURRENT_SOURCE_DIR}/criterion_asan.c)
  target_link_options(test_criterion INTERFACE LINKER:--wrap=criterion_internal_test_main)
endif()
