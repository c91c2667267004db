/* One SV subscription: takes its ASDUs, judges them and files them. */
#pragma once
#include "engine/clipping.h"
#include "engine/rate.h"
#include "engine/status.h"
#include "engine/stream.h"
#include "wire/sv.h"

struct subscription {
    const struct stream_config *config;
    struct stream stream;
    struct rate_check rate;
    struct stream_counts counts;
    size_t current_size, voltage_size, bus_size; /* bytes of data that the positions need */
    bool on_simulated;
    int64_t conf_rev; /* the set one, or the first of this run */
    struct clipping clipping;
    int out_of_range; /* counters in a row that passed the modulus */
    int64_t frame_ns, out_of_range_ns, conflict_ns, simulated_ns;
    /* Of the newest sample: */
    enum cause cause, voltage_cause;
    double figure, voltage_figure;
};

bool subscription_init(struct subscription *subscription, const struct engine_config *config,
                       unsigned number);

/* For an ASDU that matches. `other` is the stream last heard. `slot` is valid if it was placed. */
enum placement subscription_take(struct subscription *subscription,
                                 const struct subscription *other,
                                 const struct engine_config *config, const struct sv_asdu *asdu,
                                 bool simulated, int64_t arrival_ns, struct slot *slot);

/* The stream's state, given that it has been silent for longer than it may be. */
enum cause subscription_silence(const struct subscription *subscription, int64_t now_ns);
