// Which blocks FB_NEW_FROM_POOL takes from a pool that was made elsewhere, and how it finds them.
#include "probes.hpp"

#include <criterion/criterion.h>
#include <fbmt/class_new.hpp>
#include <fbmt/object_pool.hpp>

#include <sys/mman.h>

namespace {

fb_pool *chosen;

struct four_longs {
    FB_NEW_FROM_POOL(chosen);
    long words[4];
};

// Its new is told just what its base's is.
struct alignas(2 * sizeof(long)) stricter : four_longs {};

struct larger : four_longs {
    char more[500];
};

FB_POOL_DEFINE(defined, sizeof(four_longs), 2);

template <size_t Size, size_t Alignment>
struct alignas(Alignment) shaped {
    FB_NEW_FROM_POOL(chosen);
    char bytes[Size];
};

fb_pool *c_pool(size_t size, size_t capacity, void *blocks = nullptr) {
    fb_pool_config config{};
    config.block_size = size;
    config.alignment = alignof(four_longs);
    config.capacity = capacity;
    config.blocks = blocks;
    fb_pool *pool = nullptr;
    CHECK(fb_pool_create(&config, &pool) == FB_OK);
    return pool;
}

void check_serves_two(fb_pool *pool, bool bounded = true) {
    chosen = pool;
    const std::unique_ptr<four_longs> first(new four_longs);
    const std::unique_ptr<stricter> second(new stricter);
    cr_assert(fb_pool_owns(pool, first.get()) && fb_pool_owns(pool, second.get()));
    cr_assert(is_aligned(kept(second.get()), alignof(stricter)));
    cr_assert(!bounded || new (std::nothrow) four_longs == nullptr);
}

template <class T>
void check_pool_serves(const fbmt::object_pool<T> &pool) {
    chosen = pool.native_handle();
    const std::unique_ptr<T> first(new T);
    const std::unique_ptr<T> second(new T);
    CHECK(pool.stats().in_use == 2 && is_aligned(kept(second.get()), alignof(T)));
    CHECK(pool.stats().capacity == 0 || new (std::nothrow) T == nullptr);
}

template <size_t Alignment, size_t... Counts>
void check_shapes() {
    (check_pool_serves(fbmt::object_pool<shaped<Counts * Alignment, Alignment>>("two", 2)), ...);
    (check_pool_serves(fbmt::object_pool<shaped<Counts * Alignment, Alignment>>("growing")), ...);
    (check_pool_serves(fbmt::static_object_pool<shaped<Counts * Alignment, Alignment>, 2>()), ...);
}

} // namespace

Test(class_pool, an_object_pool_serves_a_class_of_any_shape) {
    check_shapes<1, 1, 2, 3, 4, 8, 16, 48>();
    check_shapes<2, 1, 2, 8>();
    check_shapes<4, 2, 3, 4>();
    check_shapes<8, 2, 3, 512>();
    check_shapes<16, 1, 4>();
    check_shapes<64, 1, 2>();
}

Test(class_pool, an_object_pool_serves_its_class) {
    check_serves_two(fbmt::object_pool<four_longs>("bounded", 2).native_handle());
    check_serves_two(fbmt::object_pool<four_longs>("growing").native_handle(), false);
    struct alignas(max_align_t) {
        long before = 0;
        fbmt::static_object_pool<four_longs, 2> pool;
    } inside;
    check_serves_two(inside.pool.native_handle());
}

Test(class_pool, a_c_pool_with_the_alignment_of_the_class_serves_it) {
    check_serves_two(defined);
    alignas(stricter) char memory[2 * sizeof(four_longs)];
    fb_pool *made = c_pool(sizeof(four_longs), 2, memory);
    check_serves_two(made);
    fb_pool_destroy(made);
}

Test(class_pool, no_object_gets_a_misaligned_block) {
    alignas(stricter) char memory[sizeof(long) + 2 * sizeof(stricter)];
    for (fb_pool *pool :
         {c_pool(sizeof(stricter), 2, memory + sizeof(long)),
          c_pool(sizeof(stricter) + sizeof(long), 4), c_pool(sizeof(stricter), 0)}) {
        chosen = pool;
        {
            std::unique_ptr<stricter> objects[3];
            for (auto &object : objects) {
                object = std::make_unique<stricter>();
                cr_assert(is_aligned(kept(object.get()), alignof(stricter)));
            }
        }
        cr_assert(blocks_out() == 0);
        fb_pool_destroy(pool);
    }
}

Test(class_pool, delete_finds_a_pool_that_lies_in_the_block_of_another) {
    fb_pool *outer = c_pool(2 * sizeof(four_longs), 1);
    fb_pool *inner = c_pool(sizeof(four_longs), 2, fb_pool_alloc(outer));
    chosen = inner;
    auto *first = kept(new four_longs);
    auto *second = kept(new four_longs);
    chosen = defined;
    delete first;
    delete second;
    cr_assert(fb_pool_destroy(inner) == 0 && fb_pool_destroy(outer) == 1);
}

// A walk over the pools would touch the one whose page is closed.
Test(class_pool, deleting_what_came_from_fb_malloc_visits_no_other_pool) {
    constexpr size_t part = 1 << 18;
    auto *memory = static_cast<char *>(
        mmap(nullptr, 4 * part, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
    fb_pool_config closed_config{};
    closed_config.block_size = closed_config.capacity = 1;
    closed_config.memory = memory;
    closed_config.memory_size = part;
    const fb_size_class one_class{1024, 2};
    fb_xalloc_config heap_config{};
    heap_config.classes = &one_class;
    heap_config.class_count = 1;
    heap_config.memory = memory + part;
    heap_config.memory_size = part;
    fb_pool *closed = nullptr;
    fb_xalloc *heap = nullptr;
    cr_assert(fb_pool_create(&closed_config, &closed) == FB_OK &&
              fb_xalloc_create(&heap_config, &heap) == FB_OK);
    fb_set_default(heap);
    chosen = c_pool(sizeof(four_longs), 1, memory + 3 * part);
    const std::unique_ptr<four_longs> pooled(new four_longs);
    auto *array = kept(new four_longs[10]);
    auto *subclass = kept(new larger);

    cr_assert(mprotect(memory, part, PROT_NONE) == 0);
    delete[] array;
    delete subclass;
    cr_assert(mprotect(memory, part, PROT_READ | PROT_WRITE) == 0 && blocks_out() == 1);
}
