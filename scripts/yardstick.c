/* The yardstick of bench_kernels.py: the semi-active makespan as a plain scalar loop, with no checks. */
#include <stdint.h>

void makespans(int rows, int jobs, int machines, int size, const int16_t *genes,
               const int32_t *first, const int32_t *machine, const int32_t *duration, int32_t *makespan) {
    int32_t next[jobs], job_free[jobs], machine_free[machines];
    for (int row = 0; row < rows; row++, genes += size) {
        for (int j = 0; j < jobs; j++) next[j] = first[j], job_free[j] = 0;
        for (int m = 0; m < machines; m++) machine_free[m] = 0;
        for (int place = 0; place < size; place++) {
            int j = genes[place], operation = next[j]++, m = machine[operation];
            int32_t start = job_free[j] > machine_free[m] ? job_free[j] : machine_free[m];
            job_free[j] = machine_free[m] = start + duration[operation];
        }
        makespan[row] = 0;
        for (int j = 0; j < jobs; j++)
            if (job_free[j] > makespan[row]) makespan[row] = job_free[j];
    }
}
