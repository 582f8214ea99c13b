CFLAGS = -O2 -Wall -pthread -ffunction-sections -fdata-sections
LDFLAGS = -pthread -Wl,--gc-sections
workers: workers.o fbmt.o
run: workers
	./workers
