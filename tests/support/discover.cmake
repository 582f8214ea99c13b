# Read by CTest. Each Criterion test becomes NAME/suite/test, with a time-out of its own.
function(discover name program timeout environment)
  execute_process(COMMAND ${program} --list OUTPUT_VARIABLE listing TIMEOUT 60)
  string(REPLACE "\n" ";" lines "${listing}")
  set(found FALSE)
  foreach(line IN LISTS lines)
    if(line MATCHES "^([A-Za-z0-9_]+): ")
      set(suite ${CMAKE_MATCH_1})
    elseif(line MATCHES " ([A-Za-z0-9_]+)$")
      set(test ${suite}/${CMAKE_MATCH_1})
      add_test(${name}/${test} ${program} --jobs 1 --filter ${test})
      # Criterion exits with 0 when nothing ran, and when a test dies after its last assertion.
      set_tests_properties(${name}/${test} PROPERTIES TIMEOUT ${timeout}
                           ENVIRONMENT "${environment}"
                           FAIL_REGULAR_EXPRESSION "Tested: 0 ;during its setup or teardown")
      set(found TRUE)
    endif()
  endforeach()
  if(NOT found)
    add_test(${name}/lists_no_tests false)
  endif()
endfunction()
