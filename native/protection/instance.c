/* Makes an element: the other side of `struct ied_setup`. */
#include "protection/instance.h"

#include <stdlib.h>
#include <string.h>

#include "signal/memory.h"

enum { PARAMETER_MAX = 64, MEMORY_MAX = 1 << 30 };

struct claim {
    struct claim *next;
    _Alignas(64) unsigned char bytes[];
};

struct setup {
    struct ied_setup calls; /* first, so that an element's pointer to it leads back here */
    struct instance *instance;
    const struct element_config *config;
    const struct surroundings *around;
    struct refusal *refusal;
    uint64_t asked; /* a bit for each parameter */
};

/* What a failed call gives, so that `create` can go on to its end. The element never steps. */
static _Alignas(16) float spare_values[16];
static unsigned spare_word;

static struct setup *setup_of(struct ied_setup *calls)
{
    return (struct setup *)calls;
}

static void refuse_as(struct setup *s, enum refusal_kind kind, const char *text)
{
    if (s->refusal->kind)
        return;
    s->refusal->kind = kind;
    for (size_t k = 0; text && text[k] && k + 1 < sizeof s->refusal->text; k++)
        s->refusal->text[k] = text[k];
}

static void refuse(struct ied_setup *calls, const char *why)
{
    refuse_as(setup_of(calls), REFUSAL_OWN_REASON, why);
}

static const struct parameter *parameter(struct setup *s, const char *name)
{
    for (size_t k = 0; k < s->config->parameter_count && k < PARAMETER_MAX; k++)
        if (strcmp(s->config->parameters[k].name, name) == 0) {
            s->asked |= UINT64_C(1) << k;
            return &s->config->parameters[k];
        }
    return NULL;
}

static double number(struct ied_setup *calls, const char *name, double fallback)
{
    const struct parameter *p = parameter(setup_of(calls), name);
    if (p ? p->text != NULL : isnan(fallback)) {
        refuse_as(setup_of(calls), p ? REFUSAL_NOT_A_NUMBER : REFUSAL_MISSING_PARAMETER, name);
        return 1; /* which is safe as a size and as a divisor */
    }
    return p ? p->number : fallback;
}

static const char *text(struct ied_setup *calls, const char *name, const char *fallback)
{
    const struct parameter *p = parameter(setup_of(calls), name);
    const char *found = p ? p->text : fallback;
    if (!found)
        refuse_as(setup_of(calls), p ? REFUSAL_NOT_TEXT : REFUSAL_MISSING_PARAMETER, name);
    return found ? found : "";
}

/* Analog signals are sound only while their samples are. Binary ones are always known. */
static const struct signal *depend_on(struct setup *s, const char *name)
{
    const struct signal *signal = signals_find(s->around->signals, name);
    if (!signal) {
        refuse_as(s, REFUSAL_UNKNOWN_SIGNAL, name);
        return NULL;
    }
    if (!signal->mask) {
        s->instance->reads |= 1u << signal->feed;
        if (signal->feed == FEED_ALL_ENDS && s->instance->feed == FEED_LOCAL)
            s->instance->feed = FEED_ALL_ENDS;
    }
    s->instance->voltages |= signal->voltages;
    s->instance->inputs |= signal->inputs;
    return signal;
}

void setup_depend_on(struct ied_setup *calls, const char *name)
{
    depend_on(setup_of(calls), name);
}

static const float *read_analog(struct ied_setup *calls, const char *name)
{
    struct setup *s = setup_of(calls);
    const struct signal *signal = depend_on(s, name);
    if (signal && !signal->mask)
        return &s->around->signals->value[signal->place];
    refuse_as(s, REFUSAL_NOT_ANALOG, name);
    return spare_values;
}

static struct ied_bits read_binary(struct ied_setup *calls, const char *name)
{
    struct setup *s = setup_of(calls);
    const struct signal *signal = depend_on(s, name);
    if (signal && signal->mask)
        return (struct ied_bits){&s->around->signals->word[signal->place], signal->mask};
    refuse_as(s, REFUSAL_NOT_BINARY, name);
    return (struct ied_bits){&spare_word, 0};
}

bool setup_read_if_there(struct ied_setup *calls, const char *name, const float **values)
{
    static const _Alignas(16) float UNKNOWN[CHANNELS] = {NAN, NAN, NAN, NAN};
    const struct signals *signals = setup_of(calls)->around->signals;
    const struct signal *signal = signals_find(signals, name);
    *values = signal ? &signals->value[signal->place] : UNKNOWN;
    return signal;
}

const struct measurands *setup_measurands(struct ied_setup *calls)
{
    setup_of(calls)->instance->feed = FEED_MEASURANDS;
    return setup_of(calls)->around->measurands;
}

const struct measurands *setup_measurands_aside(struct ied_setup *calls)
{
    return setup_of(calls)->around->measurands;
}

void setup_accept_clipping(struct ied_setup *calls)
{
    setup_of(calls)->instance->accepts_clipping = true;
}

const struct script *setup_script(struct ied_setup *calls)
{
    return setup_of(calls)->config->script;
}

