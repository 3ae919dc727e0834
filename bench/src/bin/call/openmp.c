/* The diamond as a fork and join in OpenMP. The caller is the team's first thread. */
#include <omp.h>

/* Makes the team, whose second thread calls `enter`. */
void peer_start(void (*enter)(const void *state), const void *state) {
    omp_set_dynamic(0);
#pragma omp parallel num_threads(2)
    if (omp_get_thread_num() == 1) enter(state);
}

void peer_diamond(void (*node)(void)) {
    node();
#pragma omp parallel sections num_threads(2)
    {
#pragma omp section
        node();
#pragma omp section
        node();
    }
    node();
}

void peer_end(void) { omp_pause_resource_all(omp_pause_hard); }
