/* fb_thread_init makes the library's code resident. The other tests have run most of it by the time
 * that they count faults, so this one drops its pages first. */
#include "support/check.h"
#include "support/usage.h"

#include <criterion/criterion.h>
#include <fbmt/fbmt.h>
#include <link.h>
#include <sys/mman.h>
#include <unistd.h>

static struct { uintptr_t start, end; } code;

static int find_code(struct dl_phdr_info *object, size_t size, void *unused) {
    (void)size, (void)unused;
    for (size_t i = 0; i < object->dlpi_phnum; i++) {
        const ElfW(Phdr) *segment = &object->dlpi_phdr[i];
        uintptr_t start = object->dlpi_addr + segment->p_vaddr;
        if (segment->p_type == PT_LOAD && (uintptr_t)fb_malloc - start < segment->p_filesz) {
            code.start = start - start % (size_t)getpagesize();
            code.end = start + segment->p_filesz;
        }
    }
    return code.end != 0;
}

static void drop_code(void) {
    CHECK(madvise((void *)code.start, code.end - code.start, MADV_DONTNEED) == 0);
}

static size_t faults_to_read_code(void) {
    size_t step = (size_t)getpagesize();
    size_t before = thread_page_faults();
    for (uintptr_t at = code.start; at < code.end; at += step) {
        (void)*(volatile const char *)at;
    }
    return thread_page_faults() - before;
}

Test(code, is_resident_after_thread_init) {
    CHECK(dl_iterate_phdr(find_code, NULL) != 0);
    drop_code();
    cr_assert_neq(faults_to_read_code(), 0);
    drop_code();
    CHECK(fb_thread_init() == FB_OK);
    cr_assert_eq(faults_to_read_code(), 0);
}
