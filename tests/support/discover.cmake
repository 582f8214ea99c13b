# Read by CTest. Each Criterion test becomes NAME/suite/test, with a time-out of its own. With
# `by_suite`, each suite becomes NAME/suite.
function(discover name program timeout environment by_suite)
  execute_process(COMMAND ${program} --list OUTPUT_VARIABLE listing TIMEOUT 60)
  string(REPLACE "\n" ";" lines "${listing}")
  set(filters "")
  foreach(line IN LISTS lines)
    if(line MATCHES "^([A-Za-z0-9_]+): ")
      set(suite ${CMAKE_MATCH_1})
      if(by_suite)
        list(APPEND filters "${suite}/*")
      endif()
    elseif(NOT by_suite AND line MATCHES " ([A-Za-z0-9_]+)$")
      list(APPEND filters ${suite}/${CMAKE_MATCH_1})
    endif()
  endforeach()
  foreach(filter IN LISTS filters)
    string(REPLACE "/*" "" test ${name}/${filter})
    # --verbose names each test as it starts, which shows where a suite hangs.
    add_test(${test} ${program} --jobs 1 --verbose --filter ${filter})
    # Criterion exits with 0 when nothing ran, and when a test dies after its last assertion.
    set_tests_properties(${test} PROPERTIES TIMEOUT ${timeout} ENVIRONMENT "${environment}"
                         FAIL_REGULAR_EXPRESSION "Tested: 0 ;during its setup or teardown")
  endforeach()
  if(NOT filters)
    add_test(${name}/lists_no_tests false)
  endif()
endfunction()
