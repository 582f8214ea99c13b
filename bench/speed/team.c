#include "speed/team.h"

#include "harness/random.h"
#include "sources/setup.h"
#include "speed/workload.h"

struct member {
    struct worker worker;
    pthread_t thread;
    uint64_t began, ended;
};

struct job job;
static const struct workload *workload;
static struct member *members;
static pthread_barrier_t barrier; /* it sleeps, so idle threads take no core from busy ones */
static uint64_t ordered_rounds;   /* 0: stop */

void make_table(struct worker *worker) {
    worker->blocks = scratch(job.count, sizeof(void *));
}

static void choose_workload(void) {
    static const char *const faces[FACES] = {"single", "bulk"};
    for (const struct workload *const *each = workloads; *each; each++) {
        for (enum face face = 0; face < FACES; face++) {
            if (argument_is("workload", (*each)->name) && argument_is("face", faces[face]) &&
                (*each)->round[face]) {
                workload = *each;
                job.face = face;
                return;
            }
        }
    }
    die("there is no workload %s with face %s", argument("workload"), argument("face"));
}

static void prepare(struct member *member) {
    thread_pin(member->worker.index, job.threads);
    source_join();
    if (workload->prepare) {
        workload->prepare(&member->worker);
    }
}

/* Waits for an order and carries it out. False if it was to stop. */
static bool obey(struct member *member) {
    void (*round)(struct worker *) = workload->round[job.face];
    pthread_barrier_wait(&barrier);
    uint64_t rounds = ordered_rounds;
    member->worker.untimed_ns = 0;
    member->began = now_ns();
    for (uint64_t left = rounds; left; left--) {
        round(&member->worker);
    }
    member->ended = now_ns() - member->worker.untimed_ns;
    if (!rounds && workload->finish) {
        workload->finish(&member->worker);
    }
    pthread_barrier_wait(&barrier);
    return rounds != 0;
}

static void *serve(void *member) {
    prepare(member);
    while (obey(member)) {
    }
    return NULL;
}

void team_start(void) {
    choose_workload();
    job.threads = argument_number("threads");
    job.size = argument_number("size");
    job.count = argument_number("count");
    source_open(demand_of(job.size, workload->held * job.count * job.threads, job.threads));
    if (workload->share) {
        workload->share();
    }

    pthread_barrier_init(&barrier, NULL, (unsigned)job.threads);
    members = scratch(job.threads, sizeof *members);
    for (size_t i = 0; i < job.threads; i++) {
        members[i].worker = (struct worker){.index = i, .random = random_seed(i)};
        if (i > 0) {
            members[i].thread = thread_start(serve, &members[i]);
        }
    }
    prepare(members);
    if (workload->warm_rounds) {
        team_run(workload->warm_rounds);
    }
}

double team_run(uint64_t rounds) {
    ordered_rounds = rounds;
    obey(members);
    uint64_t began = UINT64_MAX;
    uint64_t ended = 0;
    for (size_t i = 0; i < job.threads; i++) {
        began = members[i].began < began ? members[i].began : began;
        ended = members[i].ended > ended ? members[i].ended : ended;
    }
    return (double)(ended - began) * 1e-9;
}

double team_pairs(void) {
    return workload->pairs * (double)job.count * (double)job.threads;
}

void team_stop(void) {
    team_run(0);
    for (size_t i = 1; i < job.threads; i++) {
        pthread_join(members[i].thread, NULL);
    }
}
