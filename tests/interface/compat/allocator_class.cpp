#include "Allocator.h"
#include "many.hpp"

#include <criterion/criterion.h>
#include <fbmt/malloc.h>

#include <cstring>
#include <memory>
#include <set>

namespace {

class Job {
    DECLARE_ALLOCATOR

public:
    explicit Job(bool fail = false) {
        if (fail) {
            throw std::range_error("constructor");
        }
    }
    virtual ~Job() = default;
    static Allocator &allocator() { return _allocator; }
};
IMPLEMENT_ALLOCATOR(Job, 2, NULL);

struct LargerJob : Job {
    char more[200] = {};
};

struct Packet {
    uint64_t words[3];
    DECLARE_ALLOCATOR
};
alignas(Packet) char packet_memory[sizeof(Packet) * 2];
IMPLEMENT_ALLOCATOR(Packet, 2, packet_memory)

struct Growing {
    static Allocator &allocator() { return _allocator; }
    DECLARE_ALLOCATOR
};
IMPLEMENT_ALLOCATOR(Growing, 0, 0)

void hold_many_in(Allocator &allocator, bool bounded) {
    hold_many(
        20, [&] { return allocator.Allocate(20); },
        [&] {
            CHECK(allocator.GetBlocksInUse() == many && allocator.GetBlockCount() >= many);
            CHECK(allocator.GetAllocations() == many && allocator.GetDeallocations() == 0);
            CHECK(!bounded || allocator.Allocate(20) == nullptr);
        },
        [&](void *block) { allocator.Deallocate(block); });
    cr_assert(allocator.GetDeallocations() == many && allocator.GetBlocksInUse() == 0);
}

} // namespace

Test(allocator_class, each_mode_holds_many_blocks) {
    Allocator growing(20);
    hold_many_in(growing, false);
    Allocator bounded(20, many);
    hold_many_in(bounded, true);
    const std::unique_ptr<AllocatorPool<char[20], many>> inside(new AllocatorPool<char[20], many>);
    hold_many_in(*inside, true);
}

template <class T>
static void check_through_a_cast() {
    using Pool = AllocatorPool<T, 3>;
    char *storage[sizeof(Pool) / sizeof(char *) + 8];
    for (size_t offset = 0; offset < 8; offset++) {
        new (&storage[offset]) Pool();
        auto *allocator = reinterpret_cast<Allocator *>(kept(&storage[offset]));
        cr_assert(allocator->GetBlockSize() == sizeof(T));
        for (int i = 0; i < 3; i++) {
            void *block = allocator->Allocate(sizeof(T));
            cr_assert(block != nullptr && is_aligned(block, FB_MAX_(alignof(T), FB_MAX_ALIGN_)));
            std::memset(block, 0xff, sizeof(T));
        }
        cr_assert(allocator->Allocate(1) == nullptr && blocks_out() == 3);
        allocator->~Allocator();
        std::memset(kept(storage), 0xa5, sizeof(storage));
        cr_assert(blocks_out() == 0);
    }
}

Test(allocator_class, a_pool_works_through_a_pointer_cast_from_its_storage) {
    struct alignas(64) Wide {
        char byte;
    };
    check_through_a_cast<char[8]>();
    check_through_a_cast<char[396]>();
    check_through_a_cast<Wide>();
}

Test(allocator_class, the_block_count_is_the_most_that_were_out) {
    for (size_t size : {1, 100, 5000}) {
        for (size_t objects : {0, 3000}) {
            Allocator allocator(size, objects);
            cr_assert(allocator.GetBlockCount() == 0);
            count_follows_the_most_out([&] { return allocator.Allocate(size); },
                                       [&](void *block) { allocator.Deallocate(block); },
                                       [&] { return allocator.GetBlockCount(); });
            fb_trim();
            cr_assert(allocator.GetBlockCount() == 3000);
        }
    }
    count_follows_the_most_out([] { return new Growing; },
                               [](void *object) { delete static_cast<Growing *>(object); },
                               [] { return Growing::allocator().GetBlockCount(); });
}

