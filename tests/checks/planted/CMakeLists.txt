# Faults planted on purpose. Each must fail a Criterion run, or a green run would prove nothing.
fbmt_criterion_test(planted LIBRARIES test_subjects SOURCES faults.c NO_TEST)

function(must_fail fault report)
  add_test(NAME planted/${fault}
           COMMAND ${CMAKE_COMMAND} -D PROGRAM=$<TARGET_FILE:planted> -D FAULT=${fault}
                   -D REPORT=${report} -P ${CMAKE_CURRENT_SOURCE_DIR}/must_fail.cmake)
  set_tests_properties(planted/${fault} PROPERTIES TIMEOUT 60)
endfunction()

must_fail(check_on_a_thread "check failed")
if(FBMT_SANITIZER STREQUAL "thread")
  must_fail(race "ThreadSanitizer: data race")
  foreach(kind IN ITEMS growing_pool bounded_pool cached_pool cached_xalloc builtin_heap
                        buffer_region large bulk)
    must_fail(free_under_a_writer_${kind} "ThreadSanitizer: data race")
  endforeach()
elseif(FBMT_SANITIZER STREQUAL "address")
  must_fail(leak "LeakSanitizer: detected memory leaks")
endif()
if(CMAKE_C_FLAGS MATCHES "-fsanitize=[a-z,-]*undefined")
  must_fail(overflow "signed integer overflow")
endif()
