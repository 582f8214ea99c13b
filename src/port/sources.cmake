# What each operating system adds to the lists of src/sources.cmake. A POSIX system has the base,
# and then either Linux's extras or the plain calls.
set(posix_sources
  port/posix.c port/thread_posix.c port/env_posix.c port/output_posix.c port/repeat_posix.c
  port/write_posix.c)
set(linux_sources
  port/linux.c port/tools_linux.c port/shared_linux.c
  shm/calls.c shm/layout.c shm/table.c shm/view.c)
set(plain_sources port/plain_posix.c)
set(windows_sources port/env_windows.c port/windows.c)
