/* Stands between the static library and the OS, to refuse requests and to list its mappings.
 * The linker sends the library's calls here: see refuse.cmake. One thread may call at a time. */
#ifndef TESTS_NOMEMORY_REFUSE_H
#define TESTS_NOMEMORY_REFUSE_H

#include <fbmt/base.h>

typedef enum os_request {
    request_map,
    request_unmap,
    request_remap,
    request_advise,
    request_lock,
    request_make_key,
    request_set_key
} os_request;
enum { REQUESTS = request_set_key + 1 };

typedef enum refusal {
    refuse_once,
    refuse_for_good,  /* and every request after it */
    refuse_its_kind,  /* and every later request through the same function */
    refuse_as_unknown /* the same with EINVAL, as from an older kernel */
} refusal;
enum { REFUSALS = refuse_as_unknown + 1 };

/* Refuses the Nth request from now, counting from 1. With 0, none. */
void refuse_request(size_t nth, refusal how);

/* How many were refused since the program began, and a bit for each kind of request among them. */
size_t refusals_made(void);
unsigned kinds_refused(void);

/* The program defines this. True: no key can be made before the first call of refuse_request, so
 * the library's constructor gets none, and its first user has to ask again. */
extern const bool refuses_early_keys;

/* From now on munmap is no request, so that no mapping gets stuck. */
void spare_munmap(void);

typedef struct mapping {
    char *start, *end;
    bool stuck; /* the library tried to unmap it, and was refused */
} mapping;

/* What the library has mapped, in no order. */
const mapping *library_mappings(size_t *count);

#endif
