// Tests links and chains as C sees them. scripts/check-c builds it, and runs it in an empty folder.
#include "check.h"

enum { JOBS = 20, UNWRITTEN = -1 };

typedef struct {
    dagtime_link *link;
    int published, unwritten;
} Shared;

static int scan(void *user, const dagtime_context *job) {
    const Shared *shared = user;
    int *value = dagtime_context_write_link(job, shared->link);
    TRUE(value && !dagtime_context_read_link(job, shared->link));
    *value = (int)dagtime_context_job(job);
    return *value % 2; // Odd jobs fail.
}

static int steer(void *user, const dagtime_context *job) {
    Shared *shared = user;
    const int *value = dagtime_context_read_link(job, shared->link);
    uint64_t age_ns = 0, writer = 0;
    TRUE(value && !dagtime_context_write_link(job, shared->link));
    if (dagtime_context_link_age(job, shared->link, &age_ns, &writer)) {
        TRUE(*value == (int)writer && writer % 2 == 0 && age_ns > 0);
        TRUE(dagtime_context_link_age(job, shared->link, NULL, NULL));
        shared->published++;
    } else {
        TRUE(*value == UNWRITTEN);
        shared->unwritten++;
    }
    return 0;
}

static dagtime_runtime *linked(Shared *shared, bool with_writer) {
    dagtime_runtime *runtime;
    dagtime_task *lidar, *control;
    OK(dagtime_task_new("lidar", &lidar));
    OK(dagtime_task_set_period(lidar, 10 * MS));
    OK(dagtime_task_set_offset(lidar, 15 * MS));
    OK(dagtime_task_add_node(lidar, "scan", MS, scan, shared));
    FAILS(dagtime_task_write_link(lidar, "scna", shared->link), INPUT, "no node `scna`");
    FAILS(dagtime_task_write_link(lidar, "scan", NULL), NULL, "`link`");
    if (with_writer) OK(dagtime_task_write_link(lidar, "scan", shared->link));
    OK(dagtime_task_new("control", &control));
    OK(dagtime_task_set_period(control, 10 * MS));
    OK(dagtime_task_set_offset(control, 0));
    OK(dagtime_task_add_node(control, "steer", MS, steer, shared));
    OK(dagtime_task_read_link(control, "steer", shared->link));
    OK(dagtime_runtime_new(&runtime));
    OK(dagtime_runtime_add_task(runtime, lidar));
    OK(dagtime_runtime_add_task(runtime, control));
    OK(dagtime_runtime_set_cores(runtime, 1));
    OK(dagtime_runtime_set_jobs(runtime, JOBS));
    dagtime_task_free(lidar);
    dagtime_task_free(control);
    return runtime;
}

int main(void) {
    const int initial = UNWRITTEN;
    const char *tasks[] = {"lidar", "control"}, *broken[] = {"lidar", NULL};
    Shared shared = {0};
    dagtime_bounds bounds;
    dagtime_chain_bounds chain;
    dagtime_chain_stats stats;
    FAILS(dagtime_link_new(0, NULL, &shared.link), INPUT, "not 0 bytes");
    FAILS(dagtime_link_new(SIZE_MAX, NULL, &shared.link), INPUT, "256 MiB");
    OK(dagtime_link_new(sizeof initial, &initial, &shared.link));
    TRUE(!dagtime_context_read_link(NULL, shared.link) && !dagtime_context_write_link(NULL, NULL));
    TRUE(!dagtime_context_link_age(NULL, shared.link, NULL, NULL));

    dagtime_runtime *runtime = linked(&shared, false);
    FAILS(dagtime_runtime_bounds(runtime, 0, &bounds, sizeof bounds), INPUT, "no task of this runtime writes");
    dagtime_runtime_free(runtime);

    runtime = linked(&shared, true);
    FAILS(dagtime_runtime_add_chain(runtime, "c", broken, 2, 0), NULL, "`tasks[1]`");
    FAILS(dagtime_runtime_add_chain(runtime, "c", NULL, 2, 0), NULL, "`tasks`");
    OK(dagtime_runtime_add_chain(runtime, "steering", tasks, 2, 12 * MS));
    FAILS(dagtime_runtime_chain_bounds(runtime, "c", &chain, sizeof chain), INPUT, "no chain `c`");
    OK(dagtime_runtime_chain_bounds(runtime, "steering", &chain, sizeof chain));
    TRUE(chain.deadline_ns == 12 * MS && 6 * MS <= chain.latency_bound_ns && chain.latency_bound_ns <= 12 * MS);
    TRUE(chain.reaction_bound_ns == chain.latency_bound_ns + 10 * MS);
    OK(dagtime_runtime_bounds(runtime, 0, &bounds, sizeof bounds));
    TRUE(bounds.offset_ns == 15 * MS && MS <= bounds.response_bound_ns && bounds.response_bound_ns <= 10 * MS);

    dagtime_status status = dagtime_runtime_start(runtime);
    if (status == DAGTIME_STATUS_PERMISSION) {
        TRUE(!getenv("CI") || strcmp(getenv("CI"), "true") != 0);
        puts("skipped the run: SCHED_FIFO is not permitted");
    } else {
        OK(status);
        OK(dagtime_runtime_wait(runtime));
        TRUE(shared.unwritten > 0 && shared.published > 0);
        OK(dagtime_runtime_chain_stats(runtime, "steering", &stats, sizeof stats));
        TRUE(stats.measured > 0 && 0 < stats.min_ns && stats.min_ns <= stats.max_ns);
    }
    dagtime_runtime_free(runtime);
    dagtime_link_free(shared.link);
    dagtime_link_free(NULL);
    puts("links work");
    return 0;
}
