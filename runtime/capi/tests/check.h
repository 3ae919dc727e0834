// What the C tests share.
#include <dagtime.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MS = 1000000 };

#define TRUE(condition)                                                                      \
    do {                                                                                     \
        if (!(condition)) {                                                                  \
            fprintf(stderr, "line %d: %s\n%s\n", __LINE__, #condition, dagtime_last_error()); \
            exit(1);                                                                         \
        }                                                                                    \
    } while (0)
#define OK(call) TRUE((call) == DAGTIME_STATUS_OK)
#define FAILS(call, status, words) \
    TRUE((call) == DAGTIME_STATUS_##status && strstr(dagtime_last_error(), words))
