#include "protection/signals.h"

#include <math.h>
#include <string.h>

enum { PARTS_MAX = 16 };

bool name_append(char *name, const char *text, size_t size)
{
    const size_t used = strlen(name);
    if (used + size > SIGNAL_NAME_MAX)
        return false;
    memcpy(name + used, text, size);
    name[used + size] = 0;
    return true;
}

const struct signal *signals_find(const struct signals *s, const char *name)
{
    for (unsigned k = 0; k < s->count; k++)
        if (strcmp(s->signal[k].name, name) == 0)
            return &s->signal[k];
    return NULL;
}

struct part {
    const char *text;
    size_t size;
};

/* More than PARTS_MAX if there are too many. */
static unsigned split(const char *text, struct part parts[PARTS_MAX + 1])
{
    unsigned count = 0;
    while (text && *(text += strspn(text, " ")) && count <= PARTS_MAX) {
        parts[count] = (struct part){text, strcspn(text, " ")};
        text += parts[count++].size;
    }
    return count;
}

static bool add(struct signals *s, const struct signal_spec *spec, struct part part, unsigned place,
                unsigned mask)
{
    struct signal signal = {.place = place,
                            .mask = mask,
                            .feed = spec->feed,
                            .voltages = spec->voltages,
                            .inputs = spec->inputs};
    const char *after = spec->after ? spec->after : "", *unit = spec->unit ? spec->unit : "";
    const bool dotted = part.size && !spec->after;
    if (s->count == SIGNAL_MAX || strlen(unit) >= sizeof signal.unit ||
        !name_append(signal.name, spec->before, strlen(spec->before)) ||
        !name_append(signal.name, ".", dotted) || !name_append(signal.name, part.text, part.size) ||
        !name_append(signal.name, after, strlen(after)) || signals_find(s, signal.name))
        return false;
    memcpy(signal.unit, unit, strlen(unit));
    s->signal[s->count++] = signal;
    return true;
}

float *signals_add_analog(struct signals *s, struct signal_spec spec)
{
    struct part parts[PARTS_MAX + 1] = {{"", 0}};
    const unsigned named = split(spec.parts, parts), count = named ? named : 1;
    const unsigned step = count > 1 ? CHANNELS : 1;
    const unsigned first = (s->value_count + step - 1) / step * step;
    const unsigned stop = first + (count + step - 1) / step * step;
    if (count > PARTS_MAX || stop > VALUE_MAX)
        return NULL;
    for (unsigned k = 0; k < count; k++) {
        if (!add(s, &spec, parts[k], first + k, 0))
            return NULL;
        s->value[first + k] = NAN;
    }
    s->value_count = stop;
    return &s->value[first];
}

unsigned *signals_add_binary(struct signals *s, struct signal_spec spec)
{
    struct part parts[PARTS_MAX + 1];
    const unsigned count = split(spec.parts, parts), place = s->word_count;
    if (count > PARTS_MAX || place == WORD_MAX ||
        !add(s, &spec, (struct part){"", 0}, place, count ? (1u << count) - 1 : 1))
        return NULL;
    for (unsigned k = 0; k < count; k++)
        if (!add(s, &spec, parts[k], place, 1u << k))
            return NULL;
    return &s->word[s->word_count++];
}
