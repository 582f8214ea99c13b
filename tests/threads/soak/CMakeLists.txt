# The program behind tests/threads/soak/run. The validators need the static library's internals.
fbmt_test_program(soak SOURCES soak.c ../../support/validate.c ../../support/validate_heap.c ../../support/subject.c
                  LIBRARIES fbmt::static RELEASE_ONLY NO_TEST)
if(TARGET soak)
  target_include_directories(soak PRIVATE ${PROJECT_SOURCE_DIR}/src)
endif()
