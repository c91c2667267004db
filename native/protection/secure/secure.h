/* The secure mode of the differential. docs/differential.md explains the design. */
#pragma once
#include "protection/element.h"

struct secure;

struct secure *secure_create(const struct differential_config *config);
void secure_destroy(struct secure *secure);
void secure_restart(struct secure *secure);

/* Takes the published rule's verdict on this sample, and replaces it with its own. */
void secure_step(struct secure *secure, const struct sample *sample, struct verdict *verdict);
