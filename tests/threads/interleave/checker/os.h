/* The model OS, which stands in for the library's port. */
#ifndef CHECKER_OS_H
#define CHECKER_OS_H

/* Fails the run unless the address is mapped, by a call that happens before this access. */
void os_check_mapped(const void *address, const void *code);

/* From now on the library has this thread's thread-local state. */
void os_enter(unsigned thread);

void os_open(void);
void os_save(void);
void os_restore(void);

#endif
