#include "protection/frequency.h"

static const float BLOCK_CYCLES = 2;
enum { BLOCKS_ALIKE = 2 }; /* no fault's transient lasts so long at one frequency */
static const float NEAR_HZ = 2;

/* A sine has x(t - h) + x(t + h) = 2 cos(wh) x(t), on any phase. Differences drop an offset. */
void frequency_check_step(struct frequency_check *f, const struct history *history, unsigned column,
                          float least, float cycle, float set_hz)
{
    const unsigned h = (unsigned)(cycle / 4);
    const quad a = history_row(history, 0)[column], b = history_row(history, h)[column];
    const quad c = history_row(history, 2 * h)[column], d = history_row(history, 3 * h)[column];
    const quad along = (a - b + c - d) * (b - c), square = (b - c) * (b - c);
    f->along += along[0] + along[1] + along[2];
    f->square += square[0] + square[1] + square[2];
    if ((float)++f->count < BLOCK_CYCLES * cycle)
        return;

    if (f->square > least * least * (float)f->count) {
        const float hz =
            acosf(f->along / (2 * f->square)) * cycle * set_hz / (2 * (float)M_PI * (float)h);
        const bool is_wrong = fabsf(hz - (set_hz == 50 ? 60 : 50)) < NEAR_HZ;
        f->blocks_alike =
            is_wrong == f->was_wrong ? f->blocks_alike + (f->blocks_alike < BLOCKS_ALIKE) : 1;
        f->was_wrong = is_wrong;
        if (f->blocks_alike == BLOCKS_ALIKE) {
            f->wrong_hz = is_wrong ? hz : 0;
            f->is_confirmed = !is_wrong;
        }
    }
    f->along = f->square = 0;
    f->count = 0;
}
