# A 32-bit RISC-V core without the atomic extension, in machine mode, with picolibc. CTest runs
# programs on QEMU's virt board. See cortex-m4.cmake for -icount.
set(CMAKE_SYSTEM_NAME Generic)
set(CMAKE_SYSTEM_PROCESSOR riscv32)
set(CMAKE_C_COMPILER riscv64-unknown-elf-gcc)
set(CMAKE_C_FLAGS_INIT "-march=rv32im -mabi=ilp32 --specs=picolibc.specs")
set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)
set(CMAKE_CROSSCOMPILING_EMULATOR qemu-system-riscv32 -machine virt -bios none -icount shift=7
    -display none -serial none -monitor none -semihosting -kernel)
