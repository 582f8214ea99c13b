#include "probes.hpp"

#include <criterion/criterion.h>
#include <fbmt/fbmt.hpp>

#include <array>
#include <cstring>
#include <pthread.h>
#include <string>
#include <vector>

extern "C" char edata, end; // the linker's bounds of .bss

namespace {

int alive;

struct counted {
    explicit counted(int from) : value(from) {
        if (from < 0) {
            throw std::range_error("negative");
        }
        alive++;
    }
    counted(const counted &) = delete;
    counted &operator=(const counted &) = delete;
    ~counted() { alive--; }
    int value;
};

// The pool must hold exactly three.
void check_bound_of_three(fbmt::object_pool<counted> &pool) {
    std::array held{pool.make_unique(1), pool.make_unique(2), pool.make_unique(3)};
    cr_assert_throw((void)pool.create(4), std::bad_alloc);

    new_handler_probe handler([&] { held[1].reset(); });
    cr_assert(pool.try_create(4) == nullptr && !pool.try_make_unique(4) && handler.calls == 0);
    const auto fourth = pool.make_unique(4);
    cr_assert(handler.calls == 1 && fourth->value == 4 && alive == 3);
    cr_assert(held[0]->value == 1 && held[2]->value == 3);
}

fbmt::static_object_pool<counted, 100000> at_file_scope("at file scope");

} // namespace

Test(object_pool, constructs_and_destroys) {
    fbmt::object_pool<counted> pool("things");
    std::vector<fbmt::pool_ptr<counted>> held;
    held.reserve(70000);
    for (int i = 0; i < 70000; i++) {
        held.push_back(pool.make_unique(i));
    }
    cr_assert(alive == 70000 && pool.stats().in_use == 70000);
    cr_assert(std::strcmp(pool.stats().name, "things") == 0);
    for (int i = 0; i < 70000; i++) {
        CHECK(held[size_t(i)]->value == i);
    }
    pool.destroy(held.back().release());
    pool.destroy(nullptr);
    cr_assert(alive == 69999);
    held.clear();
    cr_assert(alive == 0 && pool.stats().in_use == 0);
}

Test(object_pool, a_throwing_constructor_loses_no_block) {
    fbmt::object_pool<counted> pool(nullptr, 1);
    cr_assert_throw((void)pool.create(-1), std::range_error);
    cr_assert_throw((void)pool.try_make_unique(-1), std::range_error);
    cr_assert(pool.make_unique(5)->value == 5);
}

Test(object_pool, a_bounded_pool_holds_its_capacity) {
    fbmt::object_pool<counted> pool("three", 3);
    check_bound_of_three(pool);
}

Test(object_pool, a_refused_configuration_throws_and_says_why) {
    try {
        const fbmt::object_pool<int> pool("vast", SIZE_MAX);
        cr_assert_fail();
    } catch (const std::invalid_argument &error) {
        cr_assert(std::strcmp(error.what(), fb_status_text(FB_BAD_SIZE)) == 0);
    }
}

Test(object_pool, a_refused_try_keeps_its_arguments) {
    fbmt::object_pool<std::unique_ptr<int>> pool(nullptr, 1);
    const auto first = pool.make_unique(std::make_unique<int>(1));
    auto second = std::make_unique<int>(2);
    cr_assert(pool.try_create(std::move(second)) == nullptr);
    cr_assert(**first == 1 && *second == 2); // NOLINT(bugprone-use-after-move)
}

Test(object_pool, takes_aggregates_constants_and_wide_types) {
    struct pair {
        int number;
        std::string text;
    };
    struct alignas(256) wide {
        char byte;
    };
    cr_assert(fbmt::object_pool<pair>().make_unique(1, "one")->text == "one");
    cr_assert(*fbmt::object_pool<const char>().make_unique('c') == 'c');
    cr_assert(fbmt::object_pool<std::vector<int>>().make_unique(3U, 7)->size() == 3);
    fbmt::object_pool<wide> growing;
    fbmt::static_object_pool<wide, 10> fixed;
    for (int i = 0; i < 10; i++) {
        cr_assert(is_aligned(growing.create(), 256) && is_aligned(fixed.create(), 256));
    }
}

Test(object_pool, a_node_can_own_the_next) {
    struct node {
        fbmt::pool_ptr<node> next;
    };
    fbmt::object_pool<node> pool;
    fbmt::pool_ptr<node> head;
    for (int i = 0; i < 10; i++) {
        head = pool.make_unique(std::move(head));
    }
    cr_assert(pool.stats().in_use == 10);
    head.reset();
    cr_assert(pool.stats().in_use == 0);
}

Test(object_pool, misuse_is_named_before_a_destructor_runs) {
    fbmt::object_pool<counted> pool;
    fbmt::object_pool<counted> other;
    misuse_probe misuse;
    counted *object = pool.create(1);
    other.destroy(object);
    cr_assert(misuse.last == FB_FOREIGN_POINTER && alive == 1);
    pool.destroy(object);
    pool.destroy(object);
    cr_assert(misuse.last == FB_DOUBLE_FREE && misuse.calls == 2 && alive == 0);
}

Test(object_pool, threads_trade_objects) {
    using words = std::array<uint64_t, 5>;
    fbmt::object_pool<words> growing;
    fbmt::static_object_pool<words, trade_blocks_out> exact;
    fbmt::static_object_pool<words, trade_blocks_out, 2> cached;
    for (auto *pool : std::array<fbmt::object_pool<words> *, 3>{&growing, &exact, &cached}) {
        trade_blocks(
            sizeof(words), [&] { return pool->try_create(); },
            [&](void *object) { pool->destroy(static_cast<words *>(object)); });
        cr_assert(pool->stats().frees == trade_threads * trade_rounds);
    }
}

