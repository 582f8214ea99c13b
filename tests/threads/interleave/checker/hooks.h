/* Lets the adversary in before each step of the library. */
#ifndef CHECKER_HOOKS_H
#define CHECKER_HOOKS_H

void adversary_step(void);

#define FB_BEFORE_ATOMIC(kind, address) adversary_step()

#endif
