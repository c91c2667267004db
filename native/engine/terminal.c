#include "engine/terminal.h"

void terminal_init(struct terminal *t, unsigned number, const struct terminal_config *config,
                   struct signals *signals)
{
    const enum feed feed = number ? FEED_ALL_ENDS : FEED_LOCAL;
    const struct signal_spec currents = {"I", "A B C N", config->suffix, "A", feed, 0, 0},
                             voltages = {"V",          "A B C N", config->suffix, "V", feed,
                                         1u << number, 0},
                             second = {"I", "A B C N", config->second_suffix, "A", feed, 0, 0};
    *t = (struct terminal){.second_ct = config->second_ct, .vt = config->vt};
    t->current_a = signals_add_analog(signals, currents);
    t->voltage_v = t->vt == ANY ? t->no_voltage : signals_add_analog(signals, voltages);
    t->second_a = t->second_ct == ANY ? NULL : signals_add_analog(signals, second);
}
