// A 10 Hz lidar feeds a 100 Hz controller over a link, and the latency between them has a deadline.
#include <dagtime.h>
#include <stdio.h>
#include <stdlib.h>

enum { MS = 1000000 };

static float braking_at; // Written by one node, and read once the run is over.

static void check(dagtime_status status) {
    if (status == DAGTIME_STATUS_OK) return;
    fprintf(stderr, "%s\n", dagtime_last_error());
    exit(1);
}

static int scan(void *link, const dagtime_context *job) {
    float *metres = dagtime_context_write_link(job, link); // Published if the job completes.
    *metres = 20.0f - 2.0f * (float)dagtime_context_job(job);
    return 0;
}

static int brake(void *link, const dagtime_context *job) {
    const float *metres = dagtime_context_read_link(job, link); // Unchanged until this returns.
    uint64_t age_ns;
    bool recent = dagtime_context_link_age(job, link, &age_ns, NULL) && age_ns < 250 * MS;
    if (recent && *metres < 15 && braking_at == 0) braking_at = *metres;
    return 0;
}

int main(void) {
    dagtime_link *distance;
    dagtime_task *lidar, *control;
    check(dagtime_link_new(sizeof(float), NULL, &distance));
    check(dagtime_task_new("lidar", &lidar));
    check(dagtime_task_set_period(lidar, 100 * MS));
    check(dagtime_task_add_node(lidar, "scan", 10 * MS, scan, distance));
    check(dagtime_task_write_link(lidar, "scan", distance));
    check(dagtime_task_new("control", &control));
    check(dagtime_task_set_period(control, 10 * MS));
    check(dagtime_task_add_node(control, "brake", MS, brake, distance));
    check(dagtime_task_read_link(control, "brake", distance));

    dagtime_runtime *runtime;
    const char *path[] = {"lidar", "control"};
    bool ended;
    dagtime_chain_stats stats;
    check(dagtime_runtime_new(&runtime));
    check(dagtime_runtime_add_task(runtime, lidar));
    check(dagtime_runtime_add_task(runtime, control));
    check(dagtime_runtime_add_chain(runtime, "braking", path, 2, 25 * MS));
    check(dagtime_runtime_set_cores(runtime, 1));
    check(dagtime_runtime_start(runtime));
    check(dagtime_runtime_wait_timeout(runtime, 700 * MS, &ended));
    check(dagtime_runtime_stop(runtime));
    check(dagtime_runtime_chain_stats(runtime, "braking", &stats, sizeof stats));
    printf("braking at %g m; the longest latency was %.2f ms\n", braking_at, (double)stats.max_ns / MS);

    dagtime_runtime_free(runtime);
    dagtime_task_free(lidar);
    dagtime_task_free(control);
    dagtime_link_free(distance);
    return braking_at == 0;
}
