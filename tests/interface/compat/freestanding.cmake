# Fails if OBJECT needs anything but libfbmt and the calls that every compiler may emit.
execute_process(COMMAND ${NM} --undefined-only --format=posix ${OBJECT} OUTPUT_VARIABLE symbols)
if(NOT symbols MATCHES "fb_pool_alloc")
  message(FATAL_ERROR "${OBJECT} does not call the library:\n${symbols}")
endif()
string(REGEX REPLACE "(fb_[a-z_]+|memcpy|memset|_GLOBAL_OFFSET_TABLE_) U[^\n]*\n" "" rest
       "${symbols}")
if(NOT rest STREQUAL "")
  message(FATAL_ERROR "The classic C headers also need:\n${rest}")
endif()
