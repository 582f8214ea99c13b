# A sanitizer makes system calls and takes page faults of its own, so these run without one.
if(NOT FBMT_SANITIZER)
  pkg_check_modules(SECCOMP REQUIRED IMPORTED_TARGET libseccomp)
  fbmt_criterion_test(realtime BY_SUITE LIBRARIES test_subjects PkgConfig::SECCOMP
                      SOURCES code.c judge.c quiet.c unlocked.c)
  target_link_options(realtime PRIVATE LINKER:-z,now)
endif()
