/* What a built-in element has beyond a user's: a place in the registry, and the shared windows. */
#pragma once
#include "ied_element.h"
#include "protection/config.h"

struct registration {
    const char *name;
    struct ied_element element;
};

/* Once in a file, with the fields of its `struct ied_element`. Nothing else lists the elements. */
#define REGISTER_ELEMENT(name, ...)                                                                \
    static const struct registration registration = {                                              \
        name, {.version = IED_ELEMENT_VERSION, __VA_ARGS__}};                                      \
    __attribute__((used,                                                                           \
                   section("ied_elements"))) static const struct registration *const registered =  \
        &registration

/*
 * The local end's filtered samples and phasors. An element that asks for them steps when they do:
 * a sample that may be wild is held back until the next one has come.
 */
const struct measurands *setup_measurands(struct ied_setup *setup);

/* The same, for an element that steps with the raw samples and only consults them. */
const struct measurands *setup_measurands_aside(struct ied_setup *setup);

/* For an element that a clipped current can only slow. It then goes on, and is not blocked. */
void setup_accept_clipping(struct ied_setup *setup);

/* For an analog signal that the element can do without. It reads NaN wherever it is missing. */
bool setup_read_if_there(struct ied_setup *setup, const char *name, const float **values);

/* Reads a signal of either kind, only so as to step and be blocked with it. */
void setup_depend_on(struct ied_setup *setup, const char *name);

const struct script *setup_script(struct ied_setup *setup);

/* A parameter that the element's settings model always gives. */
static inline float setup_float(struct ied_setup *setup, const char *name)
{
    return (float)setup->number(setup, name, IED_NEEDED);
}

static inline int64_t setup_ms_as_ns(struct ied_setup *setup, const char *name)
{
    return (int64_t)(setup->number(setup, name, IED_NEEDED) * 1e6);
}

/* Half a sample short of `count` samples, so that the rounding of times cannot tip a timer. */
static inline int64_t setup_just_under(const struct ied_setup *setup, double count)
{
    return (int64_t)((count - 0.5) * 1e9 / setup->sample_rate_hz);
}