Test(static_object_pool, can_be_made_again_in_dirty_memory) {
    using pool_type = fbmt::static_object_pool<counted, 3>;
    alignas(pool_type) unsigned char memory[sizeof(pool_type) + 64];
    for (size_t offset = 0; offset < 64; offset += alignof(pool_type)) {
        std::memset(kept(memory), 0xa5, sizeof(memory));
        auto *pool = new (memory + offset) pool_type;
        check_bound_of_three(*pool);
        pool->~pool_type();
    }
    cr_assert(blocks_out() == 0);
}

Test(static_object_pool, at_file_scope_its_objects_lie_in_bss) {
    const auto object = at_file_scope.make_unique(1);
    const auto address = reinterpret_cast<uintptr_t>(object.get());
    cr_assert(address >= reinterpret_cast<uintptr_t>(&edata));
    cr_assert(address < reinterpret_cast<uintptr_t>(&end));
    cr_assert(at_file_scope.stats().capacity == 100000);
}

Test(object_pool, goes_through_its_objects_and_destroys_them_all) {
    fbmt::object_pool<counted> pool;
    for (int i = 1; i <= 1000; i++) {
        (void)pool.create(i);
    }
    int sum = 0;
    const auto drop_odd = [&](counted &each) {
        sum += each.value;
        pool.destroy(each.value % 2 != 0 ? &each : nullptr);
    };
    cr_assert(pool.for_each(drop_odd) == 1000 && sum == 500500 && alive == 500);
    cr_assert_eq(pool.for_each([](const counted & /*each*/) { return false; }), 1);
    const auto refuse = [](const counted & /*each*/) { throw std::range_error("no"); };
    cr_assert_throw(pool.for_each(refuse), std::range_error);
    cr_assert(pool.destroy_all() == 500 && alive == 0 && pool.stats().in_use == 0);
}

namespace {

struct owning {
    explicit owning(int &count) : destroyed(count) {}
    owning(const owning &) = delete;
    owning &operator=(const owning &) = delete;
    ~owning() {
        destroyed++;
        if (parent != nullptr) {
            parent->notes.push_back(1);
        }
    }
    int &destroyed;
    owning *parent = nullptr;
    std::vector<int> notes;
    std::vector<fbmt::pool_ptr<owning>> owned;
};

enum class shape { chain, ring, tree };

// Ownership runs through the objects `step` blocks at a time, so with and against their order.
void check_destroy_all(fbmt::object_pool<owning> &pool, shape form, size_t count, size_t step) {
    std::vector<int> destroyed(count);
    std::vector<owning *> objects(count);
    for (size_t i = 0; i < count; i++) {
        objects[i * step % count] = pool.create(destroyed[i]);
    }
    for (size_t i = form == shape::ring ? 0 : 1; i < count; i++) {
        owning *owner = objects[form == shape::tree ? (i - 1) / 3 : (i + count - 1) % count];
        owner->owned.emplace_back(objects[i], pool.deleter());
        objects[i]->parent = form == shape::tree ? owner : nullptr;
    }
    cr_assert(pool.destroy_all() == count && pool.stats().in_use == 0);
    cr_assert(destroyed == std::vector<int>(count, 1));
}

} // namespace

Test(object_pool, destroy_all_destroys_objects_that_own_each_other_once) {
    static_assert(sizeof(fbmt::pool_ptr<owning>) == 2 * sizeof(void *));
    fbmt::object_pool<owning> growing;
    fbmt::static_object_pool<owning, 1000> fixed;
    for (const shape form : {shape::chain, shape::ring, shape::tree}) {
        for (const size_t count : {1, 2, 3, 1000}) {
            for (const size_t step : {size_t(1), count - 1, size_t(7)}) {
                check_destroy_all(growing, form, count, step);
                check_destroy_all(fixed, form, count, step);
            }
        }
    }
}

Test(object_pool, destroy_all_needs_little_stack_for_a_long_chain) {
    fbmt::object_pool<owning> pool(nullptr, 200000);
    check_destroy_all(pool, shape::ring, 200000, 1);
}

Test(object_pool, destroy_all_follows_ownership_through_another_pool) {
    fbmt::object_pool<owning> pool;
    fbmt::object_pool<owning> other;
    std::array<int, 3> destroyed{};
    auto last = pool.make_unique(destroyed[0]);
    owning *first = pool.create(destroyed[1]);
    first->owned.emplace_back(other.create(destroyed[2]),
                              fbmt::pool_deleter<owning>(other.native_handle()));
    first->owned[0]->owned.push_back(std::move(last));
    cr_assert(pool.destroy_all() == 2 && blocks_out() == 0 && destroyed == (std::array{1, 1, 1}));

    misuse_probe misuse;
    pool.destroy(first);
    cr_assert(misuse.calls == 1 && destroyed[1] == 1);
}

Test(object_pool, a_thread_can_be_cancelled_in_for_each) {
    const auto work = [](void * /*unused*/) -> void * {
        static fbmt::object_pool<int> pool;
        (void)pool.create(1);
        pool.for_each([](int & /*each*/) { pthread_exit(nullptr); });
        return &pool;
    };
    pthread_t thread;
    void *result = &thread;
    cr_assert(pthread_create(&thread, nullptr, work, nullptr) == 0 &&
              pthread_join(thread, &result) == 0 && result == nullptr);
}
