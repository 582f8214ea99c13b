CC = arm-none-eabi-gcc -mcpu=cortex-m0 -Os -Wall -ffunction-sections -fdata-sections
LDFLAGS = -nostartfiles --specs=nano.specs -Wl,--gc-sections,--defsym=board_ram=16K -Tcortex-m.ld
pool: pool.o board.o fbmt.o
run: pool
	qemu-system-arm -machine microbit -display none -semihosting -kernel pool
