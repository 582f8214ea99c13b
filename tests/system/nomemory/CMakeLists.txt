# Every request to the OS is refused in turn, through every public call that can make one.
include(refuse.cmake)

fbmt_test_program(nomemory SOURCES main.c scenes.c LIBRARIES fbmt::static RELEASE_ONLY
                  TIMEOUT 600)
if(TARGET nomemory)
  fbmt_refuse_requests(nomemory)
endif()
