# Calls and configurations against a model. In the suite the inputs are seeded random bytes, and
# tests/interface/fuzz/run builds the libFuzzer targets.
include(../../system/nomemory/refuse.cmake)

set(calls calls.c create.c model.c)
if(CMAKE_C_FLAGS MATCHES "fuzzer-no-link")
  fbmt_test_program(fuzz_calls SOURCES ${calls} LIBRARIES fbmt::static NO_TEST)
  fbmt_refuse_requests(fuzz_calls)
  target_link_options(fuzz_calls PRIVATE LINKER:--wrap=fb_profile_record)
  fbmt_test_program(fuzz_settings SOURCES settings.c LIBRARIES fbmt::static NO_TEST)
  target_include_directories(fuzz_settings PRIVATE ${PROJECT_SOURCE_DIR}/src)
  target_link_options(fuzz_calls PRIVATE -fsanitize=fuzzer)
  target_link_options(fuzz_settings PRIVATE -fsanitize=fuzzer)
  # Only the library's paths should steer the search.
  set_source_files_properties(model.c PROPERTIES COMPILE_OPTIONS -fno-sanitize=fuzzer-no-link)
elseif(NOT FBMT_SANITIZER STREQUAL "thread")
  fbmt_test_program(seeded_calls SOURCES ${calls} seeded.c LIBRARIES fbmt::static ARGS 100)
  fbmt_refuse_requests(seeded_calls)
  target_link_options(seeded_calls PRIVATE LINKER:--wrap=fb_profile_record)
  fbmt_test_program(planted_faults SOURCES planted.c LIBRARIES fbmt::static)
  fbmt_link_validators(planted_faults)
endif()
