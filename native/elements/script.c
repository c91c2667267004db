/* Plays back what a Python element decided, so that it meets the same trip logic as any other. */
#include "protection/element.h"

union output {
    float *value;
    unsigned *word;
};

struct player {
    const struct script *script;
    double samples_per_ns;
    union output *outputs;
};

static void create(void *self, struct ied_setup *setup)
{
    struct player *p = self;
    const struct script *script = p->script = setup_script(setup);
    p->samples_per_ns = setup->sample_rate_hz / 1e9;
    for (size_t k = 0; k < script->read_count; k++)
        setup_depend_on(setup, script->reads[k]);
    p->outputs = setup->memory(setup, script->write_count * sizeof *p->outputs);
    for (size_t k = 0; p->outputs && k < script->write_count; k++) {
        if (script->writes[k].binary)
            p->outputs[k].word = setup->write_binary(setup, script->writes[k].name, "");
        else
            p->outputs[k].value = setup->write_analog(setup, script->writes[k].name, "", "");
    }
}

static struct ied_verdict step(void *self, int64_t now_ns)
{
    const struct player *p = self;
    const struct script *script = p->script;
    const int64_t at = llrint((double)now_ns * p->samples_per_ns) - script->first;
    if (at < 0 || at >= (int64_t)script->samples)
        return (struct ied_verdict){0, IED_FILLING};
    for (size_t k = 0; k < script->write_count; k++) {
        if (script->writes[k].binary)
            *p->outputs[k].word = script->writes[k].values[at] != 0;
        else
            *p->outputs[k].value = script->writes[k].values[at];
    }
    return (struct ied_verdict){script->operate[at], script->ready[at] ? IED_READY : IED_FILLING};
}

REGISTER_ELEMENT("script", .size = sizeof(struct player), .create = create, .step = step);
