#include "bench/yardstick.h"

#include <math.h>

struct lane {
    float ring[WINDOW_MAX], sorted[WINDOW_MAX], weight[WINDOW_MAX], norm;
};

static float next_median(struct lane *lane, int n, int at, float sample)
{
    float *sorted = lane->sorted;
    int k = 0;
    while (sorted[k] != lane->ring[at])
        k++;
    for (; k > 0 && sample < sorted[k - 1]; k--)
        sorted[k] = sorted[k - 1];
    for (; k < n - 1 && sample > sorted[k + 1]; k++)
        sorted[k] = sorted[k + 1];
    sorted[k] = lane->ring[at] = sample;
    return (sorted[(n - 1) / 2] + sorted[n / 2]) / 2;
}

static void weigh(struct lane *lane, int n, float median)
{
    float total = 0, squares = 0;
    for (int k = 0; k < n; k++)
        total += fabsf(lane->ring[k] - median);
    float m = 9 * total / (float)n, per_m = 1 / m;
    for (int k = 0; k < n; k++) {
        float u = lane->ring[k] - median, ratio = u * per_m;
        float w = fabsf(u) < m ? u * (1 - ratio * ratio) : 0;
        lane->weight[k] = w;
        squares += w * w;
    }
    lane->norm = sqrtf(squares);
}

void scalar_series(int n, const float *rows, size_t count, struct correlation *out)
{
    struct lane lanes[LANES] = {0};
    for (int at = 0; count; count--, rows += LANES, out++, at = at + 1 < n ? at + 1 : 0) {
        for (int l = 0; l < LANES; l++) {
            out->median[l] = next_median(&lanes[l], n, at, rows[l]);
            weigh(&lanes[l], n, out->median[l]);
        }
        for (int c = 0; c < CHANNELS; c++) {
            const struct lane *local = &lanes[c], *remote = &lanes[c + CHANNELS];
            float sum = 0, largest = 0;
            for (int k = 0; k < n; k++) {
                float difference = fabsf(local->ring[k] - remote->ring[k]);
                sum += local->weight[k] * remote->weight[k];
                largest = difference > largest ? difference : largest;
            }
            out->coefficient[c] = sum / (local->norm * remote->norm);
            out->difference[c] = largest;
        }
    }
}
