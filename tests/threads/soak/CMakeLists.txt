# The program behind tests/threads/soak/run. The validators need the static library's internals.
include(../../support/validate.cmake)

fbmt_test_program(soak SOURCES soak.c ../../support/subject.c LIBRARIES fbmt::static RELEASE_ONLY
                  NO_TEST)
if(TARGET soak)
  fbmt_link_validators(soak)
endif()
