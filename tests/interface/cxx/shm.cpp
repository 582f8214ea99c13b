#include <criterion/criterion.h>
#include <fbmt/shm.hpp>

#include <cstring>
#include <string>
#include <unistd.h>

Test(shm, views_close_themselves_and_blocks_pass_between_them) {
    const std::string name = "/fbmt-test-" + std::to_string(getpid());
    fb_status status = FB_OK;
    try {
        const fbmt::shm_pool absent(name.c_str());
    } catch (const fbmt::shm_error &error) {
        status = error.status();
    }
    cr_assert_eq(status, FB_NO_SUCH_POOL);

    fb_shm_config config{};
    config.block_size = 16;
    config.capacity = 2;
    fbmt::shm_pool receiver(name.c_str(), config);
    {
        fbmt::shm_pool joined(name.c_str());
        cr_assert_eq(fb_shm_unlink(name.c_str()), FB_OK);
        fbmt::shm_pool sender = std::move(joined);
        auto block = sender.try_allocate();
        std::memcpy(block.get(), "hello", 6);
        const fb_shm_handle handle = sender.hand_over(std::move(block));
        cr_assert(sender.hand_over(sender.try_allocate()) != 0 && !sender.try_allocate());
        const auto got = receiver.adopt(handle);
        cr_assert(std::strcmp(static_cast<char *>(got.get()), "hello") == 0 &&
                  !receiver.adopt(handle));
        cr_assert(receiver.stats().in_use == 1 && receiver.stats().cached == 1);
    }
    cr_assert(receiver.stats().in_use == 0 && receiver.stats().cached == 1);
    cr_assert(receiver.reclaim() == 0 && receiver.recall() == 1 && receiver.stats().cached == 0);
}
