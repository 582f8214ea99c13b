# A Cortex-M0 with no operating system. CTest runs programs on QEMU's micro:bit, with the RAM that
# the tests need in place of its 16 KiB. See cortex-m4.cmake for -icount.
set(CMAKE_SYSTEM_NAME Generic)
set(CMAKE_SYSTEM_PROCESSOR armv6-m)
set(CMAKE_C_COMPILER arm-none-eabi-gcc)
set(CMAKE_CXX_COMPILER arm-none-eabi-g++)
set(CMAKE_C_FLAGS_INIT "-mcpu=cortex-m0 -mthumb")
set(CMAKE_CXX_FLAGS_INIT ${CMAKE_C_FLAGS_INIT})
set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)
set(CMAKE_CROSSCOMPILING_EMULATOR qemu-system-arm -machine microbit -icount shift=7
    -global nrf51-soc.sram-size=4194304 -display none -serial none -monitor none -semihosting
    -kernel)