Test(allocator_class, a_class_with_its_own_new_can_throw_as_the_macro_does) {
    cr_assert_throw(AllocatorBadAlloc(), std::bad_alloc);
}

Test(allocator_class, describes_itself) {
    const char *name = "jobs";
    Allocator named(100, 0, nullptr, name);
    cr_assert(named.GetName() == name && named.GetBlockSize() == 100);
    cr_assert(named.Allocate(101) == nullptr && named.GetAllocations() == 0);
    Allocator tiny(1);
    cr_assert(tiny.GetName() == nullptr && tiny.GetBlockSize() == sizeof(void *));
    cr_assert(std::strcmp(Job::allocator().GetName(), "Job") == 0);
}

Test(allocator_class, the_callers_memory_is_just_the_blocks) {
    constexpr size_t objects = 5;
    for (size_t size : {1, 3, 8, 20, 100}) {
        for (size_t offset = 1; offset <= 17; offset++) {
            std::vector<char> memory(offset + size * objects + 16, 'c');
            char *start = &memory[offset];
            {
                Allocator allocator(size, objects, start);
                std::set<char *> blocks;
                while (void *block = allocator.Allocate(size)) {
                    blocks.insert(static_cast<char *>(std::memset(block, 'b', size)));
                }
                CHECK(blocks.size() == objects);
                for (char *block : blocks) {
                    allocator.Deallocate(block);
                }
            }
            cr_assert(all_bytes_are(memory.data(), offset, 'c'));
            cr_assert(all_bytes_are(start, size * objects, 'b'));
            cr_assert(all_bytes_are(start + size * objects, 16, 'c'));
        }
    }
}

Test(allocator_class, a_destroyed_allocator_keeps_only_what_its_blocks_need) {
    std::vector<void *> blocks(20000);
    const fb_pool *pool = nullptr;
    {
        Allocator allocator(100);
        pool = allocator.GetPool();
        for (void *&block : blocks) {
            block = std::memset(allocator.Allocate(100), 'b', 100);
        }
        for (size_t i = 1; i < blocks.size(); i++) {
            allocator.Deallocate(blocks[i]);
        }
    }
    fb_stats left;
    fb_pool_stats(pool, &left);
    cr_assert(left.in_use == 1 && left.cached == 0 && left.created < blocks.size() / 5);
    cr_assert(all_bytes_are(blocks[0], 100, 'b'));
}

Test(allocator_class, those_that_leave_a_block_out_lose_nothing_else) {
    std::set<void *> left;
    for (size_t i = 0; i < 10000; i++) {
        Allocator allocator(100, 0, nullptr, "lossy");
        cr_assert(allocator.GetBlocksInUse() == 0 && allocator.GetAllocations() == 0);
        void *passing = allocator.Allocate(100);
        if (i % 10 != 1) {
            left.insert(std::memset(allocator.Allocate(100), 'b', 100));
        }
        allocator.Deallocate(passing);
        cr_assert(allocator.GetBlocksInUse() == (i % 10 != 1) && allocator.GetDeallocations() == 1);
        cr_assert_eq(allocator.GetBlockCount(), allocator.GetAllocations());
    }
    for (void *block : left) {
        cr_assert(all_bytes_are(block, 100, 'b'));
    }
    const Allocator heir(100, 0, nullptr, "lossy"), second(100, 0, nullptr, "lossy");
    const fb_stats row = fbmt::detail::pool_stats(heir.GetPool());
    cr_assert(left.size() == 9000 && row.in_use == 9000 && row.created < 2 * row.in_use);
    cr_assert(fb_pool_owns(heir.GetPool(), *left.begin()) && heir.GetPool() != second.GetPool());
}

