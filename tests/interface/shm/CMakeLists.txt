# Pools between real processes.
fbmt_criterion_test(shm BY_SUITE SOURCES calls.c common.c life.c load.c opening.c
                    sending.c upgrade.c LIBRARIES test_subjects)
# A sanitizer's code would add many thousands of instructions to step through.
fbmt_criterion_test(shm_kills RELEASE_ONLY TIMEOUT 300 SOURCES common.c costs.c kills.c)
if(TARGET shm_kills)
  target_link_options(shm_kills PRIVATE LINKER:-z,now)
endif()
fbmt_test_program(shm_format SOURCES common.c format.c ARGS ${CMAKE_CURRENT_SOURCE_DIR}/version1.pool)
