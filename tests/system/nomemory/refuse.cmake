include(${PROJECT_SOURCE_DIR}/tests/support/validate.cmake)

# Links a test with the static library, refuse.c in front of its OS calls, and the validators.
function(fbmt_refuse_requests target)
  target_sources(${target} PRIVATE ${PROJECT_SOURCE_DIR}/tests/system/nomemory/refuse.c
                                   ${PROJECT_SOURCE_DIR}/tests/support/subject.c)
  fbmt_link_validators(${target})
  foreach(call mmap munmap mremap madvise syscall pthread_key_create pthread_setspecific)
    target_link_options(${target} PRIVATE LINKER:--wrap=${call})
  endforeach()
endfunction()
