# This machine, with musl in place of glibc.
set(CMAKE_C_COMPILER musl-gcc)
