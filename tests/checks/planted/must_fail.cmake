# Passes only if the test FAULT of PROGRAM both prints REPORT and makes the run exit non-zero.
execute_process(COMMAND ${PROGRAM} --filter planted/${FAULT}
                RESULT_VARIABLE status OUTPUT_VARIABLE output ERROR_VARIABLE output)
if(status EQUAL 0 OR NOT output MATCHES "${REPORT}")
  message(FATAL_ERROR "Expected a failure with \"${REPORT}\", got status ${status}:\n${output}")
endif()
