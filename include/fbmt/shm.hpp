// A view of a pool that processes share, which closes itself. <fbmt/shm.h> has each call's terms.
#ifndef FBMT_SHM_HPP
#define FBMT_SHM_HPP

#include <fbmt/base.hpp>
#include <fbmt/shm.h>

#include <memory>
#include <stdexcept>

namespace fbmt {

// What shm_pool's constructors throw.
class shm_error : public std::runtime_error {
public:
    explicit shm_error(fb_status status)
        : std::runtime_error(fb_status_text(status)), status_(status) {}
    [[nodiscard]] fb_status status() const noexcept { return status_; }

private:
    fb_status status_;
};

class shm_pool {
    struct closer {
        void operator()(fb_shm *view) const noexcept { fb_shm_close(view); }
    };

public:
    class deleter {
    public:
        constexpr deleter() noexcept = default;
        constexpr explicit deleter(fb_shm *view) noexcept : view_(view) {}
        void operator()(void *block) const noexcept { fb_shm_free(view_, block); }

    private:
        fb_shm *view_ = nullptr;
    };

    // A block of this view's. It must not outlive the view.
    using block = std::unique_ptr<void, deleter>;

    // The first only joins, and the second also creates.
    explicit shm_pool(const char *name) : view_(open(name, nullptr)) {}
    shm_pool(const char *name, const fb_shm_config &config) : view_(open(name, &config)) {}

    // These give null for a pool that is exhausted, and for a stale handle.
    [[nodiscard]] block try_allocate() { return own(fb_shm_alloc(view_.get())); }
    [[nodiscard]] block adopt(fb_shm_handle handle) noexcept {
        return own(fb_shm_adopt(view_.get(), handle));
    }

    // Lets go of a block for another view to adopt. If it cannot be sent, adopt it again here.
    [[nodiscard]] fb_shm_handle hand_over(block sent) noexcept {
        const fb_shm_handle handle = fb_shm_handle_of(view_.get(), sent.get());
        if (handle != 0) {
            static_cast<void>(sent.release());
        }
        return handle;
    }

    size_t reclaim() noexcept { return fb_shm_reclaim(view_.get()); }
    size_t recall() noexcept { return fb_shm_recall(view_.get()); }

    [[nodiscard]] fb_stats stats() const noexcept {
        fb_stats row;
        fb_shm_stats(view_.get(), &row);
        return row;
    }

    [[nodiscard]] fb_shm *native_handle() const noexcept { return view_.get(); }

private:
    static fb_shm *open(const char *name, const fb_shm_config *config) {
        fb_shm *view = nullptr;
        const fb_status status = fb_shm_open(name, config, &view);
        if (status != FB_OK) {
#if FB_EXCEPTIONS_
            throw shm_error(status);
#else
            detail::fail(status);
#endif
        }
        return view;
    }

    [[nodiscard]] block own(void *memory) const noexcept {
        return {memory, deleter(view_.get())};
    }

    std::unique_ptr<fb_shm, closer> view_;
};

} // namespace fbmt

#endif