/* These names go into records and pages, so they are plain. */
static bool is_plain(const char *name)
{
    static const char ALLOWED[] =
        "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_-. ";
    return !name || !name[strspn(name, ALLOWED)];
}

static void *write_signal(struct setup *s, const char *name, const char *parts, const char *unit,
                          bool binary)
{
    struct signals *signals = s->around->signals;
    char full[SIGNAL_NAME_MAX + 1] = "";
    if (!*name || !is_plain(name) || name[strcspn(name, " ")] || !is_plain(parts) ||
        !name_append(full, s->instance->name, strlen(s->instance->name)) ||
        !name_append(full, ".", 1) || !name_append(full, name, strlen(name))) {
        refuse_as(s, REFUSAL_BAD_NAME, name);
        return NULL;
    }
    const struct signal_spec spec = {full, parts, .unit = unit};
    void *place =
        binary ? (void *)signals_add_binary(signals, spec) : signals_add_analog(signals, spec);
    const bool is_full =
        signals->count == SIGNAL_MAX ||
        (binary ? signals->word_count == WORD_MAX : signals->value_count + 16 > VALUE_MAX);
    if (!place)
        refuse_as(s, is_full ? REFUSAL_TOO_MANY_SIGNALS : REFUSAL_BAD_NAME, name);
    return place;
}

static float *write_analog(struct ied_setup *calls, const char *name, const char *parts,
                           const char *unit)
{
    float *values = write_signal(setup_of(calls), name, parts, unit, false);
    return values ? values : spare_values;
}

static unsigned *write_binary(struct ied_setup *calls, const char *name, const char *parts)
{
    unsigned *word = write_signal(setup_of(calls), name, parts, NULL, true);
    return word ? word : &spare_word;
}

static void *create_memory(struct ied_setup *calls, size_t size)
{
    struct setup *s = setup_of(calls);
    struct claim *claim = size <= MEMORY_MAX ? memory_claim(sizeof *claim + size) : NULL;
    if (!claim) {
        refuse_as(s, REFUSAL_MEMORY, NULL);
        return NULL;
    }
    claim->next = s->instance->claims;
    s->instance->claims = claim;
    return claim->bytes;
}

static void *create_kept(struct ied_setup *calls, size_t size)
{
    struct instance *instance = setup_of(calls)->instance;
    if (instance->kept)
        refuse(calls, "it asks for kept memory twice; put all of it in one struct");
    instance->kept = create_memory(calls, size);
    instance->kept_size = instance->kept ? size : 0;
    return instance->kept;
}

/* A misspelt parameter also leaves the right one missing, and is the better thing to hear of. */
static void check_parameters(struct setup *s)
{
    if (s->refusal->kind && s->refusal->kind != REFUSAL_MISSING_PARAMETER)
        return;
    for (size_t k = 0; k < s->config->parameter_count; k++)
        if (k >= PARAMETER_MAX || !(s->asked >> k & 1)) {
            *s->refusal = (struct refusal){0};
            refuse_as(s, REFUSAL_UNKNOWN_PARAMETER, s->config->parameters[k].name);
            return;
        }
}

bool instance_init(struct instance *instance, const struct element_config *config,
                   const struct surroundings *around, struct refusal *refusal)
{
    static const unsigned ALWAYS = 1;
    struct signals *signals = around->signals;
    struct setup s = {.calls = {around->sample_rate_hz, around->frequency_hz, around->ct_primary_a,
                                number, text, read_analog, read_binary, write_analog, write_binary,
                                create_memory, create_kept, refuse},
                      instance,
                      config,
                      around,
                      refusal,
                      0};
    const struct signal *gate =
        config->in_service ? signals_find(signals, config->in_service) : NULL;
    const unsigned first = signals->count;
    *instance = (struct instance){
        .step = config->type->step,
        .type = config->type,
        .feed = config->type->stage == IED_SCHEME ? FEED_SCHEME : FEED_LOCAL,
        .word = signals->word + signals->word_count,
        .value = signals->value + signals->value_count,
        .in_service = gate ? (struct ied_bits){&signals->word[gate->place], gate->mask}
                           : (struct ied_bits){&ALWAYS, 1}};
    name_append(instance->name, config->name, strlen(config->name));

    write_binary(&s.calls, "op", "A B C N");
    write_binary(&s.calls, "raw", "A B C N");
    write_binary(&s.calls, "blocked", "");
    write_binary(&s.calls, "valid", "");
    if (refusal->kind || !(instance->self = create_memory(&s.calls, config->type->size)))
        return false;
    config->type->create(instance->self, &s.calls);
    check_parameters(&s);

    instance->word_count = (unsigned)(signals->word + signals->word_count - instance->word);
    instance->value_count = (unsigned)(signals->value + signals->value_count - instance->value);
    for (unsigned k = first; k < signals->count; k++)
        signals->signal[k].feed = instance->feed;
    return !refusal->kind;
}

void instance_release(struct instance *instance)
{
    if (instance->self && instance->type->destroy)
        instance->type->destroy(instance->self);
    for (struct claim *next; instance->claims; instance->claims = next) {
        next = instance->claims->next;
        free(instance->claims);
    }
}