Test(allocator_class, only_one_of_the_same_name_and_size_inherits_a_pool) {
    void *block = Allocator(100, 0, nullptr, "lossy").Allocate(100);
    cr_assert_not(fb_pool_owns(Allocator(100, 0, nullptr, "other").GetPool(), block));
    cr_assert_not(fb_pool_owns(Allocator(104, 0, nullptr, "lossy").GetPool(), block));
    cr_assert_not(fb_pool_owns(Allocator(100, 5, nullptr, "lossy").GetPool(), block));
}

Test(allocator_class, impossible_sizes_throw) {
    cr_assert_throw(Allocator(SIZE_MAX), std::invalid_argument);
    cr_assert_throw(Allocator(64, SIZE_MAX / 64 + 2), std::invalid_argument);
}

Test(allocator_class, exhaustion_calls_the_new_handler) {
    AllocatorPool<int, 1> pool;
    void *only = pool.Allocate(sizeof(int));
    cr_assert(pool.Allocate(sizeof(int)) == nullptr);
    {
        new_handler_probe idle([] {});
        cr_assert(pool.Allocate(sizeof(int)) == nullptr && idle.calls == 1);
    }
    {
        new_handler_probe throwing([] { throw std::bad_alloc(); });
        cr_assert_throw(pool.Allocate(sizeof(int)), std::bad_alloc);
    }
    new_handler_probe freeing([&] { pool.Deallocate(only); });
    cr_assert(pool.Allocate(sizeof(int)) == only && freeing.calls == 1);
}

Test(allocator_class, misuse_is_named) {
    misuse_probe misuse;
    Allocator one(32);
    Allocator other(32, 1);
    void *block = one.Allocate(32);
    other.Deallocate(block);
    cr_assert(misuse.last == FB_FOREIGN_POINTER);
    one.Deallocate(nullptr);
    one.Deallocate(block);
    one.Deallocate(block);
    cr_assert(misuse.last == FB_DOUBLE_FREE && misuse.calls == 2 && one.GetDeallocations() == 1);
    cr_assert(one.GetBlockCount() == 1 && other.GetBlockCount() == 0);
}

Test(allocator_class, threads_trade_blocks) {
    alignas(8) char memory[32 * trade_blocks_out];
    Allocator growing(32);
    Allocator bounded(32, trade_blocks_out, memory);
    for (Allocator *allocator : {&growing, &bounded}) {
        trade_blocks(
            32, [&] { return allocator->Allocate(32); },
            [&](void *block) { allocator->Deallocate(block); });
        cr_assert(allocator->GetDeallocations() == trade_threads * trade_rounds);
        cr_assert(allocator->GetBlockCount() > trade_shelves);
    }
}

Test(declared_allocator, a_class_is_bounded_by_its_allocator) {
    cr_assert_throw(kept(new Job(true)), std::range_error);
    std::unique_ptr<Job> jobs[] = {std::unique_ptr<Job>(new Job), std::unique_ptr<Job>(new Job)};
    cr_assert(Job::allocator().GetBlocksInUse() == 2);
    cr_assert_throw(kept(new Job), std::bad_alloc);
    cr_assert(new (std::nothrow) Job == nullptr);

    new_handler_probe handler([&] { jobs[0].reset(); });
    delete kept(new Job);
    cr_assert(handler.calls == 1 && Job::allocator().GetBlocksInUse() == 1);
}

Test(declared_allocator, a_larger_subclass_goes_to_the_size_classes) {
    std::unique_ptr<Job> job(new LargerJob);
    cr_assert(fb_owns(job.get()) && Job::allocator().GetAllocations() == 0);
    job.reset();
    cr_assert(blocks_out() == 0);
}

Test(declared_allocator, objects_lie_in_the_memory_given) {
    const std::unique_ptr<Packet> one(new Packet);
    const std::unique_ptr<Packet> other(new Packet);
    const std::set<void *> expected{packet_memory, packet_memory + sizeof(Packet)};
    cr_assert((std::set<void *>{one.get(), other.get()} == expected));
}
