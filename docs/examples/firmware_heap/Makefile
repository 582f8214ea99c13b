# Plans app.cpp's memory on the host, and runs it on a Cortex-M4 with no heap.
PREFIX = /usr/local
BOARD = ../firmware
VPATH = $(PREFIX)/share/fbmt/single $(BOARD)
CC = arm-none-eabi-gcc -mcpu=cortex-m4 --specs=nano.specs
CXX = arm-none-eabi-g++ -mcpu=cortex-m4 --specs=nano.specs -fno-exceptions
CPPFLAGS = -Os -ffunction-sections -fdata-sections -DNDEBUG \
           -I$(PREFIX)/share/fbmt/single -isystem include

run: firmware
	qemu-system-arm -machine mps2-an386 -display none -semihosting -kernel firmware

firmware: app.o heap.o board.o fbmt.o fbmt_newlib.o
	$(CXX) --specs=nosys.specs -nostartfiles -T$(BOARD)/cortex-m.ld -Wl,--gc-sections -o $@ $^

heap.o: plan.h
plan.h: app.cpp
	g++ -O2 -o on_host app.cpp
	FBMT_PLAN=plan.h LD_PRELOAD=$(PREFIX)/lib/libfbmt_preload.so ./on_host

# The cross compiler must see none of the host's other headers.
app.o: | include
include:
	mkdir include && ln -s /usr/include/rapidjson include
