// Visitors and handlers that throw. Each test ends in a destroy, which would wait for a pin.
#include "support/check.h"

#include <fbmt/fbmt.h>
#include <string>
#include <thread>

namespace {

struct escape {};

template <class Call>
void throws(Call call) {
    try {
        call();
    } catch (const escape &) {
        return;
    }
    CHECK(!"the exception did not pass");
}

void throw_at_name(const fb_stats *row, void *name) {
    if (*static_cast<std::string *>(name) == row->name) {
        throw escape();
    }
}

bool throw_at_block(void *, size_t, void *) {
    throw escape();
}

void from_a_pool(std::string name, size_t capacity, unsigned threads) {
    fb_pool_config config = {};
    config.name = name.c_str();
    config.block_size = 64;
    config.capacity = capacity;
    config.threads = threads;
    fb_pool *pool = nullptr;
    CHECK(fb_pool_create(&config, &pool) == FB_OK);
    char *block = static_cast<char *>(fb_pool_alloc(pool));
    throws([&] { fb_stats_visit(throw_at_name, &name); });
    throws([&] { fb_pool_visit(pool, throw_at_block, nullptr); });
    throws([&] { fb_pool_free(pool, block + 1); });
    fb_pool_free(pool, block);
    fb_trim();
    fb_stats stats;
    fb_pool_stats(pool, &stats);
    CHECK(capacity != 0 || stats.created == 0); // no slab is still held
    std::thread([pool] { CHECK(fb_pool_destroy(pool) == 0); }).join();
}

void from_an_xalloc(std::string name, size_t size) {
    fb_xalloc_config config = {};
    config.name = name.c_str();
    fb_xalloc *xalloc = nullptr;
    CHECK(fb_xalloc_create(&config, &xalloc) == FB_OK);
    char *block = static_cast<char *>(fb_xalloc_calloc(xalloc, 1, size));
    throws([&] { fb_stats_visit(throw_at_name, &name); });
    throws([&] { fb_xalloc_visit(xalloc, throw_at_block, nullptr); });
    throws([&] { fb_free(block + 32); });
    throws([&] { fb_xalloc_malloc(xalloc, PTRDIFF_MAX / 4); });
    fb_free(block);
    fb_trim();
    CHECK(fb_xalloc_destroy(xalloc) == 0);
}

} // namespace

int main() {
    fb_set_misuse_handler([](fb_status, const void *, const char *, void *) { throw escape(); },
                          nullptr);
    fb_set_oom_handler([](const char *, size_t, void *) -> bool { throw escape(); }, nullptr);
    for (size_t length : {0U, 5U, 111U, 112U, 5000U}) {
        const std::string name(length, 'n');
        from_a_pool(name, 0, 0);
        from_a_pool(name, 10, 0);
        from_a_pool(name, 10, 2);
        for (size_t size : {100U, 2U << 20, 40U << 20}) {
            from_an_xalloc(name, size);
        }
    }
}
