/* A producer sends messages to a consumer through a shared pool, with handles on a pipe. It is
 * killed in mid-flow and started again. No message is lost, and no block. */
#include <fbmt/shm.h>

#include <signal.h>
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

enum { CAPACITY = 64, MESSAGES = 1000 };

struct message {
    unsigned number;
    char payload[4000];
};

static char name[32];
static int channel[2];

static fb_shm *open_pool(void) {
    fb_shm *pool;
    fb_shm_config config = {.block_size = sizeof(struct message), .capacity = CAPACITY};
    fb_status status = fb_shm_open(name, &config, &pool);
    if (status != FB_OK) {
        (void)fprintf(stderr, "%s: %s\n", name, fb_status_text(status));
        _exit(1);
    }
    return pool;
}

static void produce(void) {
    fb_shm *pool = open_pool(); /* a child opens its own view */
    fb_shm_alloc(pool);         /* a draft, which it will never send */
    for (unsigned number = 0;; number++) {
        struct message *message;
        while ((message = fb_shm_alloc(pool)) == NULL) {
            usleep(100);
        }
        message->number = number;
        fb_shm_handle handle = fb_shm_handle_of(pool, message);
        if (write(channel[1], &handle, sizeof handle) != sizeof handle) {
            _exit(1);
        }
    }
}

/* Reads until the pipe ends, which is some messages after the kill. */
static bool consume(fb_shm *pool, pid_t producer) {
    bool well = true;
    unsigned number = 0;
    for (fb_shm_handle handle; read(channel[0], &handle, sizeof handle) == sizeof handle;) {
        struct message *message = fb_shm_adopt(pool, handle);
        well = well && message != NULL && message->number == number;
        fb_shm_free(pool, message);
        if (++number == MESSAGES || !well) {
            kill(producer, SIGKILL);
        }
    }
    waitpid(producer, NULL, 0);
    return well && number >= MESSAGES;
}

int main(void) {
    (void)snprintf(name, sizeof name, "/example-%ld", (long)getpid());
    fb_shm *pool = open_pool();
    bool well = true;
    for (int life = 0; well && life < 2; life++) {
        pid_t producer = pipe(channel) == 0 ? fork() : -1;
        if (producer == 0) {
            produce();
        }
        close(channel[1]);
        well = producer > 0 && consume(pool, producer);
        close(channel[0]);
        /* The draft would come back by itself, but not a message that never reached the pipe. */
        printf("the producer died with %zu blocks\n", fb_shm_reclaim(pool));
    }
    while (fb_shm_alloc(pool) != NULL) {
    }
    size_t capacity = fb_shm_close(pool);
    printf("%zu of %d blocks could be had again\n", capacity, CAPACITY);
    return fb_shm_unlink(name) == FB_OK && well && capacity == CAPACITY ? 0 : 1;
}
